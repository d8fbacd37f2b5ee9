// Conversion between the caller's numbers and the work types.
//
// CuPy compiles with flush-to-zero, so subnormal float32 values are converted by their bits.
#include "common.cuh"

constexpr double kSmallestNormal = 0x1p-126, kSubnormalStep = 0x1p-149;
constexpr Index kLargest = 0x7fffffffffffffffLL;

__device__ inline double widen(double value) { return value; }
__device__ inline double widen(float value) {
    const int bits = __float_as_int(value);
    if (bits & 0x7f800000) return value;
    return (bits < 0 ? -kSubnormalStep : kSubnormalStep) * (bits & 0x007fffff);
}

__device__ inline int float32_bits(double value) {
    if (fabs(value) >= kSmallestNormal) return __float_as_int(float(value));
    return int(unsigned(rint(fabs(value) / kSubnormalStep)) | (value < 0 ? 0x80000000u : 0u));
}

template <class W, class In>
__global__ void encode(const In* weights, Index size, double multiplier, double divisor, W* out) {
    for (Index cell = first_item(); cell < size; cell += item_stride()) {
        const double code = widen(weights[cell]) * multiplier / divisor;
        if constexpr (kIsReal<W>) out[cell] = W(code);
        else out[cell] = code < double(infinity<W>()) ? W(rint(code)) : infinity<W>();
    }
}

// A block a row: the matrix of the arcs, with zeros on the diagonal from column `first`.
template <class W>
__global__ void scatter(const Index* offsets, const int* heads, const W* weights, Index first,
                        W* out, Index width) {
    W* const row = out + blockIdx.x * width;
    for (Index j = threadIdx.x; j < width; j += kThreads)
        row[j] = j == first + blockIdx.x ? W(0) : infinity<W>();
    __syncthreads();
    for (Index e = offsets[blockIdx.x] + threadIdx.x; e < offsets[blockIdx.x + 1]; e += kThreads)
        row[heads[e]] = weights[e];
}

// out[i][j] = values[slots[i] * slot_stride + columns[j] * column_stride], a block a tile. Either
// stride is 1, and the tile is read along that one.
template <class W>
__global__ void gather(const W* values, const Index* slots, Index slot_stride, const int* columns,
                       Index column_stride, W* out, Index count, Index width) {
    __shared__ W tile[kSide][kSide + 1];
    const Index across = (width + kSide - 1) / kSide;
    const Index top = blockIdx.x / across * kSide, left = blockIdx.x % across * kSide;
    const int x = threadIdx.x % kSide;
    for (int y = threadIdx.x / kSide; y < kSide; y += kThreads / kSide) {
        const int i = column_stride == 1 ? y : x, j = column_stride == 1 ? x : y;
        if (top + i < count && left + j < width)
            tile[i][j] = values[slots[top + i] * slot_stride + columns[left + j] * column_stride];
    }
    __syncthreads();
    for (int y = threadIdx.x / kSide; y < kSide; y += kThreads / kSide)
        if (top + y < count && left + x < width) out[(top + y) * width + left + x] = tile[y][x];
}

__device__ inline void store_bits(unsigned char* out, Index cell, Index bytes, Bits bits) {
    if (bytes == 1) out[cell] = (unsigned char)bits;
    else if (bytes == 2) reinterpret_cast<unsigned short*>(out)[cell] = (unsigned short)bits;
    else if (bytes == 4) reinterpret_cast<unsigned*>(out)[cell] = unsigned(bits);
    else reinterpret_cast<Bits*>(out)[cell] = bits;
}

__device__ inline Bits real_bits(double value, Index bytes) {
    return bytes == 4 ? Bits(unsigned(float32_bits(value))) : Bits(__double_as_longlong(value));
}

// Any one of the values that do not fit is reported, so the race between them does no harm.
__device__ inline void report(Index* misfit, Index bits) {
    misfit[0] = 1;
    misfit[1] = bits;
}

// The two kernels below turn row i of `values` into row rows[i] of `out`, whose cells have `bytes`
// bytes and are `none` where unreachable. The rule is Decoding in gpuapsp/_backends/block.py.

// For integer distances. Cells are reals if `real`, and otherwise hold lowest .. highest.
template <class W>
__global__ void decode_integers(const W* values, Index count, Index width, W limit,
                                const Index* source_potentials, const Index* column_potentials,
                                Index step, Index cutoff, Index real, Index lowest, Index highest,
                                unsigned char* out, const Index* rows, Index bytes, Index none,
                                Index* misfit) {
    for (Index item = first_item(); item < count * width; item += item_stride()) {
        const Index i = item / width, j = item % width;
        Bits bits = Bits(none);
        if (values[item] < limit) {
            const Index shift = source_potentials ? column_potentials[j] - source_potentials[i] : 0;
            const Index value = (Index(values[item]) + shift) * step;
            const double rounded = bytes == 4 ? double(float(value)) : double(value);
            const bool fits = real ? rounded < 0x1p63 && Index(rounded) == value
                                   : lowest <= value && value <= highest;
            if (value <= cutoff && !fits) report(misfit, value);
            if (value <= cutoff) bits = real ? real_bits(rounded, bytes) : Bits(value);
        }
        store_bits(out, rows[i] * width + j, bytes, bits);
    }
}

template <class W>
__global__ void decode_reals(const W* values, Index count, Index width, W limit,
                             const double* source_potentials, const double* column_potentials,
                             double step, double divisor, double cutoff, double cap,
                             unsigned char* out, const Index* rows, Index bytes, Index none,
                             Index* misfit) {
    for (Index item = first_item(); item < count * width; item += item_stride()) {
        const Index i = item / width, j = item % width;
        Bits bits = Bits(none);
        if (values[item] < limit) {
            double value = double(values[item]);
            if (source_potentials) value += column_potentials[j] - source_potentials[i];
            value *= step;
            if (divisor != 1) value /= divisor;
            if (value <= cutoff) {
                if (value > cap) value = cap;
                bits = real_bits(value, bytes);
                const Bits size = bits & (bytes == 4 ? 0x7fffffffull : Bits(kLargest));
                if (size == Bits(none) || (size == 0 && value != 0))
                    report(misfit, __double_as_longlong(value));
            }
        }
        store_bits(out, rows[i] * width + j, bytes, bits);
    }
}
