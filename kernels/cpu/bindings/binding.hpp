// What the binding files share: views of Python objects, and arrays that own a vector. The Python
// code guarantees types and shapes, so the checks here only catch its bugs.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstring>

#include "base/thread_pool.hpp"
#include "routes/legs.hpp"

namespace gpuapsp {

namespace nb = nanobind;

using AnyArray = nb::ndarray<nb::ro, nb::device::cpu>;
template <class T>
using Vector = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// object.name. The name is interned once, since making it takes longer than the lookup.
#define GPUAPSP_FIELD(object, name)                                      \
    nb::getattr(object, [] {                                             \
        static const nb::handle key = PyUnicode_InternFromString(#name); \
        return key;                                                      \
    }())

// An array through the buffer protocol, which takes a fraction of the time of DLPack. Its memory
// lives as long as the Python object.
class ArrayView {
  public:
    explicit ArrayView(nb::handle array, int flags = PyBUF_STRIDES) {
        if (PyObject_GetBuffer(array.ptr(), &buffer, flags | PyBUF_FORMAT) != 0)
            throw nb::python_error();
    }
    ArrayView(const ArrayView&) = delete;
    ~ArrayView() { PyBuffer_Release(&buffer); }

    template <class T>
    GPUAPSP_SHARED bool holds() const {
        const char* const codes = std::is_floating_point_v<T> ? "fd"
                                  : std::is_signed_v<T>       ? "bhilq"
                                                              : "BHILQ";
        const char code = buffer.format[std::strlen(buffer.format) - 1];
        return buffer.itemsize == sizeof(T) && std::strchr(codes, code);
    }

    Py_buffer buffer;
};

template <class T>
GPUAPSP_SHARED std::pair<const T*, Index> span_of(nb::handle array) {
    const ArrayView view(array, PyBUF_C_CONTIGUOUS);
    if (view.buffer.ndim != 1 || !view.holds<T>())
        throw std::invalid_argument("expected a vector of another type");
    return {static_cast<const T*>(view.buffer.buf), Index(view.buffer.shape[0])};
}

template <class T>
const T* data_of(nb::handle array) {
    return array.is_none() ? nullptr : span_of<T>(array).first;
}

template <class T>
T* writable(nb::handle array) {
    return const_cast<T*>(data_of<T>(array));
}

GPUAPSP_SHARED AnyArray any_array(nb::handle array) { return nb::cast<AnyArray>(array, false); }

template <class T>
GPUAPSP_SHARED Matrix<T> strided_matrix(const AnyArray& array) {
    if (array.ndim() != 2 || array.dtype() != nb::dtype<T>())
        throw std::invalid_argument("expected a matrix of the work type");
    return {static_cast<T*>(const_cast<void*>(array.data())), Index(array.shape(0)),
            Index(array.shape(1)), array.stride(0), array.shape(1) > 1 ? array.stride(1) : 1};
}

template <class T>
GPUAPSP_SHARED Matrix<T> matrix(const AnyArray& array) {
    const Matrix<T> view = strided_matrix<T>(array);
    if (view.column_stride != 1 && view.rows > 0)
        throw std::invalid_argument("expected contiguous rows");
    return view;
}

GPUAPSP_SHARED Adjacency adjacency(nb::handle arcs) {
    const auto [offsets, count] = span_of<Index>(GPUAPSP_FIELD(arcs, offsets));
    return {count - 1, offsets, data_of<Vertex>(GPUAPSP_FIELD(arcs, heads))};
}

template <class W>
GPUAPSP_SHARED Csr<W> arcs_of(nb::handle arcs) {
    return {adjacency(arcs), data_of<W>(GPUAPSP_FIELD(arcs, weights))};
}

template <class W>
LocalGraph<W> local_graph_of(nb::handle graph) {
    const nb::object down = graph.attr("down");
    return {arcs_of<W>(graph.attr("arcs")), down.is_none() ? Csr<W>{} : arcs_of<W>(down),
            data_of<Vertex>(graph.attr("heights"))};
}

// Reading all the arrays of a hierarchy takes longer than a small query, so the view is cached in
// the Python object.
template <class W>
GPUAPSP_SHARED const Hierarchy<W>& hierarchy_of(nb::handle source) {
    if (GPUAPSP_FIELD(source, _view).is_none()) {
        const auto arcs = [&](const char* name) {
            return source.attr(name).is_none() ? Csr<W>{} : arcs_of<W>(source.attr(name));
        };
        const nb::object closed = source.attr("closed_core");
        auto* const view =
            new Hierarchy<W>{arcs("up"),
                             arcs("down"),
                             arcs("core"),
                             closed.is_none() ? nullptr : matrix<W>(any_array(closed)).data,
                             data_of<Vertex>(source.attr("order")),
                             nb::cast<bool>(source.attr("symmetric")),
                             arcs("up_access"),
                             arcs("down_access"),
                             data_of<Regions>(source.attr("up_regions")),
                             data_of<Regions>(source.attr("down_regions"))};
        const nb::capsule owner(view,
                                [](void* p) noexcept { delete static_cast<Hierarchy<W>*>(p); });
        // Another thread may have come first, and be using its view.
        source.attr("__dict__").attr("setdefault")("_view", owner);
    }
    return *static_cast<const Hierarchy<W>*>(
        nb::borrow<nb::capsule>(GPUAPSP_FIELD(source, _view)).data());
}

inline Legs* legs_of(nb::handle routes) {
    return reinterpret_cast<Legs*>(writable<Vertex>(GPUAPSP_FIELD(routes, legs)));
}

// Of a RouteHierarchy.
template <class W>
GPUAPSP_SHARED Shortcuts<W> shortcuts_of(nb::handle routes) {
    const Hierarchy<W>& hierarchy = hierarchy_of<W>(GPUAPSP_FIELD(routes, hierarchy));
    return {hierarchy.up, hierarchy.down, arcs_of<W>(GPUAPSP_FIELD(routes, into_core)),
            legs_of(routes)};
}

inline std::vector<Index> levels_of(nb::handle source) {
    const auto [levels, count] = span_of<Index>(source.attr("levels"));
    return std::vector<Index>(levels, levels + count);
}

// Calls body with a value of the array's type, which is one of those listed.
template <class First, class... Others, class Body>
auto with_type_of(nb::handle array, const Body& body) {
    if constexpr (sizeof...(Others) > 0)
        if (!ArrayView(array).holds<First>()) return with_type_of<Others...>(array, body);
    return body(First());
}

template <class... Types, class Body>
auto with_weights(nb::handle arcs, const Body& body) {
    return with_type_of<Types...>(GPUAPSP_FIELD(arcs, weights), body);
}

// The work types of a prepared graph's hierarchy.
template <class Body>
auto with_search_weights(nb::handle arcs, const Body& body) {
    return with_weights<std::uint32_t, double, std::uint64_t>(arcs, body);
}

// Routes are found on integers only, so that their ties are exact.
template <class Body>
auto with_route_weights(nb::handle arcs, const Body& body) {
    return with_weights<std::uint32_t, std::uint64_t>(arcs, body);
}

template <class T, class Allocator>
GPUAPSP_SHARED nb::object to_numpy(std::vector<T, Allocator>&& values) {
    using Values = std::vector<T, Allocator>;
    values.reserve(1);  // an empty array needs an address too
    auto* kept = new Values(std::move(values));
    const nb::capsule owner(kept, [](void* p) noexcept { delete static_cast<Values*>(p); });
    return nb::cast(nb::ndarray<nb::numpy, T, nb::ndim<1>>(kept->data(), {kept->size()}, owner));
}

template <class W>
nb::object to_numpy(OwnedCsr<W>&& arcs) {
    return nb::make_tuple(to_numpy(std::move(arcs.offsets)), to_numpy(std::move(arcs.heads)),
                          to_numpy(std::move(arcs.weights)));
}

// Calls function(arguments...) without the GIL. The arguments are worked out while it is held.
template <class Function, class... Arguments>
auto released(const Function& function, Arguments&&... arguments) {
    const nb::gil_scoped_release release;
    return function(std::forward<Arguments>(arguments)...);
}

}  // namespace gpuapsp
