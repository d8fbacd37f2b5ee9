// What a translated kernel and the executor share: the state of a thread and of its block.
// Every kernel includes it, so it avoids the standard headers, which are slow to compile.

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned u32;
typedef unsigned long long u64;
typedef signed char s8;
typedef short s16;
typedef int s32;
typedef long long s64;
typedef float f32;
typedef double f64;

enum State { kReady, kAtBarrier, kInWarpOperation, kExited };
enum WarpOperation { kSync, kBallot, kShuffleIndex, kShuffleUp, kShuffleDown, kShuffleXor };
enum Access { kLoad, kStore, kAtomic };

// A kernel runs one thread until it must wait, and later resumes it at `resume`.
struct Thread {
    State state;
    int resume;
    u32 tid[3], lane;
    u64* registers;
    char* local;
    WarpOperation operation;
    u32 mask, value, other_lane, clamp, result;
    bool in_range;
};

struct Region {
    u64 begin, end;
};

struct Block {
    u32 ntid[3], ctaid[3], nctaid[3];
    char *shared, *parameters;
    const u8* is_declared;  // for each byte of shared memory
    u32 shared_size;
    u64 executed;         // instructions, of all its threads
    Region* last_region;  // for each instruction that accesses global memory
    void (*check)(Thread&, int instruction, u64 address, int size, Access, bool generic);
    void (*fail)(const char* message);
};

inline char* global(Block& block, Thread& thread, int instruction, u64 address, int size,
                    Access access, bool generic) {
    const Region& known = block.last_region[instruction];
    if (address < known.begin || address + size > known.end || address % size)
        block.check(thread, instruction, address, size, access, generic);
    return reinterpret_cast<char*>(address);
}

// A fault in a kernel can make it loop for ever.
inline void count(Block& block, int instructions) {
    if ((block.executed += instructions) >> 32) block.fail("a block that does not end");
}

inline char* shared(Block& block, u32 offset, u32 size) {
    if (u64(offset) + size > block.shared_size || !block.is_declared[offset] ||
        !block.is_declared[offset + size - 1] || offset % size)
        block.fail("a misaligned or out-of-bounds access to shared memory");
    return block.shared + offset;
}

// Every register is a u64 that holds the bits of its value.
inline f32 as_f32(u64 bits) { return __builtin_bit_cast(f32, u32(bits)); }
inline f64 as_f64(u64 bits) { return __builtin_bit_cast(f64, bits); }
inline u64 bits_of(f32 value) { return __builtin_bit_cast(u32, value); }
inline u64 bits_of(f64 value) { return __builtin_bit_cast(u64, value); }

inline f32 flushed(f32 value) {
    return __builtin_fabsf(value) < 0x1p-126f ? __builtin_copysignf(0, value) : value;
}

// Of a number and NaN, both give the number.
template <class T>
T minimum(T a, T b) {
    return b < a || a != a ? b : a;
}
template <class T>
T maximum(T a, T b) {
    return b > a || a != a ? b : a;
}

template <class T>
T saturated(f64 value) {
    constexpr bool is_signed = T(-1) < 0;
    constexpr T highest = T(~0ull >> (64 - 8 * sizeof(T) + is_signed)), lowest = T(~highest);
    return value != value          ? 0
           : value <= f64(lowest)  ? lowest
           : value >= f64(highest) ? highest
                                   : T(value);
}

inline u64 low_bits(u32 count) { return count >= 64 ? ~0ull : (1ull << count) - 1; }

inline u64 reversed(u64 value, int width) {
    u64 result = 0;
    for (int i = 0; i < width; ++i) result |= (value >> i & 1) << (width - 1 - i);
    return result;
}

inline u32 permuted(u32 low, u32 high, u32 selectors) {
    u32 result = 0;
    for (int i = 0; i < 4; ++i) {
        const u32 selector = selectors >> 4 * i;
        const s8 byte = s8((u64(high) << 32 | low) >> 8 * (selector & 7));
        result |= u32(u8(selector & 8 ? byte >> 7 : byte)) << 8 * i;
    }
    return result;
}

template <class T>
T load(const char* address) {
    return *reinterpret_cast<const T*>(address);
}
template <class T>
void store(char* address, T value) {
    *reinterpret_cast<T*>(address) = value;
}
