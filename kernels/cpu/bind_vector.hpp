// What the binding files of the vector modules share.
#pragma once

#include "binding.hpp"
#include "convert.hpp"

namespace gpuapsp {

inline Type type_of(const AnyArray& array) {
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

inline Block block_of(nb::handle source) {
    const nb::object rule = source.attr("decoding"), limit = rule.attr("limit");
    const ArrayView view(source.attr("out"));
    const Py_buffer& out = view.buffer;
    if (out.ndim != 2 || (out.len > 0 && out.shape[1] > 1 && out.strides[1] != out.itemsize))
        throw std::invalid_argument("expected contiguous rows");
    Block block{};
    std::tie(block.sources, block.count) = span_of<Vertex>(source.attr("sources"));
    block.rows = data_of<Index>(source.attr("rows"));
    block.columns = data_of<Vertex>(source.attr("columns"));
    block.width = Index(out.shape[1]);
    block.lower = nb::cast<bool>(source.attr("lower"));
    block.out = static_cast<char*>(out.buf);
    block.row_bytes = out.strides[0];
    block.type = type_of(view);
    block.raw = nb::cast<bool>(rule.attr("raw"));
    block.real_limit = nb::cast<double>(limit);
    block.integer_limit = nb::isinstance<nb::int_>(limit) ? nb::cast<std::uint64_t>(limit) : ~0ull;
    block.checked = nb::cast<bool>(rule.attr("checked"));
    block.exact = nb::cast<bool>(rule.attr("exact"));
    block.divisor = nb::cast<double>(rule.attr("divisor"));
    block.cap = nb::cast<double>(rule.attr("cap"));
    if (block.exact) {
        block.exact_step = nb::cast<std::int64_t>(rule.attr("step"));
        block.exact_cutoff = nb::cast<std::int64_t>(rule.attr("cutoff"));
        block.source_potentials = data_of<std::int64_t>(rule.attr("potentials"));
        block.column_potentials = data_of<std::int64_t>(rule.attr("column_potentials"));
    } else {
        block.step = nb::cast<double>(rule.attr("step"));
        block.cutoff = nb::cast<double>(rule.attr("cutoff"));
        block.source_potentials = data_of<double>(rule.attr("potentials"));
        block.column_potentials = data_of<double>(rule.attr("column_potentials"));
    }
    return block;
}

void bind_dense(nb::module_& module);
void bind_sparse(nb::module_& module);
void bind_other(nb::module_& module);

}  // namespace gpuapsp
