// Conversion between the caller's numbers and the work types. Every kernel ends in a RowWriter,
// which touches each cell of the result once.
#pragma once

#include <cmath>
#include <stdexcept>
#include <string>

#include "base/simd.hpp"
#include "base/thread_pool.hpp"

namespace gpuapsp {

enum class Type { u8, u16, u32, u64, i8, i16, i32, i64, f32, f64 };

// Calls body with a value of the work type, so that it can name the type.
template <class Body>
void with_work_type(Type type, const Body& body) {
    switch (type) {
        case Type::u8: return body(std::uint8_t());
        case Type::u16: return body(std::uint16_t());
        case Type::u32: return body(std::uint32_t());
        case Type::u64: return body(std::uint64_t());
        case Type::f32: return body(float());
        case Type::f64: return body(double());
        default: throw std::invalid_argument("not a work type");
    }
}

// Likewise for any type of a result.
template <class Body>
void with_type(Type type, const Body& body) {
    switch (type) {
        case Type::i8: return body(std::int8_t());
        case Type::i16: return body(std::int16_t());
        case Type::i32: return body(std::int32_t());
        case Type::i64: return body(std::int64_t());
        default: return with_work_type(type, body);
    }
}

// x / divisor. For an integer x and a divisor below 2^20, one fused correction of the product with
// the reciprocal gives the same bits, several times faster.
GPUAPSP_INLINE double divide(double x, double divisor, [[maybe_unused]] double reciprocal) {
#ifdef FP_FAST_FMA
    const double estimate = x * reciprocal;
    return std::fma(std::fma(-estimate, divisor, x), reciprocal, estimate);
#else
    return x / divisor;
#endif
}

GPUAPSP_INLINE Vec<double> divide(Vec<double> x, double divisor, double reciprocal) {
    for (int lane = 0; lane < kWidth<double>; ++lane)
        x[lane] = divide(x[lane], divisor, reciprocal);
    return x;
}

// As in gpuapsp/_backends/reduce.py.
enum class Decay { none, linear, exponential, gaussian, power };
struct Opportunities {
    const double* amounts;
    Index kinds;
    const double *cutoffs, *ceilings;
    Index radii;
    Decay decay;
    double beta;
};

// As in gpuapsp/_backends/block.py. `totals` is null if the block is to get rows. A tally has
// either opportunities or bins.
struct Tally {
    double* totals;
    Opportunities opportunities;
    double bin_width, first_bin;
    Index* counts;
    Index bins;
};

// A block of the result and the rule that turns work values into its cells. The fields are those
// of Block and Decoding in gpuapsp/_backends/block.py.
struct Block {
    Index count;
    const Vertex* sources;
    const Index* rows;
    const Vertex* columns;  // null: column j is vertex j
    Index width;
    bool lower;

    char* out;
    Index row_bytes;
    Type type;
    bool raw;

    std::uint64_t integer_limit;
    double real_limit;
    const void* source_potentials;  // by vertex; int64 if exact, else double; null if none
    const void* column_potentials;  // by column
    bool checked, exact;
    double step, divisor, cutoff, cap;
    std::int64_t exact_step, exact_cutoff;
    Tally tally;

    Vertex column(Index j) const { return columns ? columns[j] : Vertex(j); }
    Index width_of(Index slot) const { return lower ? std::min(width, rows[slot] + 1) : width; }

    char* row(Index slot) const { return out + rows[slot] * row_bytes; }
    bool is_cast() const { return !checked && !source_potentials && step == 1 && divisor == 1; }

    // For a tally, which has no potentials.
    double distance(double value) const {
        return std::min(divisor == 1 ? value * step : value * step / divisor, cap);
    }

    // Work values from here up mean "unreachable".
    template <class W>
    W limit(W none = infinity<W>()) const {
        if constexpr (std::is_floating_point_v<W>) return W(real_limit);
        else return W(std::min<std::uint64_t>(integer_limit, none));
    }
};

template <class W>
class RowWriter {
  public:
    explicit RowWriter(const Block& block, W none = infinity<W>());

    // Writes values[0 .. count) to the slot's row, from column `first`; the next slot's
    // run is expected to follow. Throws
    // std::overflow_error, with the value as its text, if one does not fit.
    void write(Index slot, Index first, const W* values, Index count) const;

    // Writes a whole row from distances that are indexed by vertex.
    void write_by_vertex(Index slot, const W* distances) const;

    const Block& block;

  private:
    void write(Index slot, Index first, const W* values, Index count, Index ahead) const;

    const W limit_;
};

// out = weights * scale, with everything from infinity<W> up made infinite.
template <class W, class In>
void encode(ThreadPool& pool, Matrix<W> out, Matrix<In> weights, double multiplier,
            double divisor) {
    // Tasks of a huge page or more: threads that meet on a fresh one would each clear it.
    const Index grain = ceil_div((2 << 20) / sizeof(W), out.columns + 1);
    pool.run_ranges(out.rows, grain, [=](Index top, Index bottom, const Worker&) {
        const auto each = [=](auto scale) {
            for (Index i = top; i < bottom; ++i) {
                const In* __restrict from = weights.row(i);
                W* __restrict to = out.row(i);
                for (Index j = 0, width = out.columns; j < width; ++j) {
                    const double value = scale(double(from[j]));
                    if constexpr (std::is_floating_point_v<W>) to[j] = W(value);
                    else if constexpr (sizeof(W) == 8)
                        to[j] = value < 0x1p63 ? W(std::nearbyint(value)) : infinity<W>();
                    else to[j] = W(std::int32_t(std::min(value + 0.5, double(infinity<W>()))));
                }
            }
        };
        if (divisor == 1) each([=](double value) { return value * multiplier; });
        else each([=](double value) { return value * multiplier / divisor; });
    });
}

// Makes `out` the matrix of the arcs, with zeros on the diagonal that starts at column `first`.
template <class W>
void scatter(ThreadPool& pool, Matrix<W> out, Csr<W> arcs, Index first) {
    const Index grain = ceil_div(1 << 18, out.columns + 1);
    pool.run_ranges(out.rows, grain, [&](Index top, Index bottom, const Worker&) {
        for (Index i = top; i < bottom; ++i) {
            std::fill_n(out.row(i), out.columns, infinity<W>());
            for (Index e = arcs.begin(i); e < arcs.end(i); ++e)
                out(i, arcs.heads[e]) = arcs.weights[e];
            out(i, first + i) = 0;
        }
    });
}

// Writes finished rows: matrix row `rows[slot]` holds the distances from the slot's source.
template <class W>
void write_rows(ThreadPool& pool, Matrix<W> matrix, const Index* rows, const Block& block) {
    const RowWriter<W> writer(block);
    const Index grain = ceil_div(1 << 19, block.width + 1);
    pool.run_ranges(block.count, grain, [&](Index first, Index last, const Worker&) {
        for (Index slot = first; slot < last; ++slot)
            writer.write_by_vertex(slot, matrix.row(rows[slot]));
    });
}

}  // namespace gpuapsp
