// The parts of blocked Floyd-Warshall that are not a min-plus product.
//
// Each round of the blocked algorithm closes one diagonal tile, extends it to the rows of its
// pivots, and updates all other rows. The last two phases are products (minplus.hpp), and
// gpuapsp/_algorithms/floyd_warshall.py drives the rounds. That leaves the diagonal tile, whose
// pivots must be taken one after another, and the transposes that let a symmetric matrix keep only
// its lower triangle up to date.
//
// Venkataraman, Sahni and Mukhopadhyaya, "A blocked all-pairs shortest-paths algorithm", ACM
// Journal of Experimental Algorithmics 8, 2003.
#pragma once

#include "base/semiring.hpp"
#include "base/thread_pool.hpp"

namespace gpuapsp {

constexpr Index kClosedTile = 64;

// Plain Floyd-Warshall on a tile of at most kClosedTile vertices, whose diagonal is zero.
template <class T, class Semiring = MinPlus>
void close_tile(Matrix<T> tile) {
    const Index n = tile.rows, padded = ceil_div(n, kWidth<T>) * kWidth<T>;
    alignas(64) T cells[kClosedTile][kClosedTile];
    for (Index i = 0; i < n; ++i)
        std::fill(std::copy_n(tile.row(i), n, cells[i]), cells[i] + padded, infinity<T>());
    for (Index k = 0; k < n; ++k) {
        for (Index i = 0; i < n; ++i) {
            const Vec<T> to_pivot = splat(cells[i][k]);
            for (Index j = 0; j < padded; j += kWidth<T>)
                store(cells[i] + j,
                      lesser(load(cells[i] + j), Semiring::extend(to_pivot, load(cells[k] + j))));
        }
    }
    for (Index i = 0; i < n; ++i) std::copy_n(cells[i], n, tile.row(i));
}

// Transposes through two small buffers, so that memory is read and written along its rows only.
template <class T>
class Transposer {
  public:
    static constexpr Index kSide = 128;

    void operator()(Matrix<T> in, T* out, Index out_stride) {
        copy_rows(in, read_.data(), kStride, false);
        transpose<T>({read_.data(), in.rows, in.columns, kStride, 1}, turned_.data(), kStride);
        copy_rows({turned_.data(), in.columns, in.rows, kStride, 1}, out, out_stride, true);
    }

  private:
    // The rows are too short for the hardware to prefetch.
    static void copy_rows(Matrix<T> from, T* to, Index stride, bool writing_memory) {
        constexpr Index ahead = 3, line = 64 / sizeof(T);
        for (Index i = 0; i < from.rows; ++i) {
            const Index later = std::min(i + ahead, from.rows - 1);
            const T* const coming = writing_memory ? to + later * stride : from.row(later);
            Index j = 0;
            for (; j + line <= from.columns; j += line) {
                __builtin_prefetch(coming + j, 0, 2);
                std::memcpy(to + i * stride + j, from.row(i) + j, 64);
            }
            __builtin_prefetch(coming + from.columns - 1, 0, 2);
            for (; j < from.columns; ++j) to[i * stride + j] = from.row(i)[j];
        }
    }

    static constexpr Index kStride = kSide + 64 / sizeof(T);
    Buffer<T> read_{kSide * kStride}, turned_{kSide * kStride};
};

template <class T>
void copy_transposed(ThreadPool& pool, Matrix<T> out, Matrix<T> in) {
    constexpr Index side = Transposer<T>::kSide;
    PerWorker<Transposer<T>> transposers(pool);
    pool.run_ranges(in.rows, side, [&](Index top, Index bottom, const Worker& worker) {
        for (Index left = 0; left < in.columns; left += side) {
            const Index width = std::min(side, in.columns - left);
            transposers.get(worker)(in.part(top, left, bottom - top, width), &out(left, top),
                                    out.row_stride);
        }
    });
}

// Copies the lower triangle onto the upper one.
template <class T>
void mirror(ThreadPool& pool, Matrix<T> matrix) {
    constexpr Index side = Transposer<T>::kSide;
    const Index n = matrix.rows;
    PerWorker<Transposer<T>> transposers(pool);
    pool.run_ranges(n, side, [&](Index top, Index bottom, const Worker& worker) {
        for (Index i = top; i < bottom; ++i)
            for (Index j = i + 1; j < bottom; ++j) matrix(i, j) = matrix(j, i);
        for (Index left = bottom; left < n; left += side)
            transposers.get(worker)(matrix.part(left, top, std::min(side, n - left), bottom - top),
                                    &matrix(top, left), matrix.row_stride);
    });
}

}  // namespace gpuapsp
