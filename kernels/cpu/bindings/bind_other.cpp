// The closure, summary and cutoff kernels of a vector module.
#include <optional>

#include "bindings/bind_vector.hpp"
#include "bits/warshall.hpp"
#include "reduce/local_tally.hpp"
#include "reduce/summary.hpp"
#include "search/within.hpp"

namespace gpuapsp {
namespace {

FinishedRows finished_rows(const AnyArray& cells) {
    std::optional<FinishedRows> rows;
    with_type(type_of(cells), [&](auto tag) { rows.emplace(matrix<decltype(tag)>(cells)); });
    return *rows;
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
    module.def(
        "relax_within", [](ThreadPool& pool, nb::handle graph, nb::handle given, nb::handle block) {
            const auto [sources, count] = span_of<Vertex>(given.attr("sources"));
            const WithinTask task{sources,
                                  count,
                                  adjacency(given.attr("columns")),
                                  data_of<Vertex>(given.attr("targets")),
                                  writable<Index>(given.attr("places")),
                                  writable<Vertex>(given.attr("heads"))};
            with_work_type(type_of(any_array(graph.attr("arcs").attr("weights"))), [&](auto tag) {
                using W = decltype(tag);
                released(relax_within<W>, pool, local_graph_of<W>(graph), task, block_of(block));
            });
        });
    module.def("tally_locally", [](ThreadPool& pool, nb::handle graph, nb::handle given,
                                   nb::handle block, bool in_lanes) {
        const LocalTally task{data_of<Vertex>(given.attr("origins")),
                              data_of<Vertex>(given.attr("shown"))};
        with_work_type(type_of(any_array(graph.attr("arcs").attr("weights"))), [&](auto tag) {
            using W = decltype(tag);
            released(tally_locally<W>, pool, local_graph_of<W>(graph), task, block_of(block),
                     in_lanes);
        });
    });
    module.def("total_rows", [](ThreadPool& pool, AnyArray cells, AnyArray totals) {
        released(total_rows, pool, finished_rows(cells), matrix<double>(totals));
    });
    module.def("sum_opportunities",
               [](ThreadPool& pool, AnyArray cells, nb::handle task, AnyArray sums) {
                   released(sum_opportunities, pool, finished_rows(cells), opportunities_of(task),
                            matrix<double>(sums));
               });
    module.def("count_cells", [](ThreadPool& pool, AnyArray cells, double bin_width,
                                 double first_bin, Vector<Index> counts) {
        released(count_cells, pool, finished_rows(cells), bin_width, first_bin,
                 const_cast<Index*>(counts.data()), Index(counts.size()));
    });
}

}  // namespace gpuapsp
