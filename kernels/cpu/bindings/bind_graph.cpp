// The module `graph`: threads, and the scalar passes that are the same on every instruction set.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "base/csr.hpp"
#include "bindings/binding.hpp"
#include "search/bellman_ford.hpp"
#include "search/bottleneck.hpp"
#include "search/pst.hpp"
#include "search/scan_bfs.hpp"
#include "search/statistics.hpp"
#include "text/matrix_text.hpp"
#include "text/table.hpp"

namespace gpuapsp {
namespace {

void check_signals() {
    const nb::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

// The instruction sets that this processor supports, best first.
std::vector<std::string> instruction_sets() {
#if defined(__x86_64__)
    std::vector<std::string> sets;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        sets.push_back("avx512");
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) sets.push_back("avx2");
    sets.push_back("baseline");
    return sets;
#elif defined(__aarch64__)
    return {"neon"};
#else
    return {"baseline"};
#endif
}

void bind_arcs(nb::module_& module) {
    module.def("sort_arcs", [](ThreadPool& pool, Index n, Vector<Vertex> tails,
                               Vector<Vertex> heads, nb::handle weights) {
        const auto sort = [&](auto tag) {
            using W = decltype(tag);
            return to_numpy(released(sort_arcs<W>, pool, n, Index(tails.size()), tails.data(),
                                     heads.data(), data_of<W>(weights)));
        };
        const bool real = any_array(weights).dtype() == nb::dtype<double>();
        return real ? sort(double()) : sort(std::int64_t());
    });
    module.def("is_sorted", [](nb::handle arcs) {
        return released(is_sorted, arcs_of<double>(arcs),
                        Index(any_array(arcs.attr("heads")).size()));
    });
    // These two only compare and move the weights, so they take them as bits.
    module.def("is_symmetric", [](ThreadPool& pool, nb::handle arcs) {
        return with_weights<std::uint32_t, std::uint64_t>(arcs, [&](auto tag) {
            using W = decltype(tag);
            return released(is_symmetric<W>, pool, arcs_of<W>(arcs));
        });
    });
    module.def("reverse_arcs", [](ThreadPool& pool, nb::handle arcs) {
        return with_weights<std::uint32_t, std::uint64_t>(arcs, [&](auto tag) {
            using W = decltype(tag);
            return to_numpy(released(reverse_arcs<W>, pool, arcs_of<W>(arcs)));
        });
    });
    module.def("unite_arcs", [](ThreadPool& pool, nb::handle a, nb::handle b) {
        return with_weights<double, std::int64_t>(a, [&](auto tag) {
            using W = decltype(tag);
            return to_numpy(released(unite_arcs<W>, pool, arcs_of<W>(a), arcs_of<W>(b)));
        });
    });
}

void bind_statistics(nb::module_& module) {
    module.def("strong_components", [](ThreadPool& pool, nb::handle arcs) {
        return to_numpy(released(strong_components, pool, adjacency(arcs)));
    });
    module.def("distance_bound", [](ThreadPool& pool, nb::handle forward, nb::handle backward) {
        return released(distance_bound, pool, arcs_of<double>(forward), arcs_of<double>(backward));
    });
    module.def("probe",
               [](ThreadPool& pool, nb::handle arcs, Vector<Vertex> sources, double limit) {
                   nb::list found;
                   for (const Probe& one : released(probe, pool, arcs_of<double>(arcs),
                                                    sources.data(), Index(sources.size()), limit))
                       found.append(nb::make_tuple(one.vertices, one.arcs, one.hops));
                   return found;
               });
    module.def(
        "cluster_order", [](ThreadPool& pool, nb::handle forward, nb::handle backward, Index size) {
            return to_numpy(
                released(cluster_order, pool, adjacency(forward), adjacency(backward), size));
        });
}

void bind_potentials(nb::module_& module) {
    module.def("bellman_ford", [](ThreadPool& pool, nb::handle arcs, Vertex source, double slack) {
        return with_weights<double, std::int64_t>(arcs, [&](auto tag) -> nb::object {
            using W = decltype(tag);
            Tree<W> tree = released(bellman_ford<W>, pool, arcs_of<W>(arcs), source, slack);
            return nb::make_tuple(to_numpy(std::move(tree.distances)),
                                  to_numpy(std::move(tree.parents)),
                                  to_numpy(std::move(tree.cycle)));
        });
    });
}

// Hop counts come in one of the three narrow work types.
template <class Body>
nb::tuple with_hops(const AnyArray& distances, const Body& body) {
    const std::size_t size = distances.itemsize();
    const Growth growth = size == 1   ? body(matrix<std::uint8_t>(distances))
                          : size == 2 ? body(matrix<std::uint16_t>(distances))
                                      : body(matrix<std::uint32_t>(distances));
    return nb::make_tuple(growth.found, growth.accesses);
}

void bind_searches(nb::module_& module) {
    module.def("ordered_trees", [](ThreadPool& pool, nb::handle arcs, Vector<Vertex> sources,
                                   double cutoff) {
        auto [settled, parents] = released(ordered_trees, pool, arcs_of<double>(arcs),
                                           sources.data(), Index(sources.size()), cutoff);
        return nb::make_tuple(to_numpy(std::move(settled)), to_numpy(std::move(parents)));
    });
    nb::class_<Forest>(module, "Forest")
        .def(nb::init<Index>())
        .def("grow", [](Forest& forest, ThreadPool& pool, nb::handle arcs, Index depth,
                        AnyArray distances, AnyArray parents) {
            const Adjacency graph = adjacency(arcs);
            const auto trees = matrix<std::uint32_t>(parents);
            return with_hops(distances, [&](auto hops) {
                return released([&] { return forest.grow(pool, graph, depth, hops, trees); });
            });
        });
    module.def("plain_searches",
               [](ThreadPool& pool, nb::handle arcs, AnyArray distances, AnyArray parents) {
                   const Adjacency graph = adjacency(arcs);
                   const auto trees = matrix<std::uint32_t>(parents);
                   return with_hops(distances, [&](auto hops) {
                       return released([&] { return plain_searches(pool, graph, hops, trees); });
                   });
               });
    module.def(
        "scan_search",
        [](nb::handle arcs, Vertex source, nb::handle known) {
            const Adjacency graph = adjacency(arcs);
            const auto* const row = data_of<std::uint32_t>(known);
            std::vector<std::uint32_t> out(graph.n);
            released([&] { ScanSearch(graph).run(source, row, out.data()); });
            return to_numpy(std::move(out));
        },
        nb::arg(), nb::arg(), nb::arg().none());
}

template <class Body>
void with_ranked_rows(nb::handle source, const Body& body) {
    with_type_of<float, double>(source.attr("values"), [&](auto tag) {
        using Out = decltype(tag);
        body(RankedRows<Out>{
            data_of<Vertex>(source.attr("sources")), data_of<Vertex>(source.attr("columns")),
            data_of<Out>(source.attr("values")), matrix<Out>(any_array(source.attr("out")))});
    });
}

void bind_bottleneck(nb::module_& module) {
    module.def("spanning_forest", [](ThreadPool& pool, nb::handle arcs) {
        SpanningForest forest = released(spanning_forest, pool, arcs_of<double>(arcs));
        return nb::make_tuple(to_numpy(std::move(forest.order)),
                              to_numpy(std::move(forest.parents)),
                              to_numpy(std::move(forest.weights)));
    });
    module.def("running_maxima", [](ThreadPool& pool, Vector<Rank> gaps, nb::handle rows) {
        with_ranked_rows(rows, [&](auto task) {
            released([&] { running_maxima(pool, gaps.data(), Index(gaps.size()), task); });
        });
    });
    module.def("threshold_search", [](ThreadPool& pool, nb::handle arcs, Vector<Vertex> tails,
                                      nb::handle rows, AnyArray parents) {
        const Adjacency graph = adjacency(arcs);
        const Matrix<Vertex> trees = matrix<Vertex>(parents);
        with_ranked_rows(rows, [&](auto task) {
            released([&] { threshold_search(pool, graph, tails.data(), task, trees); });
        });
    });
}

void bind_table(nb::module_& module) {
    module.def(
        "parse_matrix",
        [](ThreadPool& pool, nb::bytes data, Index start, const std::string& delimiter, Index skip,
           AnyArray out) -> nb::object {
            const std::string_view text = std::string_view(data.c_str(), data.size()).substr(start);
            const auto starts =
                released(parse_matrix, pool, text, delimiter.at(0), skip, matrix<double>(out));
            return starts ? nb::object(nb::bytes(starts->data(), starts->size())) : nb::none();
        });
    // Returns the number of rows or -1, and the names on one line each if the ids are not integers.
    module.def("parse_table", [](ThreadPool& pool, nb::bytes data, Index start, nb::handle plain,
                                 nb::handle tails, nb::handle heads, Vector<double> weights,
                                 AnyArray attributes) {
        const std::string_view text = std::string_view(data.c_str(), data.size()).substr(start);
        if (!text.empty() && text.back() != '\n') throw std::invalid_argument("no final newline");
        const auto word = [&](const char* name) { return nb::cast<std::string>(plain.attr(name)); };
        const auto number = [&](const char* name) { return nb::cast<int>(plain.attr(name)); };
        const std::string comments = word("comments");
        const TableLayout layout{word("delimiter")[0],
                                 number("fields"),
                                 number("tail"),
                                 number("head"),
                                 number("weight"),
                                 word("marker")[0],
                                 comments,
                                 nb::cast<std::vector<int>>(plain.attr("attributes"))};
        auto* const from = const_cast<std::int64_t*>(data_of<std::int64_t>(tails));
        auto* const to = const_cast<std::int64_t*>(data_of<std::int64_t>(heads));
        auto* const lengths = layout.weight < 0 ? nullptr : const_cast<double*>(weights.data());
        const TableColumns out{from, to, lengths, strided_matrix<double>(attributes)};
        Index count = released(parse_numbered, pool, text, layout, out);
        NameTable table;
        if (count < 0 && nb::cast<bool>(plain.attr("named")))
            count = released(parse_named, pool, text, layout, out, table);
        std::string names;
        for (std::string_view name : table.names) names.append(name).push_back('\n');
        return nb::make_tuple(count, nb::bytes(names.data(), names.size()));
    });
}

}  // namespace

void bind_hierarchy(nb::module_& module);
void bind_bushes(nb::module_& module);

}  // namespace gpuapsp

NB_MODULE(graph, module) {
    using namespace gpuapsp;
    nb::class_<ThreadPool>(module, "ThreadPool")
        .def("__init__",
             [](ThreadPool* pool, int size) { new (pool) ThreadPool(size, check_signals); })
        .def(
            "start_warming",
            [](ThreadPool& pool, nb::ndarray<nb::c_contig, nb::device::cpu> array) {
                pool.start_warming(static_cast<char*>(array.data()), Index(array.nbytes()));
            },
            nb::arg().noconvert())
        .def_ro("divisible_seconds", &ThreadPool::divisible_seconds)
        .def("stop_warming", &ThreadPool::stop_warming, nb::call_guard<nb::gil_scoped_release>());
    module.attr("version") = GPUAPSP_VERSION;
    module.def("instruction_sets", instruction_sets);
    bind_arcs(module);
    bind_statistics(module);
    bind_potentials(module);
    bind_hierarchy(module);
    bind_searches(module);
    bind_bottleneck(module);
    bind_table(module);
    bind_bushes(module);
}
