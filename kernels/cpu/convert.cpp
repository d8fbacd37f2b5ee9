#include "convert.hpp"

#include <cstdio>

namespace gpuapsp {
namespace {

constexpr Index kChunk = 512;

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

// Finite integer work values fit the signed type of their size, which converts faster.
template <class W>
using Wide = std::conditional_t<std::is_floating_point_v<W>, W, IntLike<W>>;

template <class W, class Out>
void cast_cells(const W* __restrict values, Index count, W limit, Out none, Out* __restrict out) {
    for (Index j = 0; j < count; ++j) {
        const Wide<W> value = Wide<W>(values[j]);
        out[j] = value < Wide<W>(limit) ? Out(value) : none;
    }
}

template <class W>
void cast(const Block& block, const W* values, Index count, W limit, char* row, Index first) {
    with_type(block.type, [&](auto tag) {
        using Out = decltype(tag);
        const bool own_infinity = block.raw || std::is_floating_point_v<Out>;
        const Out none = own_infinity ? infinity<Out>() : std::numeric_limits<Out>::max();
        cast_cells(values, count, limit, none, reinterpret_cast<Out*>(row) + first);
    });
}

// Undoes the encoding of the weights, in double or, where that would round an integer, in int64.
template <class W, class Number>
void decode(const Block& block, Vertex source, Index first, const W* __restrict values, Index count,
            W limit, Number* __restrict out) {
    constexpr bool exact = std::is_integral_v<Number>;
    constexpr Number none = infinity<Number>();
    const Number step = exact ? Number(block.exact_step) : Number(block.step);
    const Number cutoff = exact ? Number(block.exact_cutoff) : Number(block.cutoff);
    const Number divisor = Number(block.divisor);
    const auto each = [&](auto restore) {
        for (Index j = 0; j < count; ++j) {
            const bool finite = Wide<W>(values[j]) < Wide<W>(limit);
            const Number value = restore(j, Number(finite ? Wide<W>(values[j]) : Wide<W>(0)));
            out[j] = finite && value <= cutoff ? value : none;
        }
    };
    const auto scaled = [&](auto shift) {
        if (!exact && divisor != 1) each([=](Index j, Number x) { return shift(j, x) / divisor; });
        else each([=](Index j, Number x) { return shift(j, x) * step; });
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
void write_decoded(const Block& block, Index slot, Index first, const W* values, Index count,
                   W limit, char* row) {
    Number decoded[kChunk];
    for (Index done = 0; done < count; done += kChunk) {
        const Index size = std::min(kChunk, count - done);
        decode(block, block.sources[slot], first + done, values + done, size, limit, decoded);
        if (block.checked) check(block.type, decoded, size);
        cast(block, decoded, size, infinity<Number>(), row, first + done);
    }
}

}  // namespace

template <class W>
RowWriter<W>::RowWriter(const Block& target, W none)
    : block(target), limit_(target.limit<W>(none)) {}

template <class W>
void RowWriter<W>::write(Index slot, Index first, const W* values, Index count) const {
    count = std::min(count, block.width_of(slot) - first);
    if (count <= 0) return;
    char* row = block.out + block.rows[slot] * block.row_bytes;
    if (block.exact)
        return write_decoded<std::int64_t>(block, slot, first, values, count, limit_, row);
    if (block.checked) check_scale(block, values, count, limit_);
    else if (!block.source_potentials && block.step == 1 && block.divisor == 1)
        return cast(block, values, count, limit_, row, first);
    if (block.type != Type::f64)
        return write_decoded<double>(block, slot, first, values, count, limit_, row);
    decode(block, block.sources[slot], first, values, count, limit_,
           reinterpret_cast<double*>(row) + first);
}

template <class W>
void RowWriter<W>::write_by_vertex(Index slot, const W* distances) const {
    if (!block.columns) return write(slot, 0, distances, block.width);
    W picked[kChunk];
    for (Index first = 0; first < block.width; first += kChunk) {
        const Index size = std::min(kChunk, block.width - first);
        for (Index j = 0; j < size; ++j) picked[j] = distances[block.columns[first + j]];
        write(slot, first, picked, size);
    }
}

template class RowWriter<std::uint8_t>;
template class RowWriter<std::uint16_t>;
template class RowWriter<std::uint32_t>;
template class RowWriter<std::uint64_t>;
template class RowWriter<float>;
template class RowWriter<double>;

}  // namespace gpuapsp
