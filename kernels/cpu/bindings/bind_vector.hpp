// What the binding files of the vector modules share.
#pragma once

#include "base/convert.hpp"
#include "bindings/binding.hpp"

namespace gpuapsp {

GPUAPSP_SHARED Type type_of(const AnyArray& array) {
    const nb::dlpack::dtype dtype = array.dtype();
    const int size = __builtin_ctz(dtype.bits / 8);
    switch (nb::dlpack::dtype_code(dtype.code)) {
        case nb::dlpack::dtype_code::UInt: return Type(int(Type::u8) + size);
        case nb::dlpack::dtype_code::Int: return Type(int(Type::i8) + size);
        default:
            if (dtype == nb::dtype<float>()) return Type::f32;
            if (dtype == nb::dtype<double>()) return Type::f64;
            throw std::invalid_argument("unsupported number type");
    }
}

inline Type type_of(const ArrayView& view) {
    for (int type = int(Type::f64); type >= 0; --type) {
        bool found = false;
        with_type(Type(type), [&](auto tag) { found = view.holds<decltype(tag)>(); });
        if (found) return Type(type);
    }
    throw std::invalid_argument("unsupported number type");
}

// The 32- and 64-bit work types, for kernels that keep an index beside each value.
template <class Body>
void with_wide_type(Type type, const Body& body) {
    with_work_type(type, [&](auto tag) {
        if constexpr (sizeof(tag) >= 4) body(tag);
        else throw std::invalid_argument("expected a 32- or 64-bit type");
    });
}

template <class Body>
void with_real_type(Type type, const Body& body) {
    if (type == Type::f32) body(float());
    else if (type == Type::f64) body(double());
    else throw std::invalid_argument("expected float32 or float64");
}

inline void read_output(nb::handle source, Block& block) {
    const ArrayView view(GPUAPSP_FIELD(source, out));
    const Py_buffer& out = view.buffer;
    if (out.ndim != 2 || (out.len > 0 && out.shape[1] > 1 && out.strides[1] != out.itemsize))
        throw std::invalid_argument("expected contiguous rows");
    block.width = Index(out.shape[1]);
    block.lower = nb::cast<bool>(GPUAPSP_FIELD(source, lower));
    block.out = static_cast<char*>(out.buf);
    block.row_bytes = out.strides[0];
    block.type = type_of(view);
}

inline Opportunities opportunities_of(nb::handle given) {
    const Matrix<double> amounts = matrix<double>(any_array(given.attr("amounts")));
    const auto [cutoffs, radii] = span_of<double>(given.attr("cutoffs"));
    return {amounts.data,
            amounts.columns,
            cutoffs,
            data_of<double>(given.attr("ceilings")),
            radii,
            Decay(nb::cast<int>(given.attr("decay").attr("value"))),
            nb::cast<double>(given.attr("beta"))};
}

inline void read_tally(nb::handle given, Block& block) {
    const nb::object reducer = given.attr("reducer");
    Tally& tally = block.tally;
    block.width = nb::cast<Index>(given.attr("width"));
    block.type = Type::f64;
    tally.totals = matrix<double>(any_array(given.attr("totals"))).data;
    if (nb::hasattr(reducer, "amounts")) {
        tally.opportunities = opportunities_of(reducer);
        return;
    }
    const auto [counts, bins] = span_of<Index>(reducer.attr("counts"));
    tally.counts = const_cast<Index*>(counts), tally.bins = bins;
    tally.bin_width = nb::cast<double>(reducer.attr("width"));
    tally.first_bin = nb::cast<double>(reducer.attr("first"));
}

// From a Block or a Tally of gpuapsp/_backends/block.py.
GPUAPSP_SHARED Block block_of(nb::handle source) {
    const nb::object rule = GPUAPSP_FIELD(source, decoding), limit = GPUAPSP_FIELD(rule, limit);
    Block block{};
    std::tie(block.sources, block.count) = span_of<Vertex>(GPUAPSP_FIELD(source, sources));
    block.rows = data_of<Index>(GPUAPSP_FIELD(source, rows));
    block.columns = data_of<Vertex>(GPUAPSP_FIELD(source, columns));
    if (nb::cast<bool>(GPUAPSP_FIELD(source, is_tally))) read_tally(source, block);
    else read_output(source, block);
    block.raw = nb::cast<bool>(GPUAPSP_FIELD(rule, raw));
    block.real_limit = nb::cast<double>(limit);
    block.integer_limit = nb::isinstance<nb::int_>(limit) ? nb::cast<std::uint64_t>(limit) : ~0ull;
    block.checked = nb::cast<bool>(GPUAPSP_FIELD(rule, checked));
    block.exact = nb::cast<bool>(GPUAPSP_FIELD(rule, exact));
    block.divisor = nb::cast<double>(GPUAPSP_FIELD(rule, divisor));
    block.cap = nb::cast<double>(GPUAPSP_FIELD(rule, cap));
    if (block.exact) {
        block.exact_step = nb::cast<std::int64_t>(GPUAPSP_FIELD(rule, step));
        block.exact_cutoff = nb::cast<std::int64_t>(GPUAPSP_FIELD(rule, cutoff));
        block.source_potentials = data_of<std::int64_t>(GPUAPSP_FIELD(rule, potentials));
        block.column_potentials = data_of<std::int64_t>(GPUAPSP_FIELD(rule, column_potentials));
    } else {
        block.step = nb::cast<double>(GPUAPSP_FIELD(rule, step));
        block.cutoff = nb::cast<double>(GPUAPSP_FIELD(rule, cutoff));
        block.source_potentials = data_of<double>(GPUAPSP_FIELD(rule, potentials));
        block.column_potentials = data_of<double>(GPUAPSP_FIELD(rule, column_potentials));
    }
    return block;
}

void bind_dense(nb::module_& module);
void bind_sparse(nb::module_& module);
void bind_routes(nb::module_& module);
void bind_other(nb::module_& module);

}  // namespace gpuapsp
