#include "base/convert.hpp"

#include <cstdio>

namespace gpuapsp {
namespace {

constexpr Index kChunk = 512;

// Finite integer work values fit the signed type of their size, which converts faster.
template <class W>
using Wide = std::conditional_t<std::is_floating_point_v<W>, W, IntLike<W>>;

// Where a run of cells goes, and where the next one will.
struct Place {
    char* row;
    Index first, ahead;  // a column; bytes from each cell to its successor in the next run
};

// Calls cell(j) for out[0 .. count). Runs are too short and scattered for the hardware to prefetch,
// and fetching the next one meanwhile nearly doubles the rate at which memory takes the cells.
template <class Out, class Cell>
GPUAPSP_INLINE void fill(Out* __restrict out, Index count, Index ahead, const Cell& cell) {
    constexpr Index piece = 64;
    Index j = 0;
    for (; j + piece <= count; j += piece) {
        GPUAPSP_UNROLL
        for (std::size_t line = 0; line < sizeof(Out); ++line)
            __builtin_prefetch(reinterpret_cast<char*>(out + j) + ahead + 64 * line, 1);
        for (Index k = j; k < j + piece; ++k) out[k] = cell(k);
    }
    for (; j < count; ++j) out[j] = cell(j);
}

template <class W, class Out>
__attribute__((noinline)) void cast_cells(const W* __restrict values, Index count, W limit,
                                          Out none, Out* __restrict out, Index ahead) {
    fill(out, count, ahead, [=](Index j) {
        const Wide<W> value = Wide<W>(values[j]);
        return value < Wide<W>(limit) ? Out(value) : none;
    });
}

template <class W, class Out>
__attribute__((noinline)) void cap_cells(const W* __restrict values, Index count, W limit, W cap,
                                         Out* __restrict out, Index ahead) {
    fill(out, count, ahead, [=](Index j) {
        return values[j] < limit ? Out(std::min(values[j], cap)) : infinity<Out>();
    });
}

template <class W>
void cast(const Block& block, const W* values, Index count, W limit, Place to) {
    with_type(block.type, [&](auto tag) {
        using Out = decltype(tag);
        Out none =
            std::is_floating_point_v<Out> ? infinity<Out>() : std::numeric_limits<Out>::max();
        if constexpr (std::is_integral_v<Out>)
            if (block.raw) none = std::is_signed_v<Out> ? Out(-1) : infinity<Out>();
        Out* const out = reinterpret_cast<Out*>(to.row) + to.first;
        if constexpr (std::is_floating_point_v<W> && std::is_floating_point_v<Out>)
            if (block.cap < infinity<W>())
                return cap_cells(values, count, limit, W(block.cap), out, to.ahead);
        cast_cells(values, count, limit, none, out, to.ahead);
    });
}

// Undoes the encoding of the weights, in double or, where that would round an integer, in int64.
template <class W, class Number>
__attribute__((noinline)) void decode(const Block& block, Vertex source, Index first,
                                      const W* __restrict values, Index count, W limit,
                                      Number* __restrict out, Index ahead) {
    constexpr bool exact = std::is_integral_v<Number>;
    constexpr Number none = infinity<Number>();
    const Number step = exact ? Number(block.exact_step) : Number(block.step);
    const Number cutoff = exact ? Number(block.exact_cutoff) : Number(block.cutoff);
    const double divisor = block.divisor, reciprocal = 1 / divisor, cap = block.cap;
    const auto each = [&](auto restore) {
        fill(out, count, ahead, [=](Index j) {
            const bool finite = Wide<W>(values[j]) < Wide<W>(limit);
            const Number value = restore(j, Number(finite ? Wide<W>(values[j]) : Wide<W>(0)));
            const bool within = finite & (value <= cutoff);
            if constexpr (std::is_floating_point_v<W> && !exact)
                return within ? std::min(value, cap) : none;
            else return within ? value : none;
        });
    };
    const auto scaled = [&](auto shift) {
        if constexpr (!exact)
            if (divisor != 1)
                return each([=](Index j, Number x) {
                    return divide(shift(j, x) * step, divisor, reciprocal);
                });
        each([=](Index j, Number x) { return shift(j, x) * step; });
    };
    if (!block.source_potentials) return scaled([](Index, Number x) { return x; });
    const Number own = static_cast<const Number*>(block.source_potentials)[source];
    const Number* theirs = static_cast<const Number*>(block.column_potentials) + first;
    scaled([=](Index j, Number x) { return x + (theirs[j] - own); });
}

template <class Number, class Fits>
void require(const Number* values, Index count, const Fits& fits) {
    int misfits = 0;
    for (Index j = 0; j < count; ++j)
        misfits += values[j] != infinity<Number>() && !fits(values[j]);
    if (misfits == 0) return;
    const Number value = *std::find_if(
        values, values + count, [&](Number x) { return x != infinity<Number>() && !fits(x); });
    char text[32];
    if constexpr (std::is_integral_v<Number>) std::snprintf(text, 32, "%lld", (long long)value);
    else std::snprintf(text, 32, "%g", value);
    throw std::overflow_error(text);
}

void check(Type type, const std::int64_t* values, Index count) {
    with_type(type, [&](auto tag) {
        using Out = decltype(tag);
        using Limits = std::numeric_limits<Out>;
        require(values, count, [](std::int64_t x) {
            if constexpr (!Limits::is_integer) return Out(x) < 0x1p63 && std::int64_t(Out(x)) == x;
            else if constexpr (sizeof(Out) == 8) return Limits::is_signed || x >= 0;
            else return x >= std::int64_t(Limits::min()) && x < std::int64_t(Limits::max());
        });
    });
}

void check(Type type, const double* values, Index count) {
    if (type != Type::f32) return;
    require(values, count,
            [](double x) { return std::isfinite(float(x)) && (x == 0 || float(x) != 0); });
}

// Weights near the top of float64 are scaled down for the kernels; their sums must scale back.
template <class W>
void check_scale(const Block& block, const W* values, Index count, W limit) {
    for (Index j = 0; j < count; ++j)
        if (values[j] < limit && std::isinf(double(values[j]) * block.step))
            throw std::overflow_error("more than 1.8e308");
}

template <class Number, class W>
void write_decoded(const Block& block, Vertex source, const W* values, Index count, W limit,
                   Place to) {
    Number decoded[kChunk];
    for (Index done = 0; done < count; done += kChunk, to.first += kChunk) {
        const Index size = std::min(kChunk, count - done);
        decode(block, source, to.first, values + done, size, limit, decoded, 0);
        if (block.checked) check(block.type, decoded, size);
        cast(block, decoded, size, infinity<Number>(), to);
    }
}

}  // namespace

template <class W>
RowWriter<W>::RowWriter(const Block& target, W none)
    : block(target), limit_(target.limit<W>(none)) {}

template <class W>
void RowWriter<W>::write(Index slot, Index first, const W* values, Index count) const {
    const bool more = slot + 1 < block.count && block.width_of(slot + 1) > first;
    const Index rows_ahead = more ? block.rows[slot + 1] - block.rows[slot] : 0;
    write(slot, first, values, count, rows_ahead * block.row_bytes);
}

template <class W>
void RowWriter<W>::write(Index slot, Index first, const W* values, Index count, Index ahead) const {
    count = std::min(count, block.width_of(slot) - first);
    if (count <= 0) return;
    const Place to{block.row(slot), first, ahead};
    const Vertex source = block.sources[slot];
    if (block.exact) return write_decoded<std::int64_t>(block, source, values, count, limit_, to);
    if (block.is_cast()) return cast(block, values, count, limit_, to);
    if (block.checked) check_scale(block, values, count, limit_);
    if (block.type != Type::f64)
        return write_decoded<double>(block, source, values, count, limit_, to);
    double* const out = reinterpret_cast<double*>(to.row) + first;
    decode(block, source, first, values, count, limit_, out, ahead);
}

template <class W>
void RowWriter<W>::write_by_vertex(Index slot, const W* distances) const {
    constexpr Index ahead = 4096;
    if (!block.columns) return write(slot, 0, distances, block.width, ahead);
    W picked[kChunk];
    for (Index first = 0; first < block.width; first += kChunk) {
        const Index size = std::min(kChunk, block.width - first);
        for (Index j = 0; j < size; ++j) picked[j] = distances[block.columns[first + j]];
        write(slot, first, picked, size, ahead);
    }
}

template class RowWriter<std::uint8_t>;
template class RowWriter<std::uint16_t>;
template class RowWriter<std::uint32_t>;
template class RowWriter<std::uint64_t>;
template class RowWriter<float>;
template class RowWriter<double>;

}  // namespace gpuapsp
