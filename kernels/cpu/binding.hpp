// What the binding files share: views of Python objects, and arrays that own a vector.
// The Python side guarantees types and shapes; these checks guard against its own faults.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "hierarchy.hpp"
#include "thread_pool.hpp"

namespace gpuapsp {

namespace nb = nanobind;

using AnyArray = nb::ndarray<nb::ro, nb::device::cpu>;
template <class T>
using Vector = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// The pointer lives as long as the Python object, since no converted copy is accepted.
template <class T>
const T* data_of(nb::handle array) {
    return array.is_none() ? nullptr : nb::cast<Vector<T>>(array, false).data();
}

inline AnyArray any_array(nb::handle array) { return nb::cast<AnyArray>(array, false); }

template <class T>
Matrix<T> strided_matrix(const AnyArray& array) {
    if (array.ndim() != 2 || array.dtype() != nb::dtype<T>())
        throw std::invalid_argument("expected a matrix of the work type");
    return {static_cast<T*>(const_cast<void*>(array.data())), Index(array.shape(0)),
            Index(array.shape(1)), array.stride(0), array.shape(1) > 1 ? array.stride(1) : 1};
}

template <class T>
Matrix<T> matrix(const AnyArray& array) {
    const Matrix<T> view = strided_matrix<T>(array);
    if (view.column_stride != 1 && view.rows > 0)
        throw std::invalid_argument("expected contiguous rows");
    return view;
}

inline Adjacency adjacency(nb::handle arcs) {
    const auto offsets = nb::cast<Vector<Index>>(arcs.attr("offsets"), false);
    return {Index(offsets.size()) - 1, offsets.data(), data_of<Vertex>(arcs.attr("heads"))};
}

template <class W>
Csr<W> arcs_of(nb::handle arcs) {
    return {adjacency(arcs), data_of<W>(arcs.attr("weights"))};
}

template <class W>
Hierarchy<W> hierarchy_of(nb::handle source) {
    const nb::object closed = source.attr("closed_core"), up = source.attr("up"),
                     down = source.attr("down");
    const Csr<W> upward = arcs_of<W>(up);
    return {upward, down.is(up) ? upward : arcs_of<W>(down), arcs_of<W>(source.attr("core")),
            closed.is_none() ? nullptr : matrix<W>(any_array(closed)).data,
            data_of<Vertex>(source.attr("order"))};
}

// Calls body with a value of the type of the arcs' weights, which is one of those listed.
template <class First, class... Others, class Body>
auto with_weights(nb::handle arcs, const Body& body) {
    if constexpr (sizeof...(Others) > 0)
        if (any_array(arcs.attr("weights")).dtype() != nb::dtype<First>())
            return with_weights<Others...>(arcs, body);
    return body(First());
}

// The work types of a prepared graph's hierarchy.
template <class Body>
auto with_search_weights(nb::handle arcs, const Body& body) {
    return with_weights<std::uint32_t, double, std::uint64_t>(arcs, body);
}

template <class T, class Allocator>
nb::object to_numpy(std::vector<T, Allocator>&& values) {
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
