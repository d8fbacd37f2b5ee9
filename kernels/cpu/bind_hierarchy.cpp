// The part of the module `graph` that builds hierarchies and answers pairs on them.
#include "access_nodes.hpp"
#include "binding.hpp"
#include "customize.hpp"
#include "elimination.hpp"
#include "nearest.hpp"
#include "pairs.hpp"

namespace gpuapsp {
namespace {

void bind_contraction(nb::module_& module) {
    module.def("eliminate", [](ThreadPool& pool, nb::handle forward, nb::handle backward,
                               Vector<Vertex> names, Index most, nb::handle limit, bool prune) {
        return with_weights<double, std::uint64_t>(forward, [&](auto tag) -> nb::object {
            using W = decltype(tag);
            Eliminator<W> eliminator(pool, arcs_of<W>(forward), arcs_of<W>(backward), names.data(),
                                     nb::cast<W>(limit));
            Round<W> round = released([&] { return eliminator.run(most, prune); });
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
    module.def("find_middles", [](ThreadPool& pool, nb::handle hierarchy, nb::handle reversed_up,
                                  nb::handle reversed_down, nb::handle graph, nb::tuple out) {
        Vertex* const middles[] = {writable<Vertex>(out[0]), writable<Vertex>(out[1]),
                                   writable<Vertex>(out[2])};
        with_search_weights(graph, [&](auto tag) {
            using W = decltype(tag);
            released(find_middles<W>, pool, hierarchy_of<W>(hierarchy), arcs_of<W>(reversed_up),
                     arcs_of<W>(reversed_down), arcs_of<W>(graph), middles);
        });
    });
}

void bind_queries(nb::module_& module) {
    module.def(
        "answer_pairs",
        [](ThreadPool& pool, nb::handle hierarchy, nb::handle reversed_core, nb::handle source,
           Vector<Vertex> sources, Vector<Vertex> targets) {
            const auto array = [&](const char* name) {
                return source.is_none() ? nullptr : data_of<Vertex>(source.attr(name));
            };
            const Shortcuts shortcuts{{array("up"), array("down"), array("core")},
                                      array("vertices")};
            return with_search_weights(reversed_core, [&](auto tag) -> nb::object {
                using W = decltype(tag);
                PairAnswers<W> found =
                    released(answer_pairs<W>, pool, hierarchy_of<W>(hierarchy),
                             arcs_of<W>(reversed_core), source.is_none() ? nullptr : &shortcuts,
                             sources.data(), targets.data(), Index(sources.size()));
                return nb::make_tuple(to_numpy(std::move(found.distances)),
                                      to_numpy(std::move(found.offsets)),
                                      to_numpy(std::move(found.vertices)));
            });
        },
        nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg());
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
    bind_queries(module);
}

}  // namespace gpuapsp
