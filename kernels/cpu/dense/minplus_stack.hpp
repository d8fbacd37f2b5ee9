// The min-plus products of two stacks of matrices. A small product cannot be shared among threads
// at a profit, so each thread takes whole products and runs them on a pool of its own.
#pragma once

#include "dense/witnesses.hpp"

namespace gpuapsp {

template <class T>
struct Stack {
    Matrix<T> first;
    Index count, stride;  // in elements, from one matrix to the next

    Matrix<T> operator[](Index i) const {
        Matrix<T> matrix = first;
        matrix.data += i * stride;
        return matrix;
    }
};

// For operands that fit the first-level cache, where packing would cost more than the product. The
// last tile of each side overlaps the one before, so C must be at least one tile in size.
constexpr Index kUnpackedRows = 4, kUnpackedBytes = 32 << 10;

template <class T>
void multiply_unpacked(Matrix<T> c, Index* witnesses, Matrix<T> a, Matrix<T> b) {
    using Step = IntLike<T>;
    for (Index top = 0; top < c.rows; top += kUnpackedRows) {
        for (Index left = 0; left < c.columns; left += kWidth<T>) {
            const Index i = std::min(top, c.rows - kUnpackedRows),
                        j = std::min(left, c.columns - kWidth<T>);
            Vec<T> best[kUnpackedRows];
            Vec<Step> where[kUnpackedRows], step{};
            for (int r = 0; r < kUnpackedRows; ++r)
                best[r] = splat(infinity<T>()), where[r] = splat(Step(-1));
            for (Index k = 0; k < a.columns; ++k, step += 1) {
                const Vec<T> right = load(b.row(k) + j);
                GPUAPSP_UNROLL
                for (int r = 0; r < kUnpackedRows; ++r) {
                    const Vec<T> sum = splat(a(i + r, k)) + right;
                    where[r] = sum < best[r] ? step : where[r];
                    best[r] = lesser(best[r], sum);
                }
            }
            GPUAPSP_UNROLL
            for (int r = 0; r < kUnpackedRows; ++r) {
                store(c.row(i + r) + j, best[r]);
                if (!witnesses) continue;
                const auto wide = __builtin_convertvector(
                    where[r], typename VecOf<Index, sizeof(Index) * kWidth<T>>::type);
                std::memcpy(witnesses + (i + r) * c.columns + j, &wide, sizeof wide);
            }
        }
    }
}

// Overwrites c, and the witnesses unless their stack is empty.
template <class T>
void multiply_stacks(ThreadPool& pool, Stack<T> c, Stack<Index> witnesses, Stack<T> a, Stack<T> b) {
    const Index cells = c.first.rows * c.first.columns;
    // About a million updates per task, which repays handing it to another thread.
    const Index grain = ceil_div(1 << 20, cells * a.first.columns + 1);
    const bool unpacked = b.first.column_stride == 1 && c.first.rows >= kUnpackedRows &&
                          c.first.columns >= kWidth<T> &&
                          b.first.rows * b.first.columns * Index(sizeof(T)) <= kUnpackedBytes;
    PerWorker<ThreadPool> pools(pool);
    pool.run_ranges(c.count, grain, [&](Index first, Index last, const Worker& worker) {
        ThreadPool& alone = pools.get(worker, 1, +[] {});
        for (Index i = first; i < last; ++i) {
            if (unpacked) {
                multiply_unpacked(c[i], witnesses.count ? witnesses[i].data : nullptr, a[i], b[i]);
                continue;
            }
            std::fill_n(c[i].data, cells, infinity<T>());
            if (witnesses.count == 0) {
                accumulate(alone, c[i], a[i], b[i], Region{}, product_tile<T, MinPlus>);
            } else {
                std::fill_n(witnesses[i].data, cells, -1);
                accumulate_witnesses(alone, c[i], witnesses[i], a[i], b[i]);
            }
        }
    });
}

// The gradient of each cell of a product goes to the entries of A and B at its witness, if it has
// one. Rows of A and columns of B do not interact, so a task takes one band of each.
template <class T>
void product_gradients(ThreadPool& pool, Stack<T> of_c, Stack<Index> witnesses, Stack<T> of_a,
                       Stack<T> of_b) {
    constexpr Index band = 64;
    const Index rows = of_c.first.rows, columns = of_c.first.columns, depth = of_a.first.columns;
    const Index bands = ceil_div(std::max(rows, columns), band), width = std::min(band, columns);
    PerWorker<Buffer<T>> buffers(pool);
    const auto add_band = [=](Index item, Index first, T* __restrict sums) {
        const Matrix<T> c = of_c[item], a = of_a[item], b = of_b[item];
        const Matrix<Index> ks = witnesses[item];
        for (Index i = first; i < std::min(first + band, rows); ++i) {
            T* __restrict const row = a.row(i);
            std::fill_n(row, depth, 0);
            for (Index j = 0; j < columns; ++j)
                if (const Index k = ks.row(i)[j]; 0 <= k && k < depth) row[k] += c(i, j);
        }
        // The band of B is summed in a compact copy, which fits the cache.
        const Index count = std::min(band, columns - first);
        if (count <= 0) return;
        std::fill_n(sums, depth * width, 0);
        for (Index i = 0; i < rows; ++i)
            for (Index j = 0; j < count; ++j)
                if (const Index k = ks.row(i)[first + j]; 0 <= k && k < depth)
                    sums[k * width + j] += c(i, first + j);
        for (Index k = 0; k < depth; ++k) std::copy_n(sums + k * width, count, b.row(k) + first);
    };
    const Index grain = ceil_div(1 << 15, rows * width + 1);
    pool.run_ranges(of_c.count * bands, grain, [&](Index first, Index last, const Worker& worker) {
        T* const sums = buffers.get(worker, depth * width).data();
        for (Index task = first; task < last; ++task)
            add_band(task / bands, task % bands * band, sums);
    });
}

}  // namespace gpuapsp
