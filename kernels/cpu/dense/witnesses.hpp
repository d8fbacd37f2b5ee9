// The min-plus product with its witnesses: for each cell, the lowest k that attains the minimum.
//
// Tracking k at every step would double the work of the micro-kernel. Instead the depth is cut into
// runs, the plain micro-kernel takes one run at a time, and each cell notes the last run that
// lowered it. Then the sums of that one run are repeated, to find the first that equals the cell.
// They are the same sums both times, so the comparison is exact.
#pragma once

#include "dense/minplus.hpp"

namespace gpuapsp {

constexpr Index kRun = 32;
// Each block repeats one run for each cell, so blocks are deeper than those of the plain product.
// Their sides are bounded to bound the packed copies.
constexpr Index kWitnessDepthBytes = 4096, kWitnessSide = 3072;

// The columns of B as rows, padded with infinity to whole runs.
template <class T>
Matrix<T> turned(ThreadPool& pool, Matrix<T> b, T* cells, Index stride) {
    const Matrix<T> out{cells, b.columns, b.rows, stride, 1};
    pool.run_ranges(b.columns, 64, [&](Index left, Index right, const Worker&) {
        if (b.column_stride == 1)
            transpose(b.part(0, left, b.rows, right - left), out.row(left), stride);
        for (Index j = left; j < right; ++j) {
            for (Index k = 0; k < b.rows && b.column_stride != 1; ++k) out(j, k) = b(k, j);
            std::fill(out.row(j) + b.rows, out.row(j) + stride, infinity<T>());
        }
    });
    return out;
}

// The lowest k below kRun with a[k] + b[k] == value, of which there must be one.
template <class T>
GPUAPSP_INLINE Index first_equal_sum(const T* a, const T* b, T value) {
    std::uint32_t equal = 0;
    GPUAPSP_UNROLL
    for (int k = 0; k < kRun; k += kWidth<T>)
        equal |= equal_lanes<T>(load(a + k) + load(b + k), splat(value)) << k;
    return __builtin_ctz(equal);
}

// The product of two packed panels, and for each cell the k at which its best run begins.
template <class T>
struct TileOfRuns {
    using Shape = ProductTile<T>;
    using Step = IntLike<T>;
    static constexpr Index size = Shape::rows * Shape::columns;
    alignas(64) T values[size];
    alignas(64) Step runs[size];

    TileOfRuns(Index depth, const T* a, const T* b) {
        alignas(64) T before[size];
        for (Index i = 0; i < size; i += kWidth<T>) {
            store(values + i, splat(infinity<T>()));
            store(before + i, splat(infinity<T>()));
            store(runs + i, splat(Step(-1)));
        }
        for (Index k = 0; k < depth; k += kRun) {
            product_tile<T, MinPlus>(std::min(kRun, depth - k), a + k * Shape::rows,
                                     b + k * Shape::columns, values, Shape::columns);
            GPUAPSP_UNROLL
            for (Index i = 0; i < size; i += kWidth<T>) {
                const Vec<T> now = load(values + i);
                store(runs + i, now < load(before + i) ? splat(Step(k)) : load(runs + i));
                store(before + i, now);
            }
        }
    }

    // `a` and `turned_b` are the same panels as rows, and begin at step `first` of the product.
    void lower(Matrix<T> c, Matrix<Index> witnesses, Matrix<T> a, Matrix<T> turned_b,
               Index first) const {
        for (Index i = 0; i < c.rows; ++i) {
            for (Index j = 0; j < c.columns; ++j) {
                const T value = values[i * Shape::columns + j];
                if (!(value < c.row(i)[j])) continue;
                const Index run = runs[i * Shape::columns + j];
                const T* from_a = a.row(i) + run;
                T copy[kRun];
                if (a.column_stride != 1 || run + kRun > a.columns) {
                    for (Index k = 0; k < kRun; ++k)
                        copy[k] = run + k < a.columns ? a(i, run + k) : infinity<T>();
                    from_a = copy;
                }
                c.row(i)[j] = value;
                witnesses.row(i)[j] =
                    first + run + first_equal_sum(from_a, turned_b.row(j) + run, value);
            }
        }
    }
};

template <class T>
void witness_block(ThreadPool& pool, Matrix<T> c, Matrix<Index> witnesses, Matrix<T> a, Matrix<T> b,
                   Matrix<T> turned_b, Index first) {
    using Shape = ProductTile<T>;
    const Index depth = a.columns;
    const auto all = [](Index, Index) { return true; };
    const auto visit = [&](Index i, Index j, const T* left, const T* right) {
        const Index height = std::min<Index>(Shape::rows, c.rows - i);
        const Index width = std::min<Index>(Shape::columns, c.columns - j);
        for (Index row = i; row < i + height; ++row) {
            for (Index column = j; column < j + width; column += 8) {
                __builtin_prefetch(c.row(row) + column, 1, 2);
                __builtin_prefetch(witnesses.row(row) + column, 1, 2);
            }
        }
        TileOfRuns<T>(depth, left, right)
            .lower(c.part(i, j, height, width), witnesses.part(i, j, height, width),
                   a.part(i, 0, height, depth), turned_b.part(j, 0, width, depth), first);
    };
    Panels<Shape>(pool, a, b).for_each_tile(pool, all, visit);
}

// C = min(C, A (x) B), where each lowered cell records its k. C overlaps neither operand.
template <class T>
void accumulate_witnesses(ThreadPool& pool, Matrix<T> c, Matrix<Index> witnesses, Matrix<T> a,
                          Matrix<T> b) {
    constexpr Index deepest = kWitnessDepthBytes / sizeof(T), line = 64 / sizeof(T);
    const Index stride = ceil_div(std::min(deepest, a.columns), kRun) * kRun + line;
    Buffer<T> cells(std::min(kWitnessSide, c.columns) * stride);
    for (Index k = 0; k < a.columns; k += deepest) {
        const Index depth = std::min(deepest, a.columns - k);
        for (Index j = 0; j < c.columns; j += kWitnessSide) {
            const Index width = std::min(kWitnessSide, c.columns - j);
            const Matrix<T> right = b.part(k, j, depth, width);
            const Matrix<T> turned_b = turned(pool, right, cells.data(), stride);
            for (Index i = 0; i < c.rows; i += kWitnessSide) {
                const Index height = std::min(kWitnessSide, c.rows - i);
                witness_block(pool, c.part(i, j, height, width),
                              witnesses.part(i, j, height, width), a.part(i, k, height, depth),
                              right, turned_b, k);
            }
        }
    }
}

}  // namespace gpuapsp
