// Enough of CUDA C++ to compile the kernels for the CPU, so that sanitizers can watch them.
//
// Each thread of a block is a fiber. Blocks run one at a time in a seeded order, and within a block
// the next fiber is drawn at random at every barrier and warp operation. Shared memory is
// thread-local storage, which is overwritten with garbage before each block.
#include <link.h>
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <functional>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static thread_local

struct Dimensions {
    unsigned x, y, z;
};
static Dimensions threadIdx, blockIdx, gridDim;

namespace emulator {

constexpr std::size_t kStackBytes = 64 << 10;

#if defined(__x86_64__)
// swapcontext makes a system call each time, which is thirty times slower.
extern "C" void switch_stacks(void** from, void* to);
asm(".text\n.hidden switch_stacks\n.globl switch_stacks\nswitch_stacks:\n"
    "push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov %rsi, %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx; ret\n");

struct Context {
    void* top;
    void start(char* stack, void (*entry)()) {
        void** end = reinterpret_cast<void**>(stack + kStackBytes);
        end[-2] = reinterpret_cast<void*>(entry);
        top = end - 8;
    }
    void switch_to(Context& other) { switch_stacks(&top, other.top); }
};
#else
struct Context {
    ucontext_t state;
    void start(char* stack, void (*entry)()) {
        getcontext(&state);
        state.uc_stack = {stack, 0, kStackBytes};
        makecontext(&state, entry, 0);
    }
    void switch_to(Context& other) { swapcontext(&state, &other.state); }
};
#endif

struct Warp {
    std::vector<int> waiting;
    std::uint64_t offered[32], agreed[32];
};

static std::minstd_rand chance;
static Context scheduler, fibers[1024];
static Warp warps[32];
static std::vector<int> ready, at_barrier;
static std::function<void()> kernel;
static int current, finished;
static thread_local char anchor;

static void pause() { fibers[current].switch_to(scheduler); }

static void wait_for(std::vector<int>& waiting, std::size_t count) {
    waiting.push_back(current);
    if (waiting.size() == count) {
        ready.insert(ready.end(), waiting.begin(), waiting.end());
        waiting.clear();
    }
    pause();
}

// What all 32 lanes offered. A lane that never arrives shows as a deadlock.
static const std::uint64_t* exchange(std::uint64_t value) {
    Warp& warp = warps[current / 32];
    warp.offered[current % 32] = value;
    if (warp.waiting.size() == 31) std::copy_n(warp.offered, 32, warp.agreed);
    wait_for(warp.waiting, 32);
    return warp.agreed;
}

static int threads;

static void run_fiber() {
    kernel();
    ++finished;
    pause();
}

static std::pair<char*, std::size_t> shared_memory() {
    static std::pair<char*, std::size_t> found;
    found = {&anchor, 1};
    dl_iterate_phdr(
        [](dl_phdr_info* library, std::size_t, void*) {
            char* const start = static_cast<char*>(library->dlpi_tls_data);
            for (int i = 0; start && i < library->dlpi_phnum; ++i) {
                const auto& segment = library->dlpi_phdr[i];
                if (segment.p_type == PT_TLS && start <= found.first &&
                    found.first < start + segment.p_memsz) {
                    found = {start, segment.p_memsz};
                    return 1;
                }
            }
            return 0;
        },
        nullptr);
    return found;
}

static bool run_block() {
    static std::vector<char> stacks;
    stacks.resize(std::max(stacks.size(), threads * (kStackBytes + 64)));
    ready.resize(threads);
    std::iota(ready.begin(), ready.end(), 0);
    for (int i = 0; i < threads; ++i) fibers[i].start(&stacks[i * (kStackBytes + 64)], run_fiber);
    for (finished = 0; !ready.empty();) {
        std::swap(ready[chance() % ready.size()], ready.back());
        threadIdx.x = current = ready.back();
        ready.pop_back();
        scheduler.switch_to(fibers[current]);
    }
    at_barrier.clear();
    for (Warp& warp : warps) warp.waiting.clear();
    return finished == threads;
}

// Returns false if some threads waited for others that never came.
static bool run_grid(const unsigned* shape, unsigned seed) {
    chance.seed(seed);
    gridDim = {shape[0], shape[1], shape[2]};
    threads = int(shape[3]);
    std::vector<unsigned> blocks(std::size_t(gridDim.x) * gridDim.y * gridDim.z);
    std::iota(blocks.begin(), blocks.end(), 0);
    std::shuffle(blocks.begin(), blocks.end(), chance);
    const auto [shared, bytes] = shared_memory();
#if defined(__x86_64__)
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);  // flush to zero, as CuPy compiles
#endif
    bool sound = true;
    for (unsigned block : blocks) {
        blockIdx = {block % gridDim.x, block / gridDim.x % gridDim.y,
                    block / gridDim.x / gridDim.y};
        std::memset(shared, int(chance()), bytes);
        sound = sound && run_block();
    }
#if defined(__x86_64__)
    _mm_setcsr(mode);
#endif
    return sound;
}

