// Distances and routes between given pairs, on a contraction hierarchy.
//
// A shortest path climbs from its source and descends to its target, so the two upward searches
// either meet, or end at access nodes that the core joins. A closed core is looked up. Any other
// is searched from both sides by Dijkstra's algorithm, until the two radii add up to the best path.
// A route is then unpacked: each shortcut is replaced by the two arcs through its middle vertex.
//
// Geisberger, Sanders, Schultes and Vetter, "Exact routing in large road networks using contraction
// hierarchies", Transportation Science 46(3), 2012.
#pragma once

#include <numeric>
#include <stdexcept>

#include "heap.hpp"
#include "upward.hpp"

namespace gpuapsp {

// The middle vertex of each arc of the hierarchy, by ArcHome::Part; -1 for an arc of the graph.
struct Shortcuts {
    const Vertex* middles[3];
    const Vertex* vertices;  // the inverse of Hierarchy::order
};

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
        best_ = infinity<W>();
        for (Vertex i = 0; i < Vertex(forward_.nodes.size()); ++i)
            meet(i, backward_.index_of(forward_.nodes[i].vertex));
        if (hierarchy_.closed_core) look_up_core();
        else search_core(worker);
        return best_;
    }

    // Appends the vertices of the path that `distance` has just found `with_path`.
    void unpack(const Shortcuts& shortcuts, std::vector<Vertex>& route) {
        packed_.clear();
        for (Vertex i = last_forward_; i >= 0; i = forward_.nodes[i].parent)
            packed_.push_back(forward_.nodes[i].vertex);
        std::reverse(packed_.begin(), packed_.end());
        cross_core(packed_.back(), backward_.nodes[first_backward_].vertex);
        for (Vertex i = first_backward_; (i = backward_.nodes[i].parent) >= 0;)
            packed_.push_back(backward_.nodes[i].vertex);
        if (hierarchy_.core.n < hierarchy_.up.n) expand(shortcuts);

        // Where arcs weigh nothing, the walk may come back to a vertex. Such loops are cut out.
        forward_.clear();
        for (Vertex v : packed_) {
            if (forward_.index_of(v) < 0) forward_.add({v, -1, 0});
            else forward_.truncate(forward_.index_of(v) + 1);
        }
        for (const Node& node : forward_.nodes) route.push_back(shortcuts.vertices[node.vertex]);
    }

  private:
    void meet(Vertex forward, Vertex backward, W between = 0) {
        if (forward < 0 || backward < 0) return;
        const W part = std::min<W>(forward_.nodes[forward].distance + between, infinity<W>());
        const W length = part + backward_.nodes[backward].distance;
        if (length < best_) best_ = length, last_forward_ = forward, first_backward_ = backward;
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
                const Node offer{arcs[side].heads[e], index, W(distance + arcs[side].weights[e])};
                if (offer.distance >= best_ || !tree.improve(offer)) continue;
                heaps_[side].push(offer.distance, tree.index_of(offer.vertex));
                meet(forward_.index_of(offer.vertex), backward_.index_of(offer.vertex));
            }
        }
    }

    // Appends a path through the closed core, without `from`. It is an A* search back from `to`,
    // whose exact estimates keep it on the shortest paths.
    void cross_core(Vertex from, Vertex to) {
        if (from == to) return;
        W longest = hierarchy_.across_core(from, to);
        // The core's table added the same real weights in another order, so the test needs a
        // margin.
        if constexpr (std::is_floating_point_v<W>) longest *= 1 + 1e-9;
        SearchTree<W>& tree = forward_;
        Heap<W>& heap = heaps_[0];
        tree.clear();
        heap.clear();
        tree.add({to, -1, 0});
        for (heap.push(0, 0); !heap.empty();) {
            const Vertex index = heap.pop().vertex;
            const Node node = tree.nodes[index];
            if (node.vertex == from) {
                for (Vertex i = node.parent; i >= 0; i = tree.nodes[i].parent)
                    packed_.push_back(tree.nodes[i].vertex);
                return;
            }
            const Csr<W> arcs = reversed_core_;
            for (Index e = arcs.begin(node.vertex); e < arcs.end(node.vertex); ++e) {
                const W distance = std::min<W>(node.distance + arcs.weights[e], infinity<W>());
                const W rest = hierarchy_.across_core(from, arcs.heads[e]);
                if (distance + rest > longest || !tree.improve({arcs.heads[e], index, distance}))
                    continue;
                // With integer weights every path that passes the test is shortest, so the search
                // can go depth first.
                heap.push(std::is_integral_v<W> ? rest : distance + rest,
                          tree.index_of(arcs.heads[e]));
            }
        }
        throw std::logic_error("the core's table has a distance that its arcs lack");
    }

    // Each pass splits every shortcut of the walk once. The lookups of a pass are independent, so
    // their cache misses overlap, as those of a recursion would not.
    void expand(const Shortcuts& shortcuts) {
        const Adjacency parts[] = {hierarchy_.up, hierarchy_.down, hierarchy_.core};
        next_.clear();
        pending_.clear();
        for (Vertex i = 0; i < Vertex(packed_.size()); ++i) {
            next_.push_back(i + 1 < Vertex(packed_.size()) ? i + 1 : -1);
            if (next_.back() >= 0) pending_.push_back(i);
        }
        const auto home_of = [&](Vertex i) {
            return ArcHome::of(packed_[i], packed_[next_[i]], hierarchy_.core.n);
        };
        for (std::size_t done = 0; done < pending_.size();) {
            const std::size_t end = pending_.size();
            for (std::size_t k = done; k < end; ++k) {
                const ArcHome home = home_of(pending_[k]);
                const Index first = parts[home.part].begin(home.row);
                __builtin_prefetch(parts[home.part].heads + first);
                __builtin_prefetch(shortcuts.middles[home.part] + first);
            }
            for (; done < end; ++done) {
                const Vertex i = pending_[done], added = Vertex(packed_.size());
                const ArcHome home = home_of(i);
                const Index arc = find_arc(parts[home.part], home.row, home.other);
                const Vertex middle = shortcuts.middles[home.part][arc];
                if (middle < 0) continue;
                __builtin_prefetch(shortcuts.vertices + middle);
                packed_.push_back(middle);
                next_.push_back(std::exchange(next_[i], added));
                pending_.insert(pending_.end(), {i, added});
            }
        }
        pending_.clear();
        for (Vertex i = 0; i >= 0; i = next_[i]) pending_.push_back(packed_[i]);
        packed_.swap(pending_);
    }

    const Hierarchy<W>& hierarchy_;
    const Csr<W> reversed_core_;
    UpwardSearch<W> forward_, backward_;
    Heap<W> heaps_[2];
    W best_ = 0;
    Vertex last_forward_ = 0, first_backward_ = 0;  // where the best path leaves each tree
    std::vector<Vertex> packed_, next_, pending_;   // a walk, as a linked list while it is expanded
};

