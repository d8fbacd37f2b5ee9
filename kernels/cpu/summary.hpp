// Reductions over finished rows. Cells that hold `none` do not count.
#pragma once

#include <cmath>

#include "simd.hpp"
#include "thread_pool.hpp"

namespace gpuapsp {

// In a directed graph, whole runs of a row are often out of reach.
template <class T>
bool all_equal(const T* cells, Index count, T none) {
    if (cells[0] != none) return false;
    unsigned char others = 0;
    for (Index j = 0; j < count; ++j) others |= cells[j] != none;
    return !others;
}

// Row i of `totals` gets the row's count, sum, sum of reciprocals, least and greatest value.
template <class T>
void total_rows(ThreadPool& pool, Matrix<T> cells, T none, Matrix<double> totals) {
    using V = Vec<double>;
    constexpr Index chunk = 256, width = kWidth<double>;
    constexpr double far = infinity<double>();
    pool.run_ranges(
        cells.rows, ceil_div(1 << 18, cells.columns + 1),
        [&](Index top, Index bottom, const Worker&) {
            for (Index i = top; i < bottom; ++i) {
                V count{}, sum{}, harmonic{}, least = splat(far), greatest = splat(-far);
                for (Index first = 0; first < cells.columns; first += chunk) {
                    const T* __restrict const from = cells.row(i) + first;
                    const Index size = std::min(chunk, cells.columns - first);
                    if (all_equal(from, size, none)) continue;
                    double values[chunk];
                    for (Index j = 0; j < size; ++j)
                        values[j] = from[j] == none ? far : double(from[j]);
                    std::fill(values + size, values + chunk, far);
                    V part{};  // summing by chunks keeps the rounding small
                    for (Index j = 0; j < size; j += width) {
                        const V value = load(values + j);
                        count += value < far ? splat(1.0) : V{};
                        part += value < far ? value : V{};
                        harmonic += 1 / (value == 0 ? splat(far) : value);
                        least = lesser(least, value);
                        greatest = ((value < far) & (value > greatest)) ? value : greatest;
                    }
                    sum += part;
                }
                double* const out = totals.row(i);
                std::fill_n(out, 3, 0.0);
                out[3] = far, out[4] = -far;
                for (Index lane = 0; lane < width; ++lane) {
                    out[0] += count[lane], out[1] += sum[lane], out[2] += harmonic[lane];
                    out[3] = std::min(out[3], least[lane]),
                    out[4] = std::max(out[4], greatest[lane]);
                }
            }
        });
}

// Adds to counts[floor(cell / bin_width) - first_bin], which the caller has made sure exists.
template <class T>
void count_cells(ThreadPool& pool, Matrix<T> cells, T none, double bin_width, double first_bin,
                 Index* counts, Index bins) {
    constexpr Index chunk = 512, copies = 4;  // neighbours often share a bin; copies spare the wait
    std::mutex mutex;
    pool.run_ranges(
        cells.rows, ceil_div(1 << 20, cells.columns + 1),
        [&](Index top, Index bottom, const Worker&) {
            std::vector<Index> own(copies * (bins + 1), 0);
            Index* const tally = own.data();
            const double scale = 1 / bin_width, last = double(bins - 1);
            for (Index i = top; i < bottom; ++i) {
                for (Index first = 0; first < cells.columns; first += chunk) {
                    const T* __restrict const from = cells.row(i) + first;
                    const Index size = std::min(chunk, cells.columns - first);
                    if (all_equal(from, size, none)) continue;
                    std::int32_t slots[chunk];
                    for (Index j = 0; j < size; ++j) {
                        const double bin = std::floor(double(from[j]) * scale) - first_bin;
                        const double kept =
                            from[j] == none ? last + 1 : std::min(std::max(bin, 0.0), last);
                        slots[j] = std::int32_t(kept) * copies + std::int32_t(j) % copies;
                    }
                    Index j = 0;
                    for (; j + 4 <= size; j += 4) {
                        const Index a = slots[j], b = slots[j + 1], c = slots[j + 2],
                                    d = slots[j + 3];
                        ++tally[a], ++tally[b], ++tally[c], ++tally[d];
                    }
                    for (; j < size; ++j) ++tally[slots[j]];
                }
            }
            const std::lock_guard lock(mutex);
            for (Index slot = 0; slot < copies * bins; ++slot) counts[slot / copies] += tally[slot];
        });
}

}  // namespace gpuapsp
