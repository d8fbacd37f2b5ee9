// Bellman-Ford with Tarjan's subtree disassembly: when a vertex improves, its descendants leave
// the tree, which spares their stale scans and exposes a negative cycle the moment it closes.
#pragma once

#include <cmath>
#include <deque>

#include "base/thread_pool.hpp"

namespace gpuapsp {

template <class W>
struct Tree {
    std::vector<W> distances;
    std::vector<Vertex> parents;  // -1 at a root and where unreached
    std::vector<Vertex> cycle;    // a negative cycle in order, if one was met
};

// From `source`, or from every vertex at once if it is negative. Real sums are compared with a
// margin of `slack` times their terms, so that a cycle that is zero up to rounding is not negative.
template <class W>
Tree<W> bellman_ford(ThreadPool& pool, Csr<W> arcs, Vertex source, double slack) {
    const Vertex n = Vertex(arcs.n), root = n;
    const auto padded = [](W value, double margin) {
        if constexpr (std::is_integral_v<W>) return value;
        else return value + margin * std::abs(value);
    };
    const double sum_slack = slack > 0 ? 4 * std::numeric_limits<double>::epsilon() : 0;
    Tree<W> tree{std::vector<W>(n, infinity<W>()), std::vector<Vertex>(n, -1), {}};
    std::vector<W> labels(n, infinity<W>());
    // The tree in preorder, as a ring through the root. Depth -1 is "not in the tree".
    std::vector<Vertex> after(n + 1, root), before(n + 1, root), depth(n + 1, -1);
    std::vector<char> queued(n, false);
    std::deque<Vertex> queue;
    const auto attach = [&](Vertex v, Vertex parent) {
        depth[v] = depth[parent] + 1;
        after[v] = after[parent];
        before[v] = parent;
        before[after[parent]] = v;
        after[parent] = v;
        if (!std::exchange(queued[v], true)) queue.push_back(v);
    };
    depth[root] = 0;
    for (Vertex v = std::max(source, 0); v < (source < 0 ? n : source + 1); ++v) {
        labels[v] = tree.distances[v] = 0;
        attach(v, root);
    }
    for (Index scans = 1; !queue.empty(); ++scans, queue.pop_front()) {
        if (scans % 1024 == 0) pool.poll();
        const Vertex v = queue.front();
        queued[v] = false;
        if (depth[v] < 0) continue;
        const W base = padded(labels[v], sum_slack);
        for (Index e = arcs.begin(v); e < arcs.end(v); ++e) {
            const Vertex u = arcs.heads[e];
            const W label = base + padded(arcs.weights[e], slack);
            // With real weights, an ancestor's improvement can be lost in rounding, so a detached
            // vertex rejoins the tree even on an equal distance.
            if (depth[u] < 0 ? label > labels[u] : label >= labels[u]) continue;
            if (depth[u] >= 0) {
                Vertex x = after[u];
                for (; depth[x] > depth[u]; x = after[x]) {
                    if (x == v) {
                        for (; x != u; x = tree.parents[x]) tree.cycle.push_back(x);
                        tree.cycle.push_back(u);
                        std::reverse(tree.cycle.begin(), tree.cycle.end());
                        return tree;
                    }
                    depth[x] = -1;
                }
                after[before[u]] = x;
                before[x] = before[u];
            }
            labels[u] = label;
            tree.distances[u] = tree.distances[v] + arcs.weights[e];
            tree.parents[u] = v;
            attach(u, v);
        }
    }
    return tree;
}

}  // namespace gpuapsp
