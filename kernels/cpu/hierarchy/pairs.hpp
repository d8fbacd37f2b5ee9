// Distances between given pairs, on a contraction hierarchy.
//
// A shortest path climbs from its source and descends to its target, so the two upward searches
// either meet, or end at access nodes that the core joins. A closed core is looked up. Any other
// is searched from both sides by Dijkstra's algorithm, until the two radii add up to the best path.
//
// Geisberger, Sanders, Schultes and Vetter, "Exact routing in large road networks using contraction
// hierarchies", Transportation Science 46(3), 2012.
#pragma once

#include <numeric>
#include <stdexcept>

#include "base/heap.hpp"
#include "hierarchy/upward.hpp"

namespace gpuapsp {

template <class W>
class PairSearch {
    using Node = typename SearchTree<W>::Node;

  public:
    PairSearch(const Hierarchy<W>& hierarchy, Csr<W> reversed_core, ThreadPool& pool,
               const Worker& worker)
        : hierarchy_(hierarchy),
          reversed_core_(reversed_core),
          forward_(hierarchy, Direction::kForward, pool.slots(worker, 0, hierarchy.up.n)),
          backward_(hierarchy, Direction::kBackward, pool.slots(worker, 1, hierarchy.up.n)) {}

    // The ends are vertices of the graph. Returns infinity if there is no path.
    W distance(Vertex source, Vertex target, bool with_path, const Worker& worker) {
        const Vertex from = hierarchy_.order[source], to = hierarchy_.order[target];
        forward_.run(from, hierarchy_.regions_to(to), with_path);
        backward_.run(to, hierarchy_.regions_from(from), with_path);
        return join_searches(worker);
    }

  protected:
    W join_searches(const Worker& worker) {
        best_ = infinity<W>();
        for (Vertex i = 0; i < Vertex(forward_.nodes.size()); ++i)
            meet(i, backward_.index_of(forward_.nodes[i].vertex));
        if (hierarchy_.closed_core) look_up_core();
        else search_core(worker);
        return best_;
    }

    void meet(Vertex forward, Vertex backward, W between = 0) {
        if (forward < 0 || backward < 0) return;
        const W part = std::min<W>(forward_.nodes[forward].distance + between, infinity<W>());
        best_ = std::min<W>(best_, part + backward_.nodes[backward].distance);
    }

    void look_up_core() {
        for (Vertex i : forward_.access)
            for (Vertex j : backward_.access)
                meet(i, j,
                     hierarchy_.across_core(forward_.nodes[i].vertex, backward_.nodes[j].vertex));
    }

    void search_core(const Worker& worker) {
        UpwardSearch<W>* const trees[] = {&forward_, &backward_};
        const Csr<W> arcs[] = {hierarchy_.core, reversed_core_};
        Index scanned[] = {0, 0};
        for (int side = 0; side < 2; ++side) {
            heaps_[side].clear();
            for (Vertex i : trees[side]->access)
                heaps_[side].push(trees[side]->nodes[i].distance, i);
        }
        for (unsigned steps = 1; !heaps_[0].empty() && !heaps_[1].empty(); ++steps) {
            if (steps % 1024 == 0) worker.tick();
            if (heaps_[0].top().key + heaps_[1].top().key >= best_) return;
            // The side that has done less goes next, so that a hub is expanded as late as possible.
            const auto cost = [&](int side) {
                return scanned[side] +
                       arcs[side].degree(trees[side]->nodes[heaps_[side].top().vertex].vertex);
            };
            const int side = cost(1) < cost(0);
            UpwardSearch<W>& tree = *trees[side];
            const auto [distance, index] = heaps_[side].pop();
            if (distance > tree.nodes[index].distance) continue;
            const Vertex v = tree.nodes[index].vertex;
            scanned[side] += arcs[side].degree(v) + 1;
            for (Index e = arcs[side].begin(v); e < arcs[side].end(v); ++e) {
                const Node offer{arcs[side].heads[e], W(distance + arcs[side].weights[e])};
                if (offer.distance > best_ || !tree.improve(offer)) continue;
                heaps_[side].push(offer.distance, tree.index_of(offer.vertex));
                meet(forward_.index_of(offer.vertex), backward_.index_of(offer.vertex));
            }
        }
    }

    const Hierarchy<W>& hierarchy_;
    const Csr<W> reversed_core_;
    UpwardSearch<W> forward_, backward_;
    Heap<W> heaps_[2];
    W best_ = 0;
};

template <class W>
std::vector<W> pair_distances(ThreadPool& pool, const Hierarchy<W>& hierarchy, Csr<W> reversed_core,
                              const Vertex* sources, const Vertex* targets, Index count) {
    std::vector<W> distances(count);
    PerWorker<PairSearch<W>> searches(pool);
    pool.run_ranges(count, 16, [&](Index first, Index last, const Worker& worker) {
        PairSearch<W>& search = searches.get(worker, hierarchy, reversed_core, pool, worker);
        for (Index i = first; i < last; ++i)
            distances[i] = search.distance(sources[i], targets[i], false, worker);
    });
    return distances;
}

}  // namespace gpuapsp
