// Reductions over finished rows of any result type. Each chunk of a row is first widened to double,
// with infinity for a pair without a route, so the reductions themselves are compiled only once.
#pragma once

#include <cmath>
#include <numeric>

#include "reduce/access.hpp"

namespace gpuapsp {

class FinishedRows {
  public:
    static constexpr Index kChunk = 256;

    template <class T>
    explicit FinishedRows(Matrix<T> cells)
        : rows(cells.rows),
          columns(cells.columns),
          data_(reinterpret_cast<const char*>(cells.data)),
          row_bytes_(cells.row_stride * Index(sizeof(T))),
          widen_(widen<T>) {}

    // Fills all kChunk values, from column `first`. Returns false instead if none has a route, as
    // is common in a directed graph.
    bool read(Index row, Index first, double* values) const {
        const Index size = std::min(kChunk, columns - first);
        std::fill(values + size, values + kChunk, infinity<double>());
        return widen_(data_ + row * row_bytes_, first, size, values);
    }

    const Index rows, columns;

  private:
    template <class T>
    static bool widen(const char* row, Index first, Index size, double* __restrict values) {
        constexpr T none =
            std::is_floating_point_v<T> ? infinity<T>() : std::numeric_limits<T>::max();
        const T* __restrict const cells = reinterpret_cast<const T*>(row) + first;
        unsigned char reached = cells[0] != none;
        if (!reached)
            for (Index j = 0; j < size; ++j) reached |= cells[j] != none;
        if (!reached) return false;
        for (Index j = 0; j < size; ++j)
            values[j] = cells[j] == none ? infinity<double>() : double(cells[j]);
        return true;
    }

    const char* const data_;
    const Index row_bytes_;
    bool (*const widen_)(const char*, Index, Index, double*);
};

// Row i of `totals` gets the row's count, sum, sum of reciprocals, least and greatest value.
inline void total_rows(ThreadPool& pool, const FinishedRows& cells, Matrix<double> totals) {
    using V = Vec<double>;
    constexpr Index chunk = FinishedRows::kChunk, width = kWidth<double>;
    constexpr double far = infinity<double>();
    const Index grain = ceil_div(1 << 18, cells.columns + 1);
    pool.run_ranges(cells.rows, grain, [&](Index top, Index bottom, const Worker&) {
        for (Index i = top; i < bottom; ++i) {
            V count{}, sum{}, harmonic{}, least = splat(far), greatest = splat(-far);
            for (Index first = 0; first < cells.columns; first += chunk) {
                double values[chunk];
                if (!cells.read(i, first, values)) continue;
                V part{};  // summing by chunks keeps the rounding small
                for (Index j = 0; j < std::min(chunk, cells.columns - first); j += width) {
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
                out[3] = std::min(out[3], least[lane]);
                out[4] = std::max(out[4], greatest[lane]);
            }
        }
    });
}

// Adds to row i of `sums`. The amounts have a row for each column of the cells.
inline void sum_opportunities(ThreadPool& pool, const FinishedRows& cells,
                              const Opportunities& task, Matrix<double> sums) {
    constexpr Index chunk = std::min(FinishedRows::kChunk, RowAccess::kChunk);
    std::vector<Vertex> columns(cells.columns);
    std::iota(columns.begin(), columns.end(), 0);
    const Index grain = ceil_div(1 << 17, cells.columns + 1);
    pool.run_ranges(cells.rows, grain, [&](Index top, Index bottom, const Worker&) {
        RowAccess access(task);
        double values[FinishedRows::kChunk];
        for (Index i = top; i < bottom; ++i) {
            for (Index first = 0; first < cells.columns; first += FinishedRows::kChunk) {
                if (!cells.read(i, first, values)) continue;
                const Index size = std::min(FinishedRows::kChunk, cells.columns - first);
                for (Index j = 0; j < size; j += chunk) {
                    std::copy_n(values + j, chunk, access.distances());
                    access.add(&columns[first + j], std::min(chunk, size - j), sums.row(i));
                }
            }
        }
    });
}

// Adds to counts[floor(cell / bin_width) - first_bin], which the caller has made sure exists.
inline void count_cells(ThreadPool& pool, const FinishedRows& cells, double bin_width,
                        double first_bin, Index* counts, Index bins) {
    // Neighbouring cells often share a bin. With several counters per bin, one increment need not
    // wait for the one before it.
    constexpr Index chunk = FinishedRows::kChunk, copies = 4;
    std::mutex mutex;
    const Index grain = ceil_div(1 << 20, cells.columns + 1);
    pool.run_ranges(cells.rows, grain, [&](Index top, Index bottom, const Worker&) {
        std::vector<Index> own(copies * (bins + 1), 0);
        Index* const tally = own.data();
        const double scale = 1 / bin_width, last = double(bins - 1);
        for (Index i = top; i < bottom; ++i) {
            for (Index first = 0; first < cells.columns; first += chunk) {
                double values[chunk];
                if (!cells.read(i, first, values)) continue;
                std::int32_t slots[chunk];
                for (int j = 0; j < chunk; ++j) {
                    const double bin = std::floor(values[j] * scale) - first_bin;
                    const double kept = values[j] == infinity<double>()
                                            ? last + 1
                                            : std::min(std::max(bin, 0.0), last);
                    slots[j] = std::int32_t(kept) * copies + j % copies;
                }
                for (Index j = 0; j < std::min(chunk, cells.columns - first); j += 4) {
                    const Index a = slots[j], b = slots[j + 1], c = slots[j + 2], d = slots[j + 3];
                    ++tally[a], ++tally[b], ++tally[c], ++tally[d];
                }
            }
        }
        const std::lock_guard lock(mutex);
        for (Index slot = 0; slot < copies * bins; ++slot) counts[slot / copies] += tally[slot];
    });
}

}  // namespace gpuapsp
