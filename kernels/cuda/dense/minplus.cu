// The min-plus product, laid out like a matrix multiplication.
//
// A block makes a tile of 128 x 128 words of the result (64 x 64 if they have 64 bits), and each
// thread keeps 8 x 8 of them in registers, so that one load from shared memory serves 16 updates.
// `pack` first lays both operands out by depth and pads them with infinity. The main loop then has
// aligned 128-bit loads and no bounds checks, whatever the shapes and strides, and the result may
// overlap the operands.
#include "base/common.cuh"

constexpr int kDepth = 8;  // of a shared tile

// For operands that may be negative.
template <class T>
struct SignedWords : Words<T> {
    static __device__ T least(T a, T b) { return lesser(a, b); }
    static __device__ T update(T best, T a, T b) { return lesser(best, a + b); }
};

// out[k][c] is the cell at depth k of line c >> repeat_shift, where a line is a row of A or a
// column of B. A block turns 32 x 32 cells in shared memory, so that it reads along whichever axis
// is contiguous.
template <class T>
__device__ void pack_tile(const T* matrix, Index line_stride, Index depth_stride, Index lines,
                          Index depth, int repeat_shift, T* out, Index width, Index left) {
    __shared__ T tile[kSide][kSide + 1];
    const Index top = Index(blockIdx.y) * kSide,
                padded_depth = (depth + kDepth - 1) / kDepth * kDepth;
    const int x = threadIdx.x % kSide;
    for (int y = threadIdx.x / kSide; y < kSide; y += kWarps) {
        const int k = depth_stride < line_stride ? x : y, c = depth_stride < line_stride ? y : x;
        const Index line = (left + c) >> repeat_shift;
        const bool inside = top + k < depth && line < lines;
        tile[k][c] = inside ? matrix[line * line_stride + (top + k) * depth_stride] : infinity<T>();
    }
    __syncthreads();
    for (int y = threadIdx.x / kSide; y < kSide && top + y < padded_depth; y += kWarps)
        out[(top + y) * width + left + x] = tile[y][x];
}

// The first blocks of grid x take A, and the others B. A word of B holds consecutive lines, and a
// word of A repeats one.
template <class T>
__global__ void pack(Index depth, const T* a, Index a_line_stride, Index a_depth_stride,
                     Index a_lines, T* a_out, Index a_width, const T* b, Index b_line_stride,
                     Index b_depth_stride, Index b_lines, T* b_out, Index b_width) {
    const Index left = Index(blockIdx.x) * kSide;
    if (left < a_width)
        pack_tile(a, a_line_stride, a_depth_stride, a_lines, depth, Words<T>::cells - 1, a_out,
                  a_width, left);
    else
        pack_tile(b, b_line_stride, b_depth_stride, b_lines, depth, 0, b_out, b_width,
                  left - a_width);
}

