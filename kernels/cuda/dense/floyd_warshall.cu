// The parts of blocked Floyd-Warshall that are not a min-plus product.
//
// The diagonal tile of a panel must be closed before the panel can be used, and its pivots follow
// one another, so it gets one block and one launch. That block runs on a second stream, beside the
// product that fills the rest of the card.
#include "base/common.cuh"
#include "dense/square.cuh"

// Closes at most 256 vertices with a zero diagonal.
template <class T>
__global__ void __launch_bounds__(kThreads) close_tile(T* matrix, Index stride, Index size) {
    __shared__ SquareScratch<T> scratch;
    close_square<Words<T>, kThreads>(matrix, stride, int(size), scratch);
}

// Its diagonal is no greater than any other cell.
template <class T>
__global__ void __launch_bounds__(kThreads)
    close_min_max_tile(T* matrix, Index stride, Index size) {
    __shared__ SquareScratch<T> scratch;
    close_square<MinMaxWords<T>, kThreads>(matrix, stride, int(size), scratch);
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
