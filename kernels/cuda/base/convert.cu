// Conversion between the caller's numbers and the work types.
//
// These kernels only move memory, so consecutive threads take consecutive cells. Where a matrix is
// read along one axis and written along the other, a block turns a tile in shared memory.
#include "base/common.cuh"

constexpr double kSmallestNormal = 0x1p-126;
constexpr Index kLargest = 0x7fffffffffffffffLL;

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

// A block per row: the matrix of the arcs, with zeros on the diagonal from column `first`.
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

__global__ void set_cells(void* out, Index bytes, const Index* cells, Index count, Index bits) {
    for (Index i = first_item(); i < count; i += item_stride())
        store_bits(out, cells[i], bytes, Bits(bits));
}

// out[i][j] = values[slot * slot_stride + column * column_stride], where the slot is slots[first +
// i] and the column is columns[j]; a list that is null counts up. Either stride is 1, and the tile
// is read along that one. Integers become cells of `bytes` bytes, and `beyond` from the limit up.
template <class W>
__global__ void gather(const W* values, const Index* slots, Index first, Index slot_stride,
                       const int* columns, Index column_stride, W limit, Index beyond, void* out,
                       Index bytes, Index count, Index width) {
    __shared__ W tile[kSide][kSide + 1];
    __shared__ Index starts[2][kSide];
    const Index top = Index(blockIdx.y) * kSide, left = Index(blockIdx.x) * kSide;
    const int x = threadIdx.x % kSide, warp = threadIdx.x / kSide;
    if (warp == 0 && top + x < count)
        starts[0][x] = (slots ? slots[first + top + x] : first + top + x) * slot_stride;
    if (warp == 1 && left + x < width)
        starts[1][x] = (columns ? columns[left + x] : left + x) * column_stride;
    __syncthreads();
    for (int y = warp; y < kSide; y += kWarps) {
        const int i = column_stride == 1 ? y : x, j = column_stride == 1 ? x : y;
        if (top + i < count && left + j < width) tile[i][j] = values[starts[0][i] + starts[1][j]];
    }
    __syncthreads();
    for (int y = warp; y < kSide && top + y < count && left + x < width; y += kWarps) {
        const Index cell = (top + y) * width + left + x;
        if constexpr (kIsReal<W>) static_cast<W*>(out)[cell] = tile[y][x];
        else store_bits(out, cell, bytes, tile[y][x] < limit ? Bits(tile[y][x]) : Bits(beyond));
    }
}

__device__ inline Bits real_bits(double value, Index bytes) {
    return bytes == 4 ? Bits(unsigned(float32_bits(value))) : Bits(__double_as_longlong(value));
}

// Any one of the values that do not fit is reported, so the race between them does no harm.
__device__ inline void report(Index* misfit, Index bits) {
    misfit[0] = 1;
    misfit[1] = bits;
}

// The two kernels below turn row i, which is grid y, of `values` into row rows[i] of `out`, whose
// cells have `bytes` bytes and are `none` where unreachable. The rule is Decoding in
// gpuapsp/_backends/block.py.

// For integer distances. Cells are reals if `real`, and otherwise hold lowest .. highest.
template <class W>
__global__ void decode_integers(const W* values, Index width, W limit,
                                const Index* source_potentials, const Index* column_potentials,
                                Index step, Index cutoff, Index real, Index lowest, Index highest,
                                void* out, const Index* rows, Index bytes, Index none,
                                Index* misfit) {
    const Index i = blockIdx.y;
    for (Index j = first_item(); j < width; j += item_stride()) {
        const Index item = i * width + j;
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
__global__ void decode_reals(const W* values, Index width, W limit, const double* source_potentials,
                             const double* column_potentials, double step, double divisor,
                             double cutoff, double cap, void* out, const Index* rows, Index bytes,
                             Index none, Index* misfit) {
    const Index i = blockIdx.y;
    for (Index j = first_item(); j < width; j += item_stride()) {
        const Index item = i * width + j;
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
