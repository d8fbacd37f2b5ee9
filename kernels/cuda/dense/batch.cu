// A batch of graphs of any size in one grid: their checks, their distances and their predecessors.
//
// Graph g (grid x) is the sizes[g] x sizes[g] cells from starts[g]. In a stack, which has no such
// lists, every graph has `side` vertices. A graph that these kernels cannot solve exactly sets
// doubts[0] and doubts[1 + g], so that the host need only read one word if all is well.
#include "base/common.cuh"
#include "dense/square.cuh"

constexpr int kSmall = 64;

struct Graph {
    Index start;
    int n;
    __device__ Graph(const Index* starts, const Index* sizes, Index side)
        : start(starts ? starts[blockIdx.x] : blockIdx.x * side * side),
          n(int(starts ? sizes[blockIdx.x] : side)) {}
};

__device__ inline void doubt(int* doubts) { doubts[0] = doubts[1 + blockIdx.x] = 1; }

// Turns a stack into matrices of weights, with infinity for no edge and 0 on the diagonal. A graph
// is plain if its weights are from `lightest` to `heaviest`, and are their own codes: all whole, or
// unequal with one that is no multiple of 1 / finest. See gpuapsp/_metric/encoding.py.
template <class T>
__global__ void inspect_stack(const T* stack, Index side, Index zero_is_missing, Index both_ways,
                              double lightest, double heaviest, double finest, T* weights,
                              int* doubts) {
    enum { kZero, kInfinite, kFractional, kReal, kUnequal, kFacts };
    __shared__ int facts[kFacts];
    __shared__ Bits some_weight;
    if (threadIdx.x < kFacts) facts[threadIdx.x] = 0;
    if (threadIdx.x == 0) some_weight = 0;
    __syncthreads();
    const Graph graph(nullptr, nullptr, side);
    const T* const cells = stack + graph.start;
    const auto weight_of = [&](T cell) {
        return zero_is_missing && cell == 0 ? infinity<T>() : cell;
    };
    Bits seen = 0;
    for (int i = threadIdx.x / kWarp; i < graph.n; i += kWarps) {
        for (int j = threadIdx.x % kWarp; j < graph.n; j += kWarp) {
            const T cell = cells[i * side + j], weight = weight_of(cell);
            const T back = both_ways ? weight_of(cells[j * side + i]) : weight;
            weights[graph.start + i * side + j] = i == j ? T(0) : lesser(weight, back);
            const double value = widen(cell);
            const bool is_tiny = sizeof(T) == 4 && 0 < value && value < kSafeFloat32;
            if (!(value >= 0) || is_tiny) doubt(doubts);
            if (i == j) continue;
            if (weight == infinity<T>()) {
                facts[value == 0 ? kZero : kInfinite] = 1;
                continue;
            }
            if (value < lightest || value > heaviest) doubt(doubts);
            const double scaled = value * finest;
            if (rint(value) != value) facts[kFractional] = 1;
            if (rint(scaled) / finest != value && scaled <= 0x1p51) facts[kReal] = 1;
            const Bits bits = Bits(__double_as_longlong(value)) + 1;  // 0 stands for none
            if (seen && seen != bits) facts[kUnequal] = 1;
            seen = bits;
        }
    }
    if (seen) atomicMax(&some_weight, seen);
    __syncthreads();
    if (seen && seen != some_weight) facts[kUnequal] = 1;
    __syncthreads();
    const bool is_coded = facts[kFractional] && !(facts[kReal] && facts[kUnequal]);
    if (is_coded || (facts[kZero] && facts[kInfinite])) doubt(doubts);
}

// Plain Floyd-Warshall in shared memory.
template <class T>
__device__ void close_small(T* matrix, int n, T (&cells)[kSmall][kSmall]) {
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

// A block for each graph. With `symmetric`, its distances are the same both ways to the last bit.
template <class T>
__global__ void __launch_bounds__(kThreads)
    close_many(T* all_cells, const Index* starts, const Index* sizes, Index side, Index symmetric) {
    __shared__ union {
        T cells[kSmall][kSmall];
        SquareScratch<T> square;
    } scratch;
    const auto [start, n] = Graph(starts, sizes, side);
    T* const matrix = all_cells + start;
    if (n <= kSmall) return close_small(matrix, n, scratch.cells);
    if (n <= kThreads / 2) close_square<SignedWords<T>, kThreads / 2>(matrix, n, n, scratch.square);
    else close_square<SignedWords<T>, kThreads>(matrix, n, n, scratch.square);
    for (Index i = threadIdx.x / kWarp; symmetric && i < n; i += kWarps)
        for (Index j = threadIdx.x % kWarp; j < i; j += kWarp)
            matrix[j * n + i] = matrix[i * n + j];
}

// A warp for each source, and a thread for each target. The rule is that of predecessors.cu: the
// best arc from a nearer vertex, and of equal ones that from the nearest, and then the lowest.
template <class T>
__global__ void grow_trees(const T* all_weights, const T* all_distances, const Index* starts,
                           const Index* sizes, Index side, int* parents, int* doubts) {
    const auto [start, n] = Graph(starts, sizes, side);
    const T* const weights = all_weights + start;
#pragma unroll 1
    for (Index i = blockIdx.y * kWarps + threadIdx.x / kWarp; i < n; i += gridDim.y * kWarps) {
        const T* const distances = all_distances + start + i * n;
        for (Index j = threadIdx.x % kWarp; j < n; j += kWarp) {
            const T own = distances[j];
            T least = infinity<T>(), best = least, nearest = 0;
            int parent = -1;
            for (int k = 0; k < n && i != j && own < infinity<T>(); ++k) {
                const T from = distances[k], sum = from + weights[Index(k) * n + j];
                if (k != j) least = lesser(least, sum);
                const bool wins = sum < best || (sum == best && from < nearest && parent >= 0);
                if (from < own && wins) best = sum, nearest = from, parent = k;
            }
            if (best > loosen(least)) doubt(doubts);  // a weight is lost in rounding
            parents[start + i * n + j] = parent;
        }
    }
}
