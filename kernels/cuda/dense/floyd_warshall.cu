// The parts of blocked Floyd-Warshall that are not a min-plus product.
//
// The diagonal tile of a panel must be closed before the panel can be used, and its pivots follow
// one another, so it gets one block and one launch. That block runs on a second stream, beside the
// product that fills the rest of the card. A batch of small graphs gets a block per graph.
#include "base/common.cuh"

constexpr int kSmall = 64, kStep = 16;

// Closes at most 256 vertices with a zero diagonal, 16 pivots at a time. Thread j owns column j. It
// keeps its part of the pivots' rows in registers, and the pivots' columns lie in shared memory, so
// one load and one store serve 16 updates.
template <class T>
__global__ void __launch_bounds__(kThreads) close_tile(T* matrix, Index stride, Index size) {
    __shared__ T to_pivots[kThreads][kStep], corner[kStep][kStep];
    const auto through = [](T best, T a, T b) { return T(Words<T>::least(best, T(a + b))); };
    const int n = int(size), j = threadIdx.x, x = j % kStep, y = j / kStep;
    for (int first = 0; first < n; first += kStep) {
        for (int i = y; i < n; i += kThreads / kStep)
            to_pivots[i][x] = first + x < n ? matrix[i * stride + first + x] : infinity<T>();
        const bool inside = first + x < n && first + y < n;
        corner[y][x] = inside ? matrix[(first + y) * stride + first + x] : infinity<T>();
        // A step never changes the pivot's own row and column, so one barrier per pivot is enough.
        for (int k = 0; k < kStep; ++k) {
            __syncthreads();
            if (x != k && y != k) corner[y][x] = through(corner[y][x], corner[y][k], corner[k][x]);
        }
        __syncthreads();
        T from_pivots[kStep];
        for (T& value : from_pivots) value = infinity<T>();
        for (int k = 0; k < kStep && first + k < n && j < n; ++k) {
            const T direct = matrix[(first + k) * stride + j];
#pragma unroll
            for (int i = 0; i < kStep; ++i)
                from_pivots[i] = through(from_pivots[i], corner[i][k], direct);
        }
#pragma unroll 4
        for (int i = 0; i < (j < n ? n : 0); ++i) {
            T best = matrix[i * stride + j];
#pragma unroll
            for (int k = 0; k < kStep; ++k) best = through(best, to_pivots[i][k], from_pivots[k]);
            matrix[i * stride + j] = best;
        }
        __syncthreads();
    }
}

// Plain Floyd-Warshall in shared memory. Graph g is the sizes[g] x sizes[g] cells from starts[g].
template <class T>
__global__ void close_many(T* all_cells, const Index* starts, const Index* sizes) {
    __shared__ T cells[kSmall][kSmall];
    T* const matrix = all_cells + starts[blockIdx.x];
    const int n = int(sizes[blockIdx.x]);
    const int j = threadIdx.x % kSmall, first = threadIdx.x / kSmall, step = kThreads / kSmall;
    for (int i = first; i < n && j < n; i += step) cells[i][j] = matrix[i * n + j];
    for (int k = 0; k < n; ++k) {
        __syncthreads();
        for (int i = first; i < n && j < n; i += step) {
            const T through = T(cells[i][k] + cells[k][j]);
            if (through < cells[i][j]) cells[i][j] = through;
        }
    }
    for (int i = first; i < n && j < n; i += step) matrix[i * n + j] = cells[i][j];
}

// out(j, i) = in(i, j), a block per tile. With `mirror` both start at the same cell of a matrix,
// and only cells below the diagonal are copied.
template <class T>
__global__ void transpose(const T* in, Index in_stride, Index rows, Index columns, T* out,
                          Index out_stride, Index mirror) {
    __shared__ T tile[kSide][kSide + 1];
    const unsigned across = unsigned((columns + kSide - 1) / kSide);
    const Index top = Index(blockIdx.x / across) * kSide, left = Index(blockIdx.x % across) * kSide;
    if (mirror && left > top) return;
    const int x = threadIdx.x % kSide;
    for (int y = threadIdx.x / kSide; y < kSide; y += kThreads / kSide)
        if (top + y < rows && left + x < columns) tile[y][x] = in[(top + y) * in_stride + left + x];
    __syncthreads();
    for (int y = threadIdx.x / kSide; y < kSide; y += kThreads / kSide)
        if (top + x < rows && left + y < columns && (!mirror || left + y < top + x))
            out[(left + y) * out_stride + top + x] = tile[x][y];
}