// A block of 16 x 16 threads. Each keeps 2 x 2 squares of one vector's side in registers, half a
// tile apart, so that its shared loads have no bank conflicts.
template <class P, bool Witness, class T = typename P::Cell>
__device__ __forceinline__ void multiply(const T* a, const T* b, Index depth, T* c, Index stride,
                                         Index rows, Index columns, Index* witnesses,
                                         Index first_k) {
    typedef Vector<typename P::Word> Vec;
    constexpr int V = Vec::size, side = 2 * V, vectors = 32;
    __shared__ Vec tiles[2][2][kDepth][vectors];  // by buffer, and then for A and B

    const unsigned x = threadIdx.x % 16, y = threadIdx.x / 16;
    const unsigned load_k = threadIdx.x / vectors, load_v = threadIdx.x % vectors;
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
        for (int j = 0; j < side; ++j) best[i][j] = P::repeat(infinity<T>());

    Vec fetched_a = *next_a, fetched_b = *next_b;
#pragma unroll 1
    for (int tile = 0, remaining = int(depth / kDepth), buffer = 0; remaining--;
         ++tile, buffer ^= 1) {
        // With two buffers one barrier is enough: a thread can be at most one tile ahead.
        tiles[buffer][0][load_k][load_v] = fetched_a;
        tiles[buffer][1][load_k][load_v] = fetched_b;
        __syncthreads();
        if (remaining) {  // in flight during the arithmetic below
            fetched_a = *(next_a += kDepth * a_width);
            fetched_b = *(next_b += kDepth * b_width);
        }
#pragma unroll
        for (int k = 0; k < kDepth; ++k) {
            const Vec left[2] = {tiles[buffer][0][k][y], tiles[buffer][0][k][y + 16]};
            const Vec right[2] = {tiles[buffer][1][k][x], tiles[buffer][1][k][x + 16]};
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

    // Rows that start on a 16-byte boundary are updated a vector at a time. The two ways have a
    // loop each, because one loop for both costs the main loop registers.
    const Index top = (blockIdx.y * vectors + threadIdx.x / 16) * V;
    const Index left = (Index(blockIdx.x) * vectors + threadIdx.x % 16) * V * P::cells;
    constexpr int half_width = 16 * V * P::cells;
    const bool aligned = (Bits(c) | Bits(stride | columns) * sizeof(T)) % sizeof(Vec) == 0;
    if (aligned && !Witness) {
#pragma unroll
        for (int i = 0; i < side; ++i) {
            const Index row = top + i / V * 16 * V + i % V;
#pragma unroll
            for (int half = 0; half < 2; ++half) {
                if (row >= rows || left + half * half_width >= columns) continue;
                Vec& cells = *reinterpret_cast<Vec*>(c + row * stride + left + half * half_width);
                Vec lowered = cells;
#pragma unroll
                for (int w = 0; w < V; ++w)
                    lowered.word[w] = P::least(lowered.word[w], best[i][half * V + w]);
                cells = lowered;
            }
        }
        return;
    }
#pragma unroll
    for (int i = 0; i < side; ++i) {
        const Index row = top + i / V * 16 * V + i % V;
#pragma unroll
        for (int j = 0; j < side * P::cells; ++j) {
            const int w = j / P::cells;
            const Index column = left + w / V * half_width + j % (V * P::cells);
            const T value = P::cell(best[i][w], j % P::cells);
            if (row < rows && column < columns && value < c[row * stride + column]) {
                c[row * stride + column] = value;
                if constexpr (Witness) witnesses[row * columns + column] = first_k + where[i][w];
            }
        }
    }
}

// C = min(C, A (x) B) for non-negative operands. It leaves out the tiles right of the diagonal if
// `lower`, and those within the rows to skip. The tiles that meet the rows `ahead`, or with `lower`
// those columns, are the only ones updated if `only_ahead`, and are left out otherwise.
template <class T>
__global__ void __launch_bounds__(kThreads, 2)
    product(const T* a, const T* b, Index depth, T* c, Index stride, Index rows, Index columns,
            Index lower, Index skip_from, Index skip_until, Index ahead_from, Index ahead_until,
            Index only_ahead) {
    constexpr Index height = 32 * Vector<typename Words<T>::Word>::size;
    constexpr Index width = height * Words<T>::cells;
    const Index top = blockIdx.y * height, bottom = lesser(top + height, rows);
    const Index left = blockIdx.x * width;
    const bool is_ahead = (ahead_from < bottom && top < ahead_until) ||
                          (lower && ahead_from < left + width && left < ahead_until);
    if ((lower && left >= bottom) || (skip_from <= top && bottom <= skip_until)) return;
    if (is_ahead != bool(only_ahead)) return;
    multiply<Words<T>, false>(a, b, depth, c, stride, rows, columns, nullptr, 0);
}

template <class T>
__global__ void __launch_bounds__(kThreads, 2)
    signed_product(const T* a, const T* b, Index depth, T* c, Index stride, Index rows,
                   Index columns) {
    multiply<SignedWords<T>, false>(a, b, depth, c, stride, rows, columns, nullptr, 0);
}

// Each improved cell also records first_k plus its lowest best k.
template <class T>
__global__ void __launch_bounds__(kThreads, 1)
    witness_product(const T* a, const T* b, Index depth, T* c, Index stride, Index rows,
                    Index columns, Index* witnesses, Index first_k) {
    multiply<SignedWords<T>, true>(a, b, depth, c, stride, rows, columns, witnesses, first_k);
}

// The products of two contiguous stacks of small matrices, with one thread per cell. The operands
// of a block stay in the cache, so they are not packed. `witnesses` may be null.
template <class T>
__global__ void stack_product(const T* a, const T* b, Index count, Index rows, Index depth,
                              Index columns, T* c, Index* witnesses) {
#pragma unroll 1
    for (Index cell = first_item(); cell < count * rows * columns; cell += item_stride()) {
        const Index row = cell / columns;
        const T* const left = a + row * depth;
        const T* const right = b + row / rows * depth * columns + cell % columns;
        T best = infinity<T>();
        int where = -1;
        for (int k = 0; k < depth; ++k) {
            const T sum = left[k] + right[k * columns];
            where = sum < best ? k : where;
            best = lesser(best, sum);
        }
        c[cell] = best;
        if (witnesses) witnesses[cell] = where;
    }
}
