// The min-plus product, laid out like a matrix multiplication.
//
// A block makes a tile of 128 x 128 words of the result (64 x 64 if they have 64 bits), and each
// thread keeps 8 x 8 of them in registers, so that one load from shared memory serves 16 updates.
// `pack` first lays both operands out by depth and pads them with infinity. The main loop then has
// aligned 128-bit loads and no bounds checks, whatever the shapes and strides, and the result may
// overlap the operands. Grid z runs over the matrices of a stack.
#include "base/common.cuh"

constexpr int kDepth = 8;  // of a shared tile

__device__ inline Index padded(Index depth) { return (depth + kDepth - 1) / kDepth * kDepth; }

// out[k][c] is the cell at depth k of line c >> repeat_shift, where a line is a row of A or a
// column of B. A block turns 32 x 32 cells in shared memory, so that it reads along whichever axis
// is contiguous.
template <class T>
__device__ void pack_tile(const T* matrix, Index line_stride, Index depth_stride, Index lines,
                          Index depth, int repeat_shift, T* out, Index width, Index left) {
    __shared__ T tile[kSide][kSide + 1];
    const Index top = Index(blockIdx.y) * kSide;
    const int x = threadIdx.x % kSide;
    for (int y = threadIdx.x / kSide; y < kSide; y += kWarps) {
        const int k = depth_stride < line_stride ? x : y, c = depth_stride < line_stride ? y : x;
        const Index line = (left + c) >> repeat_shift;
        const bool inside = top + k < depth && line < lines;
        tile[k][c] = inside ? matrix[line * line_stride + (top + k) * depth_stride] : infinity<T>();
    }
    __syncthreads();
    for (int y = threadIdx.x / kSide; y < kSide && top + y < padded(depth); y += kWarps)
        out[(top + y) * width + left + x] = tile[y][x];
}

// The first blocks of grid x take A, and the others B. A word of B holds consecutive lines, and a
// word of A repeats one.
template <class T>
__global__ void pack(Index depth, const T* a, Index a_stack_stride, Index a_line_stride,
                     Index a_depth_stride, Index a_lines, T* a_out, Index a_width, const T* b,
                     Index b_stack_stride, Index b_line_stride, Index b_depth_stride, Index b_lines,
                     T* b_out, Index b_width) {
    const Index left = Index(blockIdx.x) * kSide, top = blockIdx.z * padded(depth);
    if (left < a_width)
        pack_tile(a + blockIdx.z * a_stack_stride, a_line_stride, a_depth_stride, a_lines, depth,
                  Words<T>::cells - 1, a_out + top * a_width, a_width, left);
    else
        pack_tile(b + blockIdx.z * b_stack_stride, b_line_stride, b_depth_stride, b_lines, depth, 0,
                  b_out + top * b_width, b_width, left - a_width);
}

// A block of 16 x 16 threads. Each keeps 2 x 2 squares of one vector's side in registers, half a
// tile apart, so that its shared loads have no bank conflicts.
//
// A witness for each update would double the instructions. So a cell records only the first slab of
// kDepth steps that has its minimum, and `find_witnesses` scans that slab again.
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
    const Index first_line = blockIdx.z * depth + load_k;
    const Vec* next_a =
        reinterpret_cast<const Vec*>(a) + first_line * a_width + blockIdx.y * vectors + load_v;
    const Vec* next_b = reinterpret_cast<const Vec*>(b) + first_line * b_width +
                        Index(blockIdx.x) * vectors + load_v;

    typename P::Word best[side][side];
    [[maybe_unused]] typename P::Word in_slab[side][side];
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
                    if constexpr (!Witness) best[i][j] = P::update(best[i][j], u, v);
                    else in_slab[i][j] = k ? P::update(in_slab[i][j], u, v) : u + v;
                }
            }
        }
        if constexpr (Witness) {
#pragma unroll
            for (int i = 0; i < side; ++i) {
#pragma unroll
                for (int j = 0; j < side; ++j) {
                    where[i][j] = in_slab[i][j] < best[i][j] ? tile * kDepth : where[i][j];
                    best[i][j] = P::least(best[i][j], in_slab[i][j]);
                }
            }
        }
    }
    c += blockIdx.z * rows * stride;
    if constexpr (Witness) witnesses += blockIdx.z * rows * columns;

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

// Whether the block's tile is to be updated. That leaves out the tiles right of the diagonal if
// `lower`, and those within the rows to skip. The tiles that meet the rows `ahead`, or with `lower`
// those columns, are the only ones updated if `only_ahead`, and are left out otherwise.
template <class T>
__device__ inline bool is_wanted(Index rows, Index lower, Index skip_from, Index skip_until,
                                 Index ahead_from, Index ahead_until, Index only_ahead) {
    constexpr Index height = 32 * Vector<typename Words<T>::Word>::size;
    constexpr Index width = height * Words<T>::cells;
    const Index top = blockIdx.y * height, bottom = lesser(top + height, rows);
    const Index left = blockIdx.x * width;
    const bool is_ahead = (ahead_from < bottom && top < ahead_until) ||
                          (lower && ahead_from < left + width && left < ahead_until);
    if ((lower && left >= bottom) || (skip_from <= top && bottom <= skip_until)) return false;
    return is_ahead == bool(only_ahead);
}

