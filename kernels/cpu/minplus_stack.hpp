// The min-plus products of two stacks of matrices. A small product cannot be shared among threads
// at a profit, so each thread takes whole products and runs them on a pool of its own.
#pragma once

#include "minplus.hpp"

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

// Overwrites c, and the witnesses unless their stack is empty.
template <class T>
void multiply_stacks(ThreadPool& pool, Stack<T> c, Stack<Index> witnesses, Stack<T> a, Stack<T> b) {
    const Index cells = c.first.rows * c.first.columns;
    // About a million updates per task, which repays handing it to another thread.
    const Index grain = ceil_div(1 << 20, cells * a.first.columns + 1);
    PerWorker<ThreadPool> pools(pool);
    pool.run_ranges(c.count, grain, [&](Index first, Index last, const Worker& worker) {
        ThreadPool& alone = pools.get(worker, 1, +[] {});
        for (Index i = first; i < last; ++i) {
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
// one.
template <class T>
void product_gradients(ThreadPool& pool, Stack<T> of_c, Stack<Index> witnesses, Stack<T> of_a,
                       Stack<T> of_b) {
    const Index grain = ceil_div(1 << 16, of_c.first.rows * of_c.first.columns + 1);
    pool.run_ranges(of_c.count, grain, [&](Index first, Index last, const Worker&) {
        for (Index item = first; item < last; ++item) {
            const Matrix<T> a = of_a[item], b = of_b[item], c = of_c[item];
            std::fill_n(a.data, a.rows * a.columns, 0);
            std::fill_n(b.data, b.rows * b.columns, 0);
            for (Index i = 0; i < c.rows; ++i) {
                const Index* const row = witnesses[item].row(i);
                for (Index j = 0; j < c.columns; ++j) {
                    const Index k = row[j];
                    if (k < 0 || k >= a.columns) continue;
                    const T gradient = c(i, j);
                    a.row(i)[k] += gradient;
                    b.row(k)[j] += gradient;
                }
            }
        }
    });
}

}  // namespace gpuapsp
