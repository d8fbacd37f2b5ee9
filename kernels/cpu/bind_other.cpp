// The closure, summary and cutoff kernels of a vector module.
#include "bind_vector.hpp"
#include "summary.hpp"
#include "warshall.hpp"
#include "within.hpp"

namespace gpuapsp {
namespace {

template <class T>
T unreachable() {
    return std::is_floating_point_v<T> ? infinity<T>() : std::numeric_limits<T>::max();
}

}  // namespace

void bind_other(nb::module_& module) {
    module.def("close_bit_tile", [](AnyArray tile) { close_bit_tile(matrix<Word>(tile)); });
    module.def("accumulate_bits", [](ThreadPool& pool, AnyArray c, AnyArray a, AnyArray b) {
        released(accumulate_bits, pool, matrix<Word>(c), matrix<Word>(a), matrix<Word>(b));
    });
    module.def("close_acyclic", [](ThreadPool& pool, nb::handle arcs, AnyArray bits) {
        released(close_acyclic, pool, adjacency(arcs), matrix<Word>(bits));
    });
    module.def("relax_within",
               [](ThreadPool& pool, nb::handle arcs, nb::handle given, nb::handle block) {
                   const auto [sources, count] = span_of<Vertex>(given.attr("sources"));
                   const WithinTask task{sources,
                                         count,
                                         adjacency(given.attr("columns")),
                                         data_of<Vertex>(given.attr("targets")),
                                         writable<Index>(given.attr("places")),
                                         writable<Vertex>(given.attr("heads"))};
                   with_work_type(type_of(any_array(arcs.attr("weights"))), [&](auto tag) {
                       using W = decltype(tag);
                       released(relax_within<W>, pool, arcs_of<W>(arcs), task, block_of(block));
                   });
               });
    module.def("total_rows", [](ThreadPool& pool, AnyArray cells, AnyArray totals) {
        with_type(type_of(cells), [&](auto tag) {
            using T = decltype(tag);
            released(total_rows<T>, pool, matrix<T>(cells), unreachable<T>(),
                     matrix<double>(totals));
        });
    });
    module.def("count_cells", [](ThreadPool& pool, AnyArray cells, double bin_width,
                                 double first_bin, Vector<Index> counts) {
        with_type(type_of(cells), [&](auto tag) {
            using T = decltype(tag);
            released(count_cells<T>, pool, matrix<T>(cells), unreachable<T>(), bin_width, first_bin,
                     const_cast<Index*>(counts.data()), Index(counts.size()));
        });
    });
}

}  // namespace gpuapsp
