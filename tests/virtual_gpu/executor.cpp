// Runs a translated kernel: blocks one at a time, and the warps and lanes of each in a seeded
// order. It checks every access to global memory, and can count the sectors that each request of
// a warp touches.
#include <algorithm>
#include <cstring>
#include <map>
#include <numeric>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

#include "thread.hpp"

struct Traffic {
    u64 requests, sectors, bytes;  // a byte that several lanes of a request want counts once
};

// As in kernels.py.
struct Launch {
    void (*kernel)(Thread&, Block&);
    char* parameters;
    const u8* is_declared;
    u32 grid[3], block[3];
    u32 registers, local_size, shared_size, instructions, device, seed, traced;
    Traffic traffic[3];  // by Access
    u64 executed;
};

namespace {

constexpr int kWarp = 32, kSector = 32;
constexpr char kPoison = char(0xa5);

struct Allocation {
    u64 end;
    u32 device;
};
std::map<u64, Allocation> allocations;

[[noreturn]] void fail(const char* message) { throw std::runtime_error(message); }

// The lanes of a warp that run one instruction for the same time count as one request.
class Tracer {
  public:
    Tracer(u32 threads, u32 instructions)
        : instructions_(instructions), visits_(threads * instructions) {}

    void record(u32 thread, int instruction, u64 address, int size, Access access) {
        const u64 visit = visits_[thread * instructions_ + instruction]++;
        const u64 request = visit << 24 | u64(thread / kWarp) << 18 | instruction << 2 | access;
        touches_.push_back({request, address, size});
    }

    void end_block(Traffic* traffic) {
        std::sort(touches_.begin(), touches_.end(), [](const Touch& a, const Touch& b) {
            return a.request != b.request ? a.request < b.request : a.address < b.address;
        });
        for (std::size_t i = 0; i < touches_.size(); ++i) {
            const Touch &touch = touches_[i], &before = touches_[i - (i > 0)];
            const bool first = i == 0 || touch.request != before.request;
            Traffic& total = traffic[touch.request & 3];
            total.requests += first;
            total.sectors += first || touch.address / kSector != before.address / kSector;
            total.bytes += first || touch.address != before.address ? touch.size : 0;
        }
        touches_.clear();
        std::fill(visits_.begin(), visits_.end(), 0);
    }

  private:
    struct Touch {
        u64 request, address;
        int size;
    };
    u32 instructions_;
    std::vector<u32> visits_;
    std::vector<Touch> touches_;
};

class Grid {
  public:
    explicit Grid(Launch& launch)
        : launch_(launch),
          chance_(launch.seed),
          threads_(launch.block[0] * launch.block[1] * launch.block[2]),
          registers_(threads_.size() * launch.registers + 1),
          local_(threads_.size() * (launch.local_size / 16 + 1)),
          shared_(launch.shared_size / 16 + 1),
          regions_(launch.instructions + 1),
          tracer_(launch.traced * threads_.size(), launch.instructions) {
        std::copy_n(launch.block, 3, block_.ntid);
        std::copy_n(launch.grid, 3, block_.nctaid);
        block_.shared = reinterpret_cast<char*>(shared_.data());
        block_.parameters = launch.parameters;
        block_.is_declared = launch.is_declared;
        block_.shared_size = launch.shared_size;
        block_.last_region = regions_.data();
        block_.check = [](Thread& thread, int instruction, u64 address, int size, Access access,
                          bool generic) {
            running->check(thread, instruction, address, size, access, generic);
        };
        block_.fail = fail;
        running = this;
        for (u32 i = 0; i < threads_.size(); ++i) {
            Thread& thread = threads_[i];
            unravel(i, launch.block, thread.tid);
            thread.lane = i % kWarp;
            thread.registers = &registers_[i * launch.registers];
            thread.local = reinterpret_cast<char*>(&local_[i * (launch.local_size / 16 + 1)]);
        }
    }

    void run() {
        const u32* grid = launch_.grid;
        for (u64 index : shuffled(u64(grid[0]) * grid[1] * grid[2])) {
            unravel(index, grid, block_.ctaid);
            block_.executed = 0;
            run_block();
            launch_.executed += block_.executed;
            if (launch_.traced) tracer_.end_block(launch_.traffic);
        }
    }

  private:
    static inline Grid* running;

    static void unravel(u64 index, const u32* shape, u32* out) {
        for (int axis = 0; axis < 3; index /= shape[axis++]) out[axis] = index % shape[axis];
    }

    std::vector<u64> shuffled(u64 count) {
        std::vector<u64> order(count);
        std::iota(order.begin(), order.end(), 0);
        std::shuffle(order.begin(), order.end(), chance_);
        return order;
    }

