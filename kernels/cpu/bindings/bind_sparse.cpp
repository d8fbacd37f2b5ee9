// The sparse kernels of a vector module.
#include "bindings/bind_vector.hpp"
#include "hierarchy/many_to_many.hpp"
#include "hierarchy/triangle.hpp"
#include "routes/predecessors.hpp"
#include "search/bfs.hpp"

namespace gpuapsp {
namespace {

Type weight_type(nb::handle arcs) { return type_of(any_array(arcs.attr("weights"))); }

template <class W>
void dijkstra_rows(ThreadPool& pool, Csr<W> arcs, const Block& block) {
    const RowWriter<W> writer(block);
    dijkstra(pool, arcs, block.limit<W>(), block.sources, block.count, block.columns, block.width,
             [&](Index slot, const W* distances) { writer.write_by_vertex(slot, distances); });
}

}  // namespace

void bind_sparse(nb::module_& module) {
    module.def("bfs",
               [](ThreadPool& pool, nb::handle forward, nb::handle backward, nb::handle block) {
                   released(bfs, pool, adjacency(forward), adjacency(backward), block_of(block));
               });
    module.def("dijkstra", [](ThreadPool& pool, nb::handle arcs, nb::handle block) {
        with_work_type(weight_type(arcs), [&](auto tag) {
            using W = decltype(tag);
            released(dijkstra_rows<W>, pool, arcs_of<W>(arcs), block_of(block));
        });
    });
    module.def("reach_within", [](ThreadPool& pool, nb::handle arcs, nb::handle limit,
                                  Vector<Vertex> sources, nb::handle columns) {
        nb::object found;
        with_work_type(weight_type(arcs), [&](auto tag) {
            using W = decltype(tag);
            found = to_numpy(released(reach_within<W>, pool, arcs_of<W>(arcs), nb::cast<W>(limit),
                                      sources.data(), Index(sources.size()), adjacency(columns)));
        });
        return found;
    });
    module.def("relax", [](ThreadPool& pool, nb::handle arcs, nb::handle block) {
        with_work_type(weight_type(arcs), [&](auto tag) {
            using W = decltype(tag);
            released(relax<W>, pool, arcs_of<W>(arcs), block_of(block));
        });
    });
    module.def("sweep", [](ThreadPool& pool, nb::handle hierarchy, Vector<Vertex> sources,
                           Vector<Vertex> columns, nb::handle block) {
        with_work_type(weight_type(hierarchy.attr("up")), [&](auto tag) {
            using W = decltype(tag);
            const auto schedule = nb::cast<Vector<Vertex>>(hierarchy.attr("schedule"), false);
            released(sweep<W>, pool, hierarchy_of<W>(hierarchy),
                     Schedule{schedule.data(), Index(schedule.size())}, sources.data(),
                     columns.data(), block_of(block));
        });
    });
    module.def("many_to_many", [](ThreadPool& pool, nb::handle hierarchy, nb::handle block) {
        with_search_weights(GPUAPSP_FIELD(hierarchy, up), [&](auto tag) {
            using W = decltype(tag);
            released(many_to_many<W>, pool, hierarchy_of<W>(hierarchy), block_of(block));
        });
    });
    module.def("triangle", [](ThreadPool& pool, nb::handle hierarchy, Index from, Index until,
                              nb::handle block) {
        with_real_type(weight_type(hierarchy.attr("up")), [&](auto tag) {
            using W = decltype(tag);
            released(triangle<W>, pool, hierarchy_of<W>(hierarchy), levels_of(hierarchy), from,
                     until, block_of(block));
        });
    });
    module.def("predecessors", [](ThreadPool& pool, nb::handle forward, nb::handle backward,
                                  AnyArray distances, nb::handle block) {
        with_wide_type(type_of(distances), [&](auto tag) {
            using W = decltype(tag);
            released(predecessors<W>, pool, arcs_of<W>(forward), arcs_of<W>(backward),
                     matrix<W>(distances), block_of(block));
        });
    });
}

}  // namespace gpuapsp
