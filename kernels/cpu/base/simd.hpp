// The only file that knows the instruction set. Everything else is written over Vec<T>.
#pragma once

#include <cmath>
#include <cstring>
#include <utility>

#include "base/views.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define GPUAPSP_UNROLL _Pragma("GCC unroll 16")

namespace gpuapsp {

#if defined(__AVX512BW__)
constexpr int kVectorBytes = 64, kRegisters = 32;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32, kRegisters = 16;
#elif defined(__aarch64__)
constexpr int kVectorBytes = 16, kRegisters = 32;
#else
constexpr int kVectorBytes = 16, kRegisters = 16;
#endif

// Whether an addition can broadcast a T from memory by itself, at no cost.
template <class T>
constexpr bool kFreeBroadcast = kVectorBytes == 64 && sizeof(T) >= 4;

template <class T, int Bytes = kVectorBytes>
struct VecOf {
    typedef T type __attribute__((vector_size(Bytes)));
};
template <class T>
using Vec = typename VecOf<T>::type;
template <class T>
constexpr int kWidth = kVectorBytes / sizeof(T);

// The signed integer whose lanes line up with those of T.
template <class T>
using IntLike = std::conditional_t<sizeof(T) == 8, std::int64_t, std::int32_t>;

template <class T>
GPUAPSP_INLINE Vec<T> load(const T* from) {
    Vec<T> value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

template <class T>
GPUAPSP_INLINE void store(T* to, Vec<T> value) {
    std::memcpy(to, &value, sizeof value);
}

// As many values as a vector of doubles holds, converted to those.
template <class T>
GPUAPSP_INLINE Vec<double> widened(const T* from) {
    typename VecOf<T, kWidth<double> * sizeof(T)>::type few;
    std::memcpy(&few, from, sizeof few);
    using Whole = typename VecOf<std::int32_t, 4 * kWidth<double>>::type;
    if constexpr (std::is_integral_v<T> && sizeof(T) <= 4)  // they are below 2^31
        return __builtin_convertvector(__builtin_convertvector(few, Whole), Vec<double>);
    else return __builtin_convertvector(few, Vec<double>);
}

// x - 0 is x for every x, so this is a bare broadcast; 0 + x would turn -0.0 into 0.0.
template <class T>
GPUAPSP_INLINE Vec<T> splat(T value) {
    return value - Vec<T>{};
}

template <class V>
GPUAPSP_INLINE V lesser(V a, V b) {
    return a < b ? a : b;
}

template <class V>
GPUAPSP_INLINE V greater(V a, V b) {
    return a > b ? a : b;
}

#if defined(__aarch64__)
// Compilers use NEON's own minimum only under fast-math. The two differ on NaN, which never
// reaches a kernel.
GPUAPSP_INLINE Vec<float> lesser(Vec<float> a, Vec<float> b) { return vminq_f32(a, b); }
GPUAPSP_INLINE Vec<double> lesser(Vec<double> a, Vec<double> b) { return vminq_f64(a, b); }
GPUAPSP_INLINE Vec<float> greater(Vec<float> a, Vec<float> b) { return vmaxq_f32(a, b); }
GPUAPSP_INLINE Vec<double> greater(Vec<double> a, Vec<double> b) { return vmaxq_f64(a, b); }
#endif

using Bits = Vec<std::uint64_t>;

GPUAPSP_INLINE bool any(Bits bits) {
#if defined(__AVX512BW__)
    return _mm512_test_epi64_mask(__m512i(bits), __m512i(bits)) != 0;
#elif defined(__AVX2__)
    return !_mm256_testz_si256(__m256i(bits), __m256i(bits));
#else
    return (bits[0] | bits[1]) != 0;
#endif
}

// The next four convert between the lanes of a vector and the low bits of an integer.
template <class T, class Comparison>
GPUAPSP_INLINE std::uint32_t true_lanes(Comparison holds) {
#if defined(__AVX512BW__)
    if constexpr (sizeof(T) == 4) return _mm512_movepi32_mask(__m512i(holds));
    else return _mm512_movepi64_mask(__m512i(holds));
#elif defined(__AVX2__)
    return sizeof(T) == 4 ? _mm256_movemask_ps(__m256(holds)) : _mm256_movemask_pd(__m256d(holds));
#elif defined(__x86_64__)
    return sizeof(T) == 4 ? _mm_movemask_ps(__m128(holds)) : _mm_movemask_pd(__m128d(holds));
#else
    std::uint32_t lanes = 0;
    for (int i = 0; i < kWidth<T>; ++i) lanes |= (holds[i] & 1) << i;
    return lanes;
#endif
}

template <class T>
GPUAPSP_INLINE std::uint32_t equal_lanes(Vec<T> a, Vec<T> b) {
#if defined(__AVX512BW__)
    if constexpr (sizeof(T) == 4) return _mm512_cmpeq_epi32_mask(__m512i(a), __m512i(b));
#endif
    return true_lanes<T>(a == b);
}

GPUAPSP_INLINE std::uint32_t less_lanes(Vec<double> a, Vec<double> b) {
#if defined(__AVX512BW__)
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
#else
    return true_lanes<double>(a < b);
#endif
}

// Zero in the other lanes.
GPUAPSP_INLINE Vec<double> keep_lanes(std::uint32_t lanes, Vec<double> values) {
#if defined(__AVX512BW__)
    return _mm512_maskz_mov_pd(__mmask8(lanes), values);
#else
    Bits own{};
    for (int i = 0; i < kWidth<double>; ++i) own[i] = 1u << i;
    return (splat(std::uint64_t(lanes)) & own) == own ? values : Vec<double>{};
#endif
}

// Rounded once where the processor can, so only sums whose last bits may vary can use it.
GPUAPSP_INLINE Vec<double> multiply_add(Vec<double> a, Vec<double> b, Vec<double> c) {
#if defined(__AVX512BW__)
    return _mm512_fmadd_pd(a, b, c);
#elif defined(__FMA__)
    return _mm256_fmadd_pd(a, b, c);
#elif defined(FP_FAST_FMA)
    for (int lane = 0; lane < kWidth<double>; ++lane) c[lane] = std::fma(a[lane], b[lane], c[lane]);
    return c;
#else
    return a * b + c;
#endif
}

GPUAPSP_INLINE double lane_sum(Vec<double> values) {
    typedef double Two __attribute__((vector_size(16)));
    Two pairs[kVectorBytes / 16];
    std::memcpy(pairs, &values, sizeof values);
    GPUAPSP_UNROLL
    for (int half = kVectorBytes / 32; half > 0; half /= 2)
        for (int i = 0; i < half; ++i) pairs[i] += pairs[i + half];
    return pairs[0][0] + pairs[0][1];
}

// Interleaves the low (Half = 0) or high halves of every `Group` lanes of a and b.
template <class T, int Group, int Half, std::size_t... I>
GPUAPSP_INLINE Vec<T> interleave(Vec<T> a, Vec<T> b, std::index_sequence<I...>) {
#define GPUAPSP_PICK (I / Group * Group + Half * Group / 2 + I % Group / 2 + I % 2 * kWidth<T>)
#if defined(__clang__) || __GNUC__ >= 12
    return __builtin_shufflevector(a, b, GPUAPSP_PICK...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){GPUAPSP_PICK...});
#endif
#undef GPUAPSP_PICK
}

// Transposes each square of Count lanes of Count vectors.
template <class T, int Count>
GPUAPSP_INLINE void transpose_squares(Vec<T> (&rows)[Count]) {
    constexpr auto lanes = std::make_index_sequence<kWidth<T>>();
    GPUAPSP_UNROLL
    for (int round = 1; round < Count; round *= 2) {
        Vec<T> mixed[Count];
        GPUAPSP_UNROLL
        for (int i = 0; i < Count / 2; ++i) {
            mixed[2 * i] = interleave<T, Count, 0>(rows[i], rows[i + Count / 2], lanes);
            mixed[2 * i + 1] = interleave<T, Count, 1>(rows[i], rows[i + Count / 2], lanes);
        }
        GPUAPSP_UNROLL
        for (int i = 0; i < Count; ++i) rows[i] = mixed[i];
    }
}

template <class T>
constexpr int kStrip = 16 / sizeof(T);

// Transposes kStrip vectors into kWidth rows of 16 bytes. It shuffles only inside 16-byte groups,
// which every instruction set does in one step; the stores do the rest.
template <class T>
GPUAPSP_INLINE void transpose_strip(Vec<T> (&strip)[kStrip<T>], T* out, Index row_stride) {
    constexpr int count = kStrip<T>;
    transpose_squares<T>(strip);
    GPUAPSP_UNROLL
    for (int i = 0; i < count; ++i) {
        GPUAPSP_UNROLL
        for (int group = 0; group < kVectorBytes / 16; ++group) {
            const char* bytes = reinterpret_cast<const char*>(&strip[i]) + 16 * group;
            std::memcpy(out + (group * count + i) * row_stride, bytes, 16);
        }
    }
}

// out(j, i) = in(i, j), for matrices with unit column stride.
template <class T>
void transpose(Matrix<T> in, T* out, Index out_stride) {
    const Index rows = in.rows / kStrip<T> * kStrip<T>;
    const Index columns = in.columns / kWidth<T> * kWidth<T>;
    for (Index j = 0; j < columns; j += kWidth<T>) {
        for (Index i = 0; i < rows; i += kStrip<T>) {
            Vec<T> strip[kStrip<T>];
            GPUAPSP_UNROLL
            for (int k = 0; k < kStrip<T>; ++k) strip[k] = load(in.row(i + k) + j);
            transpose_strip<T>(strip, out + j * out_stride + i, out_stride);
        }
    }
    for (Index i = 0; i < in.rows; ++i)
        for (Index j = i < rows ? columns : 0; j < in.columns; ++j)
            out[j * out_stride + i] = in.row(i)[j];
}

}  // namespace gpuapsp
