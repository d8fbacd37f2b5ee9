// The min-plus product. `pack` lays both operands out by depth and pads them with infinity, so the
// main loop has aligned 16-byte loads and no bounds checks, whatever the shapes and strides. It
// also means that the result may overlap the operands.
#include "common.cuh"

constexpr int kDepth = 8;  // of a shared tile

// A word is what one instruction updates: two cells in the 16-bit type, otherwise one.
template <class T>
struct Packing {
    typedef T Word;
    static constexpr int cells = 1;
    static __device__ Word join(T low, T) { return low; }
    static __device__ T cell(Word word, int) { return word; }
    static __device__ Word update(Word best, Word a, Word b) { return lesser(best, Word(a + b)); }
};

template <>
struct Packing<unsigned short> {
    typedef unsigned Word;
    static constexpr int cells = 2;
    static __device__ Word join(unsigned short low, unsigned short high) {
        return low | Word(high) << 16;
    }
    static __device__ unsigned short cell(Word word, int half) {
        return (unsigned short)(word >> 16 * half);
    }
    static __device__ Word update(Word best, Word a, Word b) {
#if __CUDA_ARCH__ >= 900
        return __viaddmin_u16x2(a, b, best);
#else
        // Older cards only imitate DPX, so the host gives them 32-bit work. This is exact all the
        // same: neither half can carry.
        return __vminu2(best, a + b);
#endif
    }
};

template <class Word>
struct alignas(16) Vector {
    static constexpr int size = 16 / sizeof(Word);
    Word word[size];
};

// out[k][w] is word w at depth k. A line is a row of A or a column of B. Words of B hold
// consecutive lines, and those of A repeat one.
template <class T>
__global__ void pack(const T* matrix, Index line_stride, Index depth_stride, Index lines,
                     Index depth, Index repeat, typename Packing<T>::Word* out, Index width,
                     Index padded_depth) {
    for (Index item = first_item(); item < width * padded_depth; item += item_stride()) {
        const Index k = item / width, step = repeat ? 1 : Packing<T>::cells;
        const Index line = item % width * step, next = line + step - 1;
        const T low = k < depth && line < lines ? matrix[line * line_stride + k * depth_stride]
                                                : infinity<T>();
        const T high = k < depth && next < lines ? matrix[next * line_stride + k * depth_stride]
                                                 : infinity<T>();
        out[item] = Packing<T>::join(low, high);
    }
}

// A block of 16 x 16 threads. Each keeps 2 x 2 squares of one vector's side in registers, half a
// tile apart, so that its shared loads have no bank conflicts.
template <class T, bool Witness>
__device__ __forceinline__ void multiply(const typename Packing<T>::Word* a,
                                         const typename Packing<T>::Word* b, Index depth, T* c,
                                         Index stride, Index rows, Index columns, Index* witnesses,
                                         Index first_k) {
    typedef Packing<T> P;
    typedef Vector<typename P::Word> Vec;
    constexpr int V = Vec::size, side = 2 * V, vectors = 32;
    __shared__ Vec a_tile[2][kDepth][vectors], b_tile[2][kDepth][vectors];

    const int x = threadIdx.x % 16, y = threadIdx.x / 16;
    const int load_k = threadIdx.x / vectors, load_v = threadIdx.x % vectors;
    const Index a_width = Index(gridDim.y) * vectors, b_width = Index(gridDim.x) * vectors;
    const Vec* next_a =
        reinterpret_cast<const Vec*>(a) + load_k * a_width + blockIdx.y * vectors + load_v;
    const Vec* next_b =
        reinterpret_cast<const Vec*>(b) + load_k * b_width + Index(blockIdx.x) * vectors + load_v;

    typename P::Word best[side][side];
    int where[Witness ? side : 1][Witness ? side : 1] = {};
#pragma unroll
    for (int i = 0; i < side; ++i)
#pragma unroll
        for (int j = 0; j < side; ++j) best[i][j] = P::join(infinity<T>(), infinity<T>());

    Vec fetched_a = *next_a, fetched_b = *next_b;
    const int tiles = int(depth / kDepth);
#pragma unroll 1
    for (int tile = 0; tile < tiles; ++tile) {
        // With two buffers one barrier is enough: a thread can be at most one tile ahead.
        const int buffer = tile % 2;
        a_tile[buffer][load_k][load_v] = fetched_a;
        b_tile[buffer][load_k][load_v] = fetched_b;
        __syncthreads();
        if (tile + 1 < tiles) {  // in flight during the arithmetic below
            fetched_a = *(next_a += kDepth * a_width);
            fetched_b = *(next_b += kDepth * b_width);
        }
#pragma unroll
        for (int k = 0; k < kDepth; ++k) {
            const Vec left[2] = {a_tile[buffer][k][y], a_tile[buffer][k][y + 16]};
            const Vec right[2] = {b_tile[buffer][k][x], b_tile[buffer][k][x + 16]};
#pragma unroll
            for (int i = 0; i < side; ++i) {
#pragma unroll
                for (int j = 0; j < side; ++j) {
                    const typename P::Word u = left[i / V].word[i % V],
                                           v = right[j / V].word[j % V];
                    if constexpr (Witness)
                        where[i][j] = u + v < best[i][j] ? tile * kDepth + k : where[i][j];
                    best[i][j] = P::update(best[i][j], u, v);
                }
            }
        }
    }

#pragma unroll
    for (int i = 0; i < side; ++i) {
        const Index row = (Index(blockIdx.y) * vectors + i / V * 16 + y) * V + i % V;
#pragma unroll
        for (int j = 0; j < side * P::cells; ++j) {
            const int w = j / P::cells, half = j % P::cells;
            const Index word = (Index(blockIdx.x) * vectors + w / V * 16 + x) * V + w % V;
            const Index column = word * P::cells + half;
            const T value = P::cell(best[i][w], half);
            if (row < rows && column < columns && value < c[row * stride + column]) {
                c[row * stride + column] = value;
                if constexpr (Witness) witnesses[row * columns + column] = first_k + where[i][w];
            }
        }
    }
}

// C = min(C, A (x) B). Tiles right of the diagonal if `lower`, and within the rows to skip, are
// left alone.
template <class T>
__global__ void __launch_bounds__(kThreads, 2)
    product(const typename Packing<T>::Word* a, const typename Packing<T>::Word* b, Index depth,
            T* c, Index stride, Index rows, Index columns, Index lower, Index skip_from,
            Index skip_until) {
    constexpr Index side = 32 * Vector<typename Packing<T>::Word>::size;
    const Index top = blockIdx.y * side, bottom = lesser(top + side, rows);
    if (lower && blockIdx.x * side * Packing<T>::cells >= bottom) return;
    if (skip_from <= top && bottom <= skip_until) return;
    multiply<T, false>(a, b, depth, c, stride, rows, columns, nullptr, 0);
}

// Each improved cell also records first_k plus its lowest best k.
template <class T>
__global__ void __launch_bounds__(kThreads, 1)
    witness_product(const T* a, const T* b, Index depth, T* c, Index stride, Index rows,
                    Index columns, Index* witnesses, Index first_k) {
    multiply<T, true>(a, b, depth, c, stride, rows, columns, witnesses, first_k);
}
