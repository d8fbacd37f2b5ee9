// The route between two vertices, on a contraction hierarchy.
//
// A pair search gives the distance, and from it that of any vertex on a shortest path. The route is
// then walked back from the target. Each step takes, of the arcs that add up exactly, the one that
// the rule of legs.hpp prefers. Distances below the core are worked out only where a step needs
// them, as in the lazy sweep of Strasser and Zeitz ("A fast and tight heuristic for A* in road
// networks", SEA 2021).
//
// A hierarchy that has dropped its ties still gives those distances if its core is closed. The walk
// then takes the arcs of the graph itself.
#pragma once

#include "hierarchy/pairs.hpp"
#include "routes/legs.hpp"

namespace gpuapsp {

// Both have no rows if the walk takes shortcuts.
template <class W>
struct WalkedGraph {
    Csr<W> forward, backward;
};

template <class W>
class RouteSearch : PairSearch<W> {
    using Base = PairSearch<W>;
    using Base::backward_, Base::best_, Base::forward_, Base::heaps_, Base::hierarchy_;
    using Node = typename SearchTree<W>::Node;

  public:
    RouteSearch(const Hierarchy<W>& hierarchy, const Shortcuts<W>& arcs, WalkedGraph<W> graph,
                ThreadPool& pool, const Worker& worker)
        : Base(hierarchy, arcs.into_core, pool, worker), arcs_(arcs), graph_(graph), ties_(arcs) {}

    // Appends the numbered arcs of the route, or with `unpack` the arcs of the graph. The ends are
    // vertices of the graph. Returns whether there is a route.
    bool find(Vertex source, Vertex target, bool unpack, std::vector<Vertex>& route,
              const Worker& worker) {
        // The pairs of a table's row share their upward search, unless the core is searched too.
        const bool is_new = source != source_ || !hierarchy_.closed_core;
        if (is_new) forward_.run(hierarchy_.order[source_ = source], kAllRegions, true);
        if (is_new && !graph_.forward.n) list_climbs();
        backward_.run(hierarchy_.order[target], kAllRegions, !hierarchy_.closed_core);
        if (this->join_searches(worker) == infinity<W>()) return false;
        if (hierarchy_.closed_core) find_entries();
        else finish_core_search();
        backward_.clear();  // from here on, it remembers distances from the source
        pieces_.clear();
        if (graph_.forward.n) return walk_graph(target, route), true;
        W left = best_;
        for (Vertex v = hierarchy_.order[target]; left > 0;) {
            const Step step = step_to(v, left);
            pieces_.push_back(step.arc);
            v = step.tail, left -= arcs_.weight(step.arc);
        }
        if (unpack) return expand(route), true;
        route.insert(route.end(), pieces_.rbegin(), pieces_.rend());
        return true;
    }

  private:
    struct Step {
        Vertex tail = -1, arc = -1;
    };
    struct Climb {
        Step step;
        W distance;
        Vertex next;  // into the same vertex, or -1
    };

    static W sum(W a, W b) { return std::min<W>(a + b, infinity<W>()); }

    void walk_graph(Vertex v, std::vector<Vertex>& route) {
        const Csr<W> into = graph_.backward;
        for (W left = best_; left > 0;) {
            Vertex tail = -1;
            W heaviest = 0;
            for (Index e = into.begin(v); e < into.end(v); ++e) {
                const W weight = into.weights[e];
                if (weight <= heaviest || weight > left) continue;
                if (reach(hierarchy_.order[into.heads[e]]) == left - weight)
                    tail = into.heads[e], heaviest = weight;
            }
            if (tail < 0) throw std::logic_error("a distance has no arc that adds up to it");
            pieces_.push_back(Vertex(find_arc(graph_.forward, tail, v)));
            v = tail, left -= heaviest;
        }
        route.insert(route.end(), pieces_.rbegin(), pieces_.rend());
    }

    // The access nodes through which some shortest path enters the core.
    void find_entries() {
        entries_.clear();
        for (Vertex i : forward_.access) {
            const Node& entry = forward_.nodes[i];
            const auto continues = [&](Vertex j) {
                const Node& exit = backward_.nodes[j];
                const W across = hierarchy_.across_core(entry.vertex, exit.vertex);
                return sum(entry.distance, across) + exit.distance == best_;
            };
            if (std::any_of(backward_.access.begin(), backward_.access.end(), continues))
                entries_.push_back(entry);
        }
    }

    // Carries the forward search on to the target, over the vertices on shortest paths only. The
    // backward search has left each of those its exact distance to the target.
    void finish_core_search() {
        const Csr<W> core = hierarchy_.core;
        const auto is_on_path = [&](Vertex v, W distance) {
            const Vertex index = backward_.index_of(v);
            return index >= 0 && distance <= best_ &&
                   backward_.nodes[index].distance == best_ - distance;
        };
        for (Heap<W>& heap = heaps_[0]; !heap.empty();) {
            const auto [distance, index] = heap.pop();
            const Vertex v = forward_.nodes[index].vertex;
            if (distance > forward_.nodes[index].distance || !is_on_path(v, distance)) continue;
            for (Index e = core.begin(v); e < core.end(v); ++e) {
                const Node offer{core.heads[e], W(distance + core.weights[e])};
                if (is_on_path(offer.vertex, offer.distance) && forward_.improve(offer))
                    heap.push(offer.distance, forward_.index_of(offer.vertex));
            }
        }
    }

