// What all kernel files share. NVRTC has no standard headers, so none is used.
//
// Every integer parameter of a kernel is an Index and every real one a double, which is how CuPy
// passes Python's numbers. Work values and limits go as NumPy scalars of the work type.

typedef long long Index;
typedef unsigned long long Bits;

constexpr int kThreads = 256;  // in every block
[[maybe_unused]] constexpr int kWarp = 32, kWarps = kThreads / kWarp;
[[maybe_unused]] constexpr unsigned kAllLanes = 0xffffffffu;
// The side of the tiles that are transposed through shared memory.
[[maybe_unused]] constexpr int kSide = 32;

// Unsigned work types keep their top bit free, so the sum of two values never wraps.
template <class T>
__device__ inline T infinity() {
    return T(T(~T(0)) / 2);
}
template <>
__device__ inline float infinity<float>() {
    return __int_as_float(0x7f800000);
}
template <>
__device__ inline double infinity<double>() {
    return __longlong_as_double(0x7ff0000000000000LL);
}

template <class T>
constexpr bool kIsReal = T(0.5) != T(0);

// A comparison is cheaper than fmin in float64, and dearer than fminf in float32.
template <class T>
__device__ inline T lesser(T a, T b) {
    return a < b ? a : b;
}
template <>
__device__ inline float lesser<float>(float a, float b) {
    return fminf(a, b);
}

template <class T>
__device__ inline T greater(T a, T b) {
    return a > b ? a : b;
}
template <>
__device__ inline float greater<float>(float a, float b) {
    return fmaxf(a, b);
}

// Equal real distances can differ in their last bits, having been summed in another order.
template <class W>
__device__ inline W loosen(W value) {
    if constexpr (!kIsReal<W>) return value;
    else return value * W(sizeof(W) == 4 ? 1 + 0x1p-19 : 1 + 0x1p-48);
}

// The min-plus arithmetic of a work type, on non-negative values. A word is what one instruction
// updates: two cells in the 16-bit type, and otherwise one.
template <class T>
struct Words {
    typedef T Cell;
    typedef T Word;
    static constexpr int cells = 1;
    static __device__ Word repeat(T value) { return value; }
    static __device__ T cell(Word word, int) { return word; }
    static __device__ Word least(Word a, Word b) { return lesser(a, b); }
    static __device__ Word update(Word best, Word a, Word b) { return least(best, Word(a + b)); }
};

// Most cards have 2 float64 units per multiprocessor beside 64 integer ones. Non-negative reals are
// ordered like their bits, so the minimum can leave those units to the additions. Cards of
// capability 9.0 and 10.0 have 64 of them, and compare faster there.
#if __CUDA_ARCH__ != 900 && __CUDA_ARCH__ != 1000
template <>
__device__ inline double Words<double>::least(double a, double b) {
    return __longlong_as_double(lesser(__double_as_longlong(a), __double_as_longlong(b)));
}
#endif

template <>
struct Words<unsigned short> {
    typedef unsigned short Cell;
    typedef unsigned Word;
    static constexpr int cells = 2;
    static __device__ Word repeat(Cell value) { return value * 0x10001u; }
    static __device__ Cell cell(Word word, int half) { return Cell(word >> 16 * half); }
    static __device__ Word least(Word a, Word b) { return __vminu2(a, b); }
    static __device__ Word update(Word best, Word a, Word b) {
#if __CUDA_ARCH__ >= 900
        return __viaddmin_u16x2(a, b, best);
#else
        // Older cards only imitate DPX. One addition serves both halves, since neither can carry.
        return least(best, a + b);
#endif
    }
};

// For operands that may be negative.
template <class T>
struct SignedWords : Words<T> {
    static __device__ T least(T a, T b) { return lesser(a, b); }
    static __device__ T update(T best, T a, T b) { return lesser(best, T(a + b)); }
};

// The semiring of bottlenecks, in which a route costs as much as its heaviest arc.
template <class T>
struct MinMaxWords : SignedWords<T> {
    static __device__ T update(T best, T a, T b) { return lesser(best, greater(a, b)); }
};

// What one 128-bit load or store moves.
template <class Word>
struct alignas(16) Vector {
    static constexpr int size = 16 / sizeof(Word);
    Word word[size];
};

template <class Word>
__device__ inline Vector<Word> filled(Word value) {
    Vector<Word> result;
    for (Word& word : result.word) word = value;
    return result;
}

// The sum over a warp, which every lane gets. Its order is fixed, and so are its bits.
__device__ inline double warp_sum(double value) {
    for (int half = kWarp / 2; half > 0; half /= 2)
        value += __shfl_xor_sync(kAllLanes, value, half);
    return value;
}

// For cells whose size is known only at run time.
__device__ inline void store_bits(void* out, Index cell, Index bytes, Bits bits) {
    if (bytes == 1) static_cast<unsigned char*>(out)[cell] = (unsigned char)bits;
    else if (bytes == 2) static_cast<unsigned short*>(out)[cell] = (unsigned short)bits;
    else if (bytes == 4) static_cast<unsigned*>(out)[cell] = unsigned(bits);
    else static_cast<Bits*>(out)[cell] = bits;
}

// Grids are capped, so kernels stride over their items. Unrolling such a loop costs a division.
__device__ inline Index first_item() { return Index(blockIdx.x) * kThreads + threadIdx.x; }
__device__ inline Index item_stride() { return Index(gridDim.x) * kThreads; }

// CuPy compiles with flush-to-zero, so subnormal float32 values are converted by their bits.
[[maybe_unused]] constexpr double kSubnormalStep = 0x1p-149;

// From here up, not even the difference of two float32 values is subnormal.
[[maybe_unused]] constexpr double kSafeFloat32 = 0x1p-100;

template <class T>
__device__ inline double widen(T value) {
    return double(value);
}
__device__ inline double widen(float value) {
    const int bits = __float_as_int(value);
    if (bits & 0x7f800000) return value;
    return (bits < 0 ? -kSubnormalStep : kSubnormalStep) * (bits & 0x007fffff);
}
