// The part of the module `graph` that builds hierarchies and answers pairs on them.
#include "bindings/binding.hpp"
#include "hierarchy/access_nodes.hpp"
#include "hierarchy/customize.hpp"
#include "hierarchy/elimination.hpp"
#include "routes/pair_routes.hpp"
#include "search/nearest.hpp"

namespace gpuapsp {
namespace {

void bind_contraction(nb::module_& module) {
    module.def("eliminate", [](ThreadPool& pool, nb::handle forward, nb::handle backward,
                               Vector<Vertex> names, Index most, nb::handle limit, int pruning) {
        return with_weights<double, std::uint64_t>(forward, [&](auto tag) -> nb::object {
            using W = decltype(tag);
            Eliminator<W> eliminator(pool, arcs_of<W>(forward), arcs_of<W>(backward), names.data(),
                                     nb::cast<W>(limit));
            Round<W> round = released([&] { return eliminator.run(most, Pruning(pruning)); });
            return nb::make_tuple(
                to_numpy(std::move(round.removed)), to_numpy(std::move(round.kept)),
                to_numpy(std::move(round.up)), to_numpy(std::move(round.down)),
                to_numpy(std::move(round.forward)), to_numpy(std::move(round.backward)));
        });
    });
    // `like` is an array of the work type.
    module.def("stack_rows", [](ThreadPool& pool, nb::list parts, Vector<Vertex> numbers,
                                nb::handle like) {
        return with_weights<double, std::uint64_t>(parts[0], [&](auto tag) {
            using W = decltype(tag);
            std::vector<Csr<W>> views;
            for (nb::handle part : parts) views.push_back(arcs_of<W>(part));
            return with_type_of<std::uint8_t, std::uint16_t, std::uint32_t, std::uint64_t, float,
                                double>(like, [&](auto out) {
                using Out = decltype(out);
                return to_numpy(released(stack_rows<Out, W>, pool, views, numbers.data()));
            });
        });
    });
    module.def("customize", [](ThreadPool& pool, nb::handle source, nb::handle graph,
                               nb::handle out, nb::handle in) {
        const Pattern pattern{adjacency(source.attr("rows")),
                              arcs_of<std::uint32_t>(source.attr("lower")),
                              data_of<Vertex>(source.attr("order")), levels_of(source)};
        with_search_weights(graph, [&](auto tag) {
            using W = decltype(tag);
            released(customize<W>, pool, pattern, arcs_of<W>(graph), writable<W>(out),
                     writable<W>(in));
        });
    });
    module.def("access_nodes",
               [](ThreadPool& pool, nb::handle hierarchy, bool forward, Index most) {
                   return with_search_weights(hierarchy.attr("up"), [&](auto tag) {
                       using W = decltype(tag);
                       auto found = released(access_nodes<W>, pool, hierarchy_of<W>(hierarchy),
                                             forward ? Direction::kForward : Direction::kBackward,
                                             levels_of(hierarchy), most);
                       return found ? to_numpy(std::move(*found)) : nb::object(nb::none());
                   });
               });
    module.def("find_regions", [](ThreadPool& pool, nb::handle hierarchy, nb::handle homes,
                                  nb::handle up, nb::handle down) {
        released(find_regions, pool, adjacency(hierarchy.attr("up")),
                 adjacency(hierarchy.attr("down")), levels_of(hierarchy),
                 writable<std::uint8_t>(homes), writable<Regions>(up), writable<Regions>(down));
    });
}

ShortcutRows rows_of(nb::handle routes) {
    const nb::object hierarchy = routes.attr("hierarchy");
    return {adjacency(hierarchy.attr("up")), adjacency(hierarchy.attr("down")),
            adjacency(routes.attr("into_core"))};
}

void bind_legs(nb::module_& module) {
    module.def("find_legs", [](ThreadPool& pool, nb::handle routes, nb::handle from_up,
                               nb::handle from_down, nb::handle graph) {
        const nb::object hierarchy = routes.attr("hierarchy");
        with_route_weights(graph, [&](auto tag) {
            using W = decltype(tag);
            released(find_legs<W>, pool, shortcuts_of<W>(routes), arcs_of<std::uint32_t>(from_up),
                     arcs_of<std::uint32_t>(from_down), arcs_of<W>(graph),
                     data_of<Vertex>(hierarchy.attr("order")), levels_of(hierarchy));
        });
    });
    module.def("sum_over_legs", [](nb::handle routes, AnyArray values, AnyArray sums) {
        released(sum_over_legs, rows_of(routes), legs_of(routes), matrix<double>(values),
                 matrix<double>(sums));
    });
    module.def("push_to_legs", [](nb::handle routes, nb::handle shortcut_loads, nb::handle loads) {
        released(push_to_legs, rows_of(routes), legs_of(routes), writable<double>(shortcut_loads),
                 writable<double>(loads));
    });
}

void bind_queries(nb::module_& module) {
    module.def("pair_distances",
               [](ThreadPool& pool, nb::handle hierarchy, nb::handle reversed_core,
                  Vector<Vertex> sources, Vector<Vertex> targets) {
                   return with_search_weights(reversed_core, [&](auto tag) {
                       using W = decltype(tag);
                       return to_numpy(released(pair_distances<W>, pool, hierarchy_of<W>(hierarchy),
                                                arcs_of<W>(reversed_core), sources.data(),
                                                targets.data(), Index(sources.size())));
                   });
               });
    module.def("find_routes", [](ThreadPool& pool, nb::handle routes, Vector<Vertex> sources,
                                 Vector<Vertex> targets, bool unpack) {
        return with_route_weights(GPUAPSP_FIELD(routes, into_core), [&](auto tag) -> nb::object {
            using W = decltype(tag);
            WalkedGraph<W> walked{};
            if (!nb::len(GPUAPSP_FIELD(routes, legs))) {
                const nb::object graph = routes.attr("graph");
                walked = {arcs_of<W>(graph), arcs_of<W>(graph.attr("reversed"))};
            }
            PairRoutes found =
                released(find_routes<W>, pool, hierarchy_of<W>(GPUAPSP_FIELD(routes, hierarchy)),
                         shortcuts_of<W>(routes), walked, sources.data(), targets.data(),
                         Index(sources.size()), unpack);
            return nb::make_tuple(to_numpy(std::move(found.offsets)),
                                  to_numpy(std::move(found.arcs)),
                                  to_numpy(std::move(found.found)));
        });
    });
    module.def("nearest_targets",
               [](ThreadPool& pool, nb::handle backward, Vector<Vertex> seeds,
                  Vector<Vertex> seed_targets, double limit, AnyArray distances, AnyArray targets) {
                   released(nearest_targets, pool, arcs_of<double>(backward), seeds.data(),
                            seed_targets.data(), Index(seeds.size()), limit,
                            matrix<double>(distances), matrix<Vertex>(targets));
               });
}

}  // namespace

void bind_hierarchy(nb::module_& module) {
    bind_contraction(module);
    bind_legs(module);
    bind_queries(module);
}

}  // namespace gpuapsp