    // Lists for each vertex of the upward search the arcs that gave its distance. Ties are left
    // until a route needs them.
    void list_climbs() {
        const Csr<W> up = arcs_.up;
        first_climbs_.assign(forward_.nodes.size(), -1);
        climbs_.clear();
        for (const Node& node : forward_.nodes) {
            for (Index e = up.begin(node.vertex); e < up.end(node.vertex); ++e) {
                const Vertex head = forward_.index_of(up.heads[e]);
                const W through = node.distance + up.weights[e];
                if (head < 0 || through != forward_.nodes[head].distance) continue;
                climbs_.push_back({{node.vertex, Vertex(e)}, through, first_climbs_[head]});
                first_climbs_[head] = Vertex(climbs_.size() - 1);
            }
        }
    }

    void offer(Step& chosen, Step other) {
        if (chosen.arc < 0 || ties_.prefers(other.arc, chosen.arc)) chosen = other;
    }

    Step step_to(Vertex v, W distance) {
        const Vertex index = forward_.index_of(v);
        Step chosen;
        if (std::size_t(index) < first_climbs_.size())
            for (Vertex i = first_climbs_[index]; i >= 0; i = climbs_[i].next)
                if (climbs_[i].distance == distance) offer(chosen, climbs_[i].step);
        const bool in_core = v < hierarchy_.core.n;
        const Csr<W> into = in_core ? arcs_.into_core : arcs_.down;
        const Index first = in_core ? arcs_.first_core : arcs_.first_down;
        for (Index e = into.begin(v); e < into.end(v); ++e)
            if (into.weights[e] <= distance && reach(into.heads[e]) == distance - into.weights[e])
                offer(chosen, {into.heads[e], Vertex(first + e)});
        if (chosen.arc < 0) throw std::logic_error("a distance has no arc that adds up to it");
        return chosen;
    }

    // The length of some path from the source, which is the shortest if v is on a shortest route.
    W reach(Vertex v) {
        const Vertex climbed = forward_.index_of(v);
        W best = climbed < 0 ? infinity<W>() : forward_.nodes[climbed].distance;
        if (v < hierarchy_.core.n) {
            for (const Node& entry : entries_)
                best = std::min<W>(best, entry.distance + hierarchy_.across_core(entry.vertex, v));
            return best;
        }
        if (const Vertex known = backward_.index_of(v); known >= 0)
            return backward_.nodes[known].distance;
        const Csr<W> down = arcs_.down;
        for (Index e = down.begin(v); e < down.end(v); ++e)
            if (down.weights[e] <= best_)
                best = std::min<W>(best, reach(down.heads[e]) + down.weights[e]);
        backward_.add({v, best});
        return best;
    }

    // Each pass splits every shortcut once. The lookups of a pass are independent, so their cache
    // misses overlap, as those of a recursion would not.
    void expand(std::vector<Vertex>& route) {
        for (bool split = true; split; pieces_.swap(finer_)) {
            split = false;
            finer_.clear();
            for (Vertex piece : pieces_) {
                if (piece < 0) {  // the complement of an arc of the graph
                    finer_.push_back(piece);
                    continue;
                }
                const Legs legs = arcs_.legs[piece];
                if (legs.second < 0) {
                    finer_.push_back(~legs.first);
                    continue;
                }
                __builtin_prefetch(arcs_.legs + legs.first);
                __builtin_prefetch(arcs_.legs + legs.second);
                finer_.push_back(legs.second), finer_.push_back(legs.first);
                split = true;
            }
        }
        for (auto at = pieces_.rbegin(); at != pieces_.rend(); ++at) route.push_back(~*at);
    }

    const Shortcuts<W> arcs_;
    const WalkedGraph<W> graph_;
    TieBreak<W> ties_;
    std::vector<Node> entries_;
    Vertex source_ = -1;
    std::vector<Climb> climbs_;
    std::vector<Vertex> first_climbs_;    // by node of the upward search
    std::vector<Vertex> pieces_, finer_;  // the route, from its end to its start
};

// Route i is arcs[offsets[i] .. offsets[i + 1]].
struct PairRoutes {
    std::vector<Index> offsets;
    std::vector<Vertex> arcs;
    std::vector<std::uint8_t> found;
};

template <class W>
PairRoutes find_routes(ThreadPool& pool, const Hierarchy<W>& hierarchy, const Shortcuts<W>& arcs,
                       WalkedGraph<W> graph, const Vertex* sources, const Vertex* targets,
                       Index count, bool unpack) {
    constexpr Index grain = 16;
    PairRoutes out{std::vector<Index>(count + 1), {}, std::vector<std::uint8_t>(count)};
    std::vector<std::vector<Vertex>> routes(ceil_div(count, grain));
    PerWorker<RouteSearch<W>> searches(pool);
    pool.run_ranges(count, grain, [&](Index first, Index last, const Worker& worker) {
        RouteSearch<W>& search = searches.get(worker, hierarchy, arcs, graph, pool, worker);
        std::vector<Vertex>& own = routes[first / grain];
        for (Index i = first; i < last; ++i) {
            const std::size_t before = own.size();
            out.found[i] = search.find(sources[i], targets[i], unpack, own, worker);
            out.offsets[i + 1] = Index(own.size() - before);
        }
    });
    std::partial_sum(out.offsets.begin(), out.offsets.end(), out.offsets.begin());
    out.arcs.reserve(out.offsets.back());
    for (const auto& own : routes) out.arcs.insert(out.arcs.end(), own.begin(), own.end());
    return out;
}

}  // namespace gpuapsp
