// Floyd-Warshall on one square matrix by one block, 16 pivots at a time.
//
// A thread owns a column. It keeps its part of the pivots' rows in registers, and the pivots'
// columns lie in shared memory, so one load and one store serve 16 updates.

constexpr int kStep = 16;

template <class T>
struct SquareScratch {
    T to_pivots[kThreads][kStep], corner[kStep][kStep];
};

// The block takes Width columns at a time. If that leaves threads over, they share the rows.
template <class P, int Width, class T>
__device__ void close_square(T* matrix, Index stride, int n, SquareScratch<T>& scratch) {
    auto& [to_pivots, corner] = scratch;
    const auto through = [](T best, T a, T b) { return T(P::update(best, a, b)); };
    const int x = threadIdx.x % kStep, y = threadIdx.x / kStep;
    for (int first = 0; first < n; first += kStep) {
        const bool inside = first + x < n && first + y < n;
        corner[y][x] = inside ? matrix[(first + y) * stride + first + x] : infinity<T>();
        // A step never changes the pivot's own row and column, so one barrier per pivot is enough.
        for (int k = 0; k < kStep; ++k) {
            __syncthreads();
            if (x != k && y != k) corner[y][x] = through(corner[y][x], corner[y][k], corner[k][x]);
        }
        __syncthreads();
        for (int left = 0; left < n; left += Width) {
            const int j = left + threadIdx.x % Width;
            T from_pivots[kStep];
            for (T& value : from_pivots) value = infinity<T>();
            for (int k = 0; k < kStep && first + k < n && j < n; ++k) {
                const T direct = matrix[(first + k) * stride + j];
#pragma unroll
                for (int i = 0; i < kStep; ++i)
                    from_pivots[i] = through(from_pivots[i], corner[i][k], direct);
            }
            for (int top = 0; top < n; top += kThreads) {
                T* const rows = matrix + top * stride;
                const int height = lesser(n - top, kThreads);
                for (int i = y; i < height; i += kThreads / kStep)
                    to_pivots[i][x] = first + x < n ? rows[i * stride + first + x] : infinity<T>();
                __syncthreads();
#pragma unroll 4
                for (int i = threadIdx.x / Width; i < (j < n ? height : 0); i += kThreads / Width) {
                    T best = rows[i * stride + j];
#pragma unroll
                    for (int k = 0; k < kStep; ++k)
                        best = through(best, to_pivots[i][k], from_pivots[k]);
                    rows[i * stride + j] = best;
                }
                __syncthreads();
            }
        }
    }
}
