// What all kernel files share. NVRTC has no standard headers, so none is used.
//
// Every integer parameter of a kernel is an Index and every real one a double, which is how CuPy
// passes Python's numbers. Work values and limits go as NumPy scalars of the work type.

typedef long long Index;
typedef unsigned long long Bits;

constexpr int kThreads = 256;  // in every block
[[maybe_unused]] constexpr int kWarp = 32;
[[maybe_unused]] constexpr unsigned kAllLanes = 0xffffffffu;
[[maybe_unused]] constexpr int kSide =
    32;  // of the tiles that are transposed through shared memory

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

// Grids are capped, so kernels stride over their items.
__device__ inline Index first_item() { return Index(blockIdx.x) * kThreads + threadIdx.x; }
__device__ inline Index item_stride() { return Index(gridDim.x) * kThreads; }
