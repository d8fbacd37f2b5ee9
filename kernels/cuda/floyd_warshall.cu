// The parts of blocked Floyd-Warshall that are not a min-plus product.
#include "common.cuh"

constexpr int kTile = 64;

// Plain Floyd-Warshall in shared memory, on at most kTile vertices with a zero diagonal. A step
// never changes the pivot's own row and column, so one barrier a pivot is enough.
template <class T>
__device__ void close_in_shared(T* matrix, Index stride, int n) {
    __shared__ T cells[kTile][kTile];
    const int j = threadIdx.x % kTile, first = threadIdx.x / kTile, step = kThreads / kTile;
    for (int i = first; i < n && j < n; i += step) cells[i][j] = matrix[i * stride + j];
    for (int k = 0; k < n; ++k) {
        __syncthreads();
        for (int i = first; i < n && j < n; i += step) {
            const T through = T(cells[i][k] + cells[k][j]);
            if (through < cells[i][j]) cells[i][j] = through;
        }
    }
    for (int i = first; i < n && j < n; i += step) matrix[i * stride + j] = cells[i][j];
}

template <class T>
__global__ void close_tile(T* matrix, Index stride, Index n) {
    close_in_shared(matrix, stride, int(n));
}

// A block a graph. Graph g is the sizes[g] x sizes[g] cells from starts[g].
template <class T>
__global__ void close_many(T* cells, const Index* starts, const Index* sizes) {
    close_in_shared(cells + starts[blockIdx.x], sizes[blockIdx.x], int(sizes[blockIdx.x]));
}

// out(j, i) = in(i, j), a block a tile. With `mirror` both are one square, and only cells below
// the diagonal are copied.
template <class T>
__global__ void transpose(const T* in, Index in_stride, Index rows, Index columns, T* out,
                          Index out_stride, Index mirror) {
    __shared__ T tile[kSide][kSide + 1];
    const Index across = (columns + kSide - 1) / kSide;
    const Index top = blockIdx.x / across * kSide, left = blockIdx.x % across * kSide;
    if (mirror && left > top) return;
    const int x = threadIdx.x % kSide;
    for (int y = threadIdx.x / kSide; y < kSide; y += kThreads / kSide)
        if (top + y < rows && left + x < columns) tile[y][x] = in[(top + y) * in_stride + left + x];
    __syncthreads();
    for (int y = threadIdx.x / kSide; y < kSide; y += kThreads / kSide)
        if (top + x < rows && left + y < columns && (!mirror || left + y < top + x))
            out[(left + y) * out_stride + top + x] = tile[x][y];
}