    template <class T>
    static bool holds(const std::vector<T>& memory, u64 address) {
        return address - u64(memory.data()) < memory.size() * sizeof(T);
    }

    void check(Thread& thread, int instruction, u64 address, int size, Access access,
               bool generic) {
        if (address % size) fail("a misaligned access");
        const bool is_parameter = address - u64(launch_.parameters) < 4096;
        if (generic && (is_parameter || holds(shared_, address) || holds(local_, address))) return;
        auto found = allocations.upper_bound(address);
        if (found == allocations.begin() || address + size > (--found)->second.end)
            fail(access == kLoad ? "a load out of bounds" : "a store out of bounds");
        if (found->second.device != launch_.device) fail("an access to another device's memory");
        if (launch_.traced)
            tracer_.record(&thread - threads_.data(), instruction, address, size, access);
        else regions_[instruction] = {found->first, found->second.end};
    }

    void run_block() {
        std::memset(block_.shared, kPoison, launch_.shared_size);
        for (Thread& thread : threads_) thread.state = kReady, thread.resume = 0;
        const int count = int(threads_.size());
        for (bool waiting = true; waiting;) {
            for (int warp : shuffled((count + kWarp - 1) / kWarp))
                run_warp(&threads_[warp * kWarp], std::min(kWarp, count - warp * kWarp));
            int barrier = 0;
            for (Thread& thread : threads_) {
                if (thread.state != kAtBarrier) continue;
                if (barrier && barrier != thread.resume) fail("threads wait at different barriers");
                barrier = thread.resume;
                thread.state = kReady;
            }
            waiting = barrier != 0;
        }
    }

    // Until every lane has exited or waits at a barrier.
    void run_warp(Thread* lanes, int count) {
        for (bool more = true; more;) {
            more = false;
            int lane = chance_() % count;
            for (int i = 0; i < count; ++i, lane = lane + 1 == count ? 0 : lane + 1) {
                if (lanes[lane].state == kReady) launch_.kernel(lanes[lane], block_);
                more |= lanes[lane].state == kReady;
            }
            more = more || exchange(lanes, count);
        }
    }

    // Completes the warp operation that the lanes wait in, if there is one.
    static bool exchange(Thread* lanes, int count) {
        u32 present = 0, exited = ~u32(low_bits(count)), votes = 0;
        for (int i = 0; i < count; ++i) {
            present |= u32(lanes[i].state == kInWarpOperation) << i;
            exited |= u32(lanes[i].state == kExited) << i;
            votes |= (lanes[i].value & 1) << i;
        }
        if (!present) return false;
        const int place = lanes[__builtin_ctz(present)].resume;
        for (int i = 0; i < count; ++i) {
            Thread& thread = lanes[i];
            if (thread.state != kInWarpOperation) continue;
            if (thread.resume != place || (thread.mask & ~(present | exited)))
                fail("lanes diverged at a warp operation");
            if (thread.operation == kBallot) thread.result = votes & present & thread.mask;
            else if (thread.operation != kSync) thread.result = lanes[source_lane(thread)].value;
            thread.state = kReady;
        }
        return true;
    }

    // As PTX defines shfl.sync.
    static int source_lane(Thread& thread) {
        const int own = thread.lane, other = thread.other_lane & 31,
                  segment = thread.clamp >> 8 & 31;
        const int first = own & segment, bound = first | (thread.clamp & 31 & ~segment);
        const int source = thread.operation == kShuffleIndex  ? first | (other & ~segment)
                           : thread.operation == kShuffleUp   ? own - other
                           : thread.operation == kShuffleDown ? own + other
                                                              : own ^ other;
        thread.in_range = thread.operation == kShuffleUp ? source >= bound : source <= bound;
        return thread.in_range ? source : own;
    }

    Launch& launch_;
    std::minstd_rand chance_;
    std::vector<Thread> threads_;
    std::vector<u64> registers_;
    std::vector<__int128> local_, shared_;
    std::vector<Region> regions_;
    Tracer tracer_;
    Block block_;
};

}  // namespace

extern "C" void forget(u64 begin, u64 end) {
    auto first = allocations.lower_bound(begin);
    if (first != allocations.begin() && std::prev(first)->second.end > begin) --first;
    allocations.erase(first, allocations.lower_bound(end));
}

// From now on, exactly these bytes are one array. It replaces any that it overlaps.
extern "C" void declare(u64 begin, u64 end, u32 device) {
    forget(begin, end);
    allocations[begin] = {end, device};
}

// Returns the kernel's fault, or null.
extern "C" const char* run(Launch* launch) {
    static std::string fault;
    try {
        Grid(*launch).run();
        return nullptr;
    } catch (const std::runtime_error& error) {
        return (fault = error.what()).c_str();
    }
}