template <class W>
struct PairAnswers {
    std::vector<W> distances;
    std::vector<Index> offsets;  // route i is vertices[offsets[i] .. offsets[i + 1]]
    std::vector<Vertex> vertices;
};

// Routes are unpacked only if `shortcuts` is not null.
template <class W>
PairAnswers<W> answer_pairs(ThreadPool& pool, const Hierarchy<W>& hierarchy, Csr<W> reversed_core,
                            const Shortcuts* shortcuts, const Vertex* sources,
                            const Vertex* targets, Index count) {
    constexpr Index grain = 16;
    PairAnswers<W> out{std::vector<W>(count), std::vector<Index>(count + 1), {}};
    std::vector<std::vector<Vertex>> routes(ceil_div(count, grain));
    PerWorker<PairSearch<W>> searches(pool);
    pool.run_ranges(count, grain, [&](Index first, Index last, const Worker& worker) {
        PairSearch<W>& search = searches.get(worker, hierarchy, reversed_core, pool, worker);
        std::vector<Vertex>& own = routes[first / grain];
        for (Index i = first; i < last; ++i) {
            const std::size_t before = own.size();
            out.distances[i] =
                search.distance(sources[i], targets[i], shortcuts != nullptr, worker);
            if (shortcuts && out.distances[i] < infinity<W>()) search.unpack(*shortcuts, own);
            out.offsets[i + 1] = Index(own.size() - before);
        }
    });
    std::partial_sum(out.offsets.begin(), out.offsets.end(), out.offsets.begin());
    out.vertices.reserve(out.offsets.back());
    for (const auto& own : routes) out.vertices.insert(out.vertices.end(), own.begin(), own.end());
    return out;
}

}  // namespace gpuapsp