// C = min(C, A (x) B) for non-negative operands.
template <class T>
__global__ void __launch_bounds__(kThreads, 2)
    product(const T* a, const T* b, Index depth, T* c, Index stride, Index rows, Index columns,
            Index lower, Index skip_from, Index skip_until, Index ahead_from, Index ahead_until,
            Index only_ahead) {
    if (is_wanted<T>(rows, lower, skip_from, skip_until, ahead_from, ahead_until, only_ahead))
        multiply<Words<T>, false>(a, b, depth, c, stride, rows, columns, nullptr, 0);
}

template <class T>
__global__ void __launch_bounds__(kThreads, 2)
    min_max_product(const T* a, const T* b, Index depth, T* c, Index stride, Index rows,
                    Index columns, Index lower, Index skip_from, Index skip_until, Index ahead_from,
                    Index ahead_until, Index only_ahead) {
    if (is_wanted<T>(rows, lower, skip_from, skip_until, ahead_from, ahead_until, only_ahead))
        multiply<MinMaxWords<T>, false>(a, b, depth, c, stride, rows, columns, nullptr, 0);
}

template <class T>
__global__ void __launch_bounds__(kThreads, 2)
    signed_product(const T* a, const T* b, Index depth, T* c, Index stride, Index rows,
                   Index columns) {
    multiply<SignedWords<T>, false>(a, b, depth, c, stride, rows, columns, nullptr, 0);
}

// Each improved cell also records first_k plus the start of its first best slab.
template <class T>
__global__ void __launch_bounds__(kThreads, 1)
    witness_product(const T* a, const T* b, Index depth, T* c, Index stride, Index rows,
                    Index columns, Index* witnesses, Index first_k) {
    multiply<SignedWords<T>, true>(a, b, depth, c, stride, rows, columns, witnesses, first_k);
}

// Turns the start of each cell's slab into its lowest best k; -1 stays. A
// block takes 32 columns (grid y) of 256 rows (grid x). Each cell reads other rows of B, so those
// columns of B pass through shared memory. The rows of A are contiguous.
template <class T>
__global__ void find_witnesses(const T* a, Index a_stack_stride, Index a_row_stride, const T* b,
                               Index b_stack_stride, Index b_row_stride, Index b_column_stride,
                               Index rows, Index depth, Index columns, const T* c,
                               Index* witnesses) {
    constexpr int kStaged = 1024 / sizeof(T);
    __shared__ T staged[kStaged][kWarp];
    const int x = threadIdx.x % kWarp, warp = threadIdx.x / kWarp;
    const Index top = Index(blockIdx.x) * kThreads, height = lesser(rows - top, Index(kThreads));
    a += blockIdx.z * a_stack_stride + top * a_row_stride, b += blockIdx.z * b_stack_stride;
#pragma unroll 1
    for (Index j = Index(blockIdx.y) * kWarp + x; j - x < columns; j += Index(gridDim.y) * kWarp) {
#pragma unroll 1
        for (Index first = 0; first < depth; first += kStaged) {
            const int count = int(lesser(depth - first, Index(kStaged)));
            __syncthreads();
            for (int k = warp; k < count && j < columns; k += kWarps)
                staged[k][x] = b[(first + k) * b_row_stride + j * b_column_stride];
            __syncthreads();
            Index cell = (blockIdx.z * rows + top + warp) * columns + j;
            const T* row = a + warp * a_row_stride + first;
#pragma unroll 1
            for (int i = warp; i < (j < columns ? int(height) : 0);
                 i += kWarps, cell += kWarps * columns, row += kWarps * a_row_stride) {
                const Index start = witnesses[cell] - first;
                if (Bits(start) >= Bits(count)) continue;
                const T least = c[cell];
                const int slab = int(start);
                int k = 0;
                if (slab + kDepth <= count) {
                    k = kDepth - 1;
#pragma unroll
                    for (int step = kDepth - 2; step >= 0; --step)
                        k = (row + slab)[step] + staged[slab + step][x] == least ? step : k;
                } else {
                    while (slab + k + 1 < count && row[slab + k] + staged[slab + k][x] != least)
                        ++k;
                }
                if (k) witnesses[cell] = first + slab + k;
            }
        }
    }
}

// found[0] gets the bits of the greatest finite size, as a float64. The next three words say
// whether a cell is negative, is NaN or -inf, or could be flushed to zero.
template <class T>
__global__ void survey(const T* cells, Index size, Bits* found) {
    double largest = 0;
#pragma unroll 1
    for (Index i = first_item(); i < size; i += item_stride()) {
        const double value = widen(cells[i]), magnitude = fabs(value);
        if (magnitude < infinity<double>()) largest = greater(largest, magnitude);
        if (value < 0) found[1] = 1;
        if (!(value > -infinity<double>())) found[2] = 1;
        if (sizeof(T) == 4 && 0 < magnitude && magnitude < kSafeFloat32) found[3] = 1;
    }
    for (int half = kWarp / 2; half > 0; half /= 2)
        largest = greater(largest, __shfl_xor_sync(kAllLanes, largest, half));
    if (threadIdx.x % kWarp == 0) atomicMax(found, Bits(__double_as_longlong(largest)));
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
