// The kernels of a vector module that work along routes.
#include "bindings/bind_vector.hpp"
#include "routes/local_betweenness.hpp"
#include "routes/route_sweep.hpp"

namespace gpuapsp {
namespace {

RouteTask task_of(nb::handle source) {
    RouteTask task{};
    std::tie(task.sources, task.count) = span_of<Vertex>(source.attr("sources"));
    task.targets = data_of<Vertex>(source.attr("targets"));
    if (nb::hasattr(source, "demand")) {
        task.demand = arcs_of<double>(source.attr("demand"));
        task.loads = writable<double>(source.attr("loads"));
        task.arcs = Index(span_of<double>(source.attr("loads")).second);
        task.unrouted = writable<double>(source.attr("unrouted"));
        return task;
    }
    task.rows = data_of<Index>(source.attr("rows"));
    task.values = matrix<double>(any_array(source.attr("values")));
    for (nb::handle out : source.attr("out")) task.sums.push_back(matrix<double>(any_array(out)));
    return task;
}

BetweennessTask pairs_of(nb::handle pairs) {
    return {
        data_of<Vertex>(pairs.attr("sources")),       data_of<Vertex>(pairs.attr("origins")),
        data_of<double>(pairs.attr("source_counts")), data_of<double>(pairs.attr("target_counts")),
        nb::cast<double>(pairs.attr("tolerance")),    writable<double>(pairs.attr("vertex_scores")),
        writable<double>(pairs.attr("arc_scores"))};
}

}  // namespace

void bind_routes(nb::module_& module) {
    module.def("follow_predecessors",
               [](ThreadPool& pool, nb::handle arcs, AnyArray parents, nb::handle task) {
                   released(follow_predecessors, pool, adjacency(arcs), matrix<Vertex>(parents),
                            task_of(task));
               });
    module.def("follow_hierarchy", [](ThreadPool& pool, nb::handle part, nb::handle task) {
        with_route_weights(part.attr("core"), [&](auto tag) {
            using W = decltype(tag);
            const auto rows = [&](const char* name) { return arcs_of<W>(part.attr(name)); };
            const auto [schedule, size] = span_of<Vertex>(part.attr("schedule"));
            const NumberedArcs<W> arcs{
                rows("up"),
                rows("down"),
                rows("core"),
                rows("into_core"),
                hierarchy_of<W>(part.attr("whole").attr("hierarchy")).closed_core,
                data_of<Vertex>(part.attr("tails")),
                data_of<Index>(part.attr("arcs")),
                shortcuts_of<W>(part.attr("whole"))};
            released(follow_hierarchy<W>, pool, arcs, Schedule{schedule, size}, task_of(task));
        });
    });
    module.def("add_dependencies",
               [](ThreadPool& pool, nb::handle backward, AnyArray distances, nb::handle pairs) {
                   with_search_weights(backward, [&](auto tag) {
                       using W = decltype(tag);
                       released(add_dependencies<W>, pool, arcs_of<W>(backward),
                                matrix<W>(distances), pairs_of(pairs));
                   });
               });
    module.def("add_local_dependencies", [](ThreadPool& pool, nb::handle forward, nb::handle limit,
                                            nb::handle pairs) {
        with_search_weights(forward, [&](auto tag) {
            using W = decltype(tag);
            released(add_local_dependencies<W>, pool, arcs_of<W>(forward), nb::cast<W>(limit),
                     span_of<Vertex>(pairs.attr("sources")).second, pairs_of(pairs));
        });
    });
    module.def("add_shared_dependencies",
               [](ThreadPool& pool, nb::handle graph, nb::handle backward, nb::handle limit,
                  nb::handle pairs) {
                   with_search_weights(backward, [&](auto tag) {
                       using W = decltype(tag);
                       released(add_shared_dependencies<W>, pool, local_graph_of<W>(graph),
                                arcs_of<W>(backward), nb::cast<W>(limit),
                                span_of<Vertex>(pairs.attr("sources")).second, pairs_of(pairs));
                   });
               });
}

}  // namespace gpuapsp