template <class... Parameters, std::size_t... I>
void call(void (*function)(Parameters...), void** arguments, std::index_sequence<I...>) {
    function(*static_cast<Parameters*>(arguments[I])...);
}

template <class... Parameters>
bool launch(void (*function)(Parameters...), void** arguments, const unsigned* shape,
            unsigned seed) {
    kernel = [=] { call(function, arguments, std::index_sequence_for<Parameters...>()); };
    return run_grid(shape, seed);
}

template <class To, class From>
To reinterpret(From value) {
    To result;
    std::memcpy(&result, &value, sizeof result);
    return result;
}

}  // namespace emulator

inline void __syncthreads() { emulator::wait_for(emulator::at_barrier, emulator::threads); }

inline unsigned __ballot_sync(unsigned mask, bool predicate) {
    if (mask != 0xffffffffu) std::abort();
    const std::uint64_t* votes = emulator::exchange(predicate);
    unsigned ballot = 0;
    for (int lane = 0; lane < 32; ++lane) ballot |= unsigned(votes[lane]) << lane;
    return ballot;
}

inline double __shfl_xor_sync(unsigned mask, double value, int flipped) {
    if (mask != 0xffffffffu) std::abort();
    const std::uint64_t* values = emulator::exchange(emulator::reinterpret<std::uint64_t>(value));
    return emulator::reinterpret<double>(values[threadIdx.x % 32 ^ flipped]);
}

template <class T>
T atomicMax(T* address, T value) {
    return std::exchange(*address, std::max(*address, value));
}
template <class T>
T atomicCAS(T* address, T expected, T value) {
    return std::exchange(*address, *address == expected ? value : *address);
}
template <class T>
T atomicAdd(T* address, T value) {
    return std::exchange(*address, *address + value);
}
template <class T>
T atomicMin(T* address, T value) {
    return std::exchange(*address, std::min(*address, value));
}
template <class T>
T atomicExch(T* address, T value) {
    return std::exchange(*address, value);
}

inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __ffsll(long long bits) { return __builtin_ffsll(bits); }
inline float __int_as_float(int bits) { return emulator::reinterpret<float>(bits); }
inline int __float_as_int(float value) { return emulator::reinterpret<int>(value); }
inline double __longlong_as_double(long long bits) { return emulator::reinterpret<double>(bits); }
inline long long __double_as_longlong(double value) {
    return emulator::reinterpret<long long>(value);
}

inline unsigned __vminu2(unsigned a, unsigned b) {
    return std::min(a & 0xffffu, b & 0xffffu) | std::min(a >> 16, b >> 16) << 16;
}
#if __CUDA_ARCH__ >= 900
inline unsigned __viaddmin_u16x2(unsigned a, unsigned b, unsigned c) {
    return __vminu2(((a + b) & 0xffffu) | ((a >> 16) + (b >> 16)) << 16, c);
}
#endif
