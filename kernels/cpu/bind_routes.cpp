// The kernels of a vector module that work along routes.
#include "betweenness.hpp"
#include "bind_vector.hpp"
#include "route_sweep.hpp"
#include "shortcut_legs.hpp"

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

ShortcutRows rows_of(nb::handle routes) {
    const nb::object hierarchy = routes.attr("hierarchy");
    return {adjacency(hierarchy.attr("up")), adjacency(hierarchy.attr("down")),
            adjacency(routes.attr("into_core"))};
}

Legs* legs_of(nb::handle routes) {
    return reinterpret_cast<Legs*>(matrix<Vertex>(any_array(routes.attr("legs"))).data);
}

}  // namespace

void bind_routes(nb::module_& module) {
    module.def("follow_predecessors",
               [](ThreadPool& pool, nb::handle arcs, AnyArray parents, nb::handle task) {
                   released(follow_predecessors, pool, adjacency(arcs), matrix<Vertex>(parents),
                            task_of(task));
               });
    module.def("follow_hierarchy", [](ThreadPool& pool, nb::handle part, nb::handle task) {
        with_search_weights(part.attr("core"), [&](auto tag) {
            using W = decltype(tag);
            const auto rows = [&](const char* name) { return arcs_of<W>(part.attr(name)); };
            const auto [schedule, size] = span_of<Vertex>(part.attr("schedule"));
            const NumberedArcs<W> arcs{rows("up"), rows("down"), rows("core"), rows("into_core"),
                                       data_of<Vertex>(part.attr("tails"))};
            released(follow_hierarchy<W>, pool, arcs, Schedule{schedule, size}, task_of(task));
        });
    });
    module.def("find_legs", [](ThreadPool& pool, nb::handle routes, Vector<Vertex> middles,
                               Vector<Vertex> vertices, nb::handle graph) {
        released(find_legs, pool, rows_of(routes), middles.data(), vertices.data(),
                 adjacency(graph), legs_of(routes));
    });
    module.def("sum_over_legs", [](nb::handle routes, AnyArray values, AnyArray sums) {
        released(sum_over_legs, rows_of(routes), legs_of(routes), matrix<double>(values),
                 matrix<double>(sums));
    });
    module.def("push_to_legs", [](nb::handle routes, nb::handle shortcut_loads, nb::handle loads) {
        released(push_to_legs, rows_of(routes), legs_of(routes), writable<double>(shortcut_loads),
                 writable<double>(loads));
    });
    module.def("add_dependencies", [](ThreadPool& pool, nb::handle backward, AnyArray distances,
                                      nb::handle pairs) {
        const BetweennessTask task{data_of<Vertex>(pairs.attr("sources")),
                                   data_of<Vertex>(pairs.attr("origins")),
                                   data_of<double>(pairs.attr("source_counts")),
                                   data_of<double>(pairs.attr("target_counts")),
                                   nb::cast<double>(pairs.attr("tolerance")),
                                   writable<double>(pairs.attr("vertex_scores")),
                                   writable<double>(pairs.attr("arc_scores"))};
        with_search_weights(backward, [&](auto tag) {
            using W = decltype(tag);
            released(add_dependencies<W>, pool, arcs_of<W>(backward), matrix<W>(distances), task);
        });
    });
}

}  // namespace gpuapsp
