// Cheap facts about a graph, each from a few linear passes.
#pragma once

#include <optional>

#include "search/dijkstra.hpp"

namespace gpuapsp {

// Tarjan's algorithm. Every arc leads to a component of the same or a lower number.
inline std::vector<Vertex> strong_components(ThreadPool& pool, Adjacency arcs) {
    struct Frame {
        Vertex vertex, number;
        Index arc;
    };
    std::vector<Vertex> component(arcs.n, -1), low(arcs.n, -1), open;
    std::vector<Frame> path;
    Vertex visited = 0, found = 0;
    const auto enter = [&](Vertex v) {
        if (visited % 4096 == 0) pool.poll();
        path.push_back({v, low[v] = visited++, arcs.begin(v)});
        open.push_back(v);
    };
    for (Vertex start = 0; start < arcs.n; ++start) {
        if (low[start] < 0) enter(start);
        while (!path.empty()) {
            auto& [v, number, arc] = path.back();
            for (; arc < arcs.end(v) && low[arcs.heads[arc]] >= 0; ++arc)
                low[v] = std::min(low[v], low[arcs.heads[arc]]);
            if (arc < arcs.end(v)) {
                enter(arcs.heads[arc]);
                continue;
            }
            if (low[v] == number) {
                for (; component[v] < 0; open.pop_back()) {
                    component[open.back()] = found;
                    low[open.back()] = infinity<Vertex>();
                }
                ++found;
            }
            path.pop_back();
        }
    }
    return component;
}

// No finite distance exceeds this: it is the longest route that passes through the root of every
// strong component on its way. On a strongly connected graph it is at most twice the diameter.
inline double distance_bound(ThreadPool& pool, Csr<double> forward, Csr<double> backward) {
    if (forward.n == 0) return 0;
    const std::vector<Vertex> component = strong_components(pool, forward);
    std::vector<Vertex> roots(*std::max_element(component.begin(), component.end()) + 1, -1);
    std::vector<Vertex> first(roots.size(), -1), next(forward.n);
    for (Vertex v = 0; v < forward.n; ++v) {
        Vertex& root = roots[component[v]];
        if (root < 0 || forward.degree(v) > forward.degree(root)) root = v;
        next[v] = std::exchange(first[component[v]], v);
    }
    // The distances from and to each component's root, along arcs inside the component.
    std::optional<Flood<double>> searches[2];
    const int ways = forward.heads == backward.heads ? 1 : 2;
    pool.run(ways, [&](Index way, const Worker& worker) {
        searches[way].emplace(way ? backward : forward, infinity<double>());
        searches[way]->run(roots.data(), Index(roots.size()), worker,
                           [&](Vertex v, Vertex u) { return component[u] == component[v]; });
    });
    const double *const out = searches[0]->distances(), *const in = searches[ways - 1]->distances();
    std::vector<double> onward(roots.size(), 0);
    double bound = 0;
    for (Vertex c = 0; c < Vertex(roots.size()); ++c) {
        double inward = 0;
        for (Vertex v = first[c]; v >= 0; v = next[v]) {
            inward = std::max(inward, in[v]);
            onward[c] = std::max(onward[c], out[v]);
            for (Index e = forward.begin(v); e < forward.end(v); ++e) {
                const Vertex u = forward.heads[e];
                if (component[u] == c) continue;
                const double route = out[v] + forward.weights[e] + in[u] + onward[component[u]];
                onward[c] = std::max(onward[c], route);
            }
        }
        bound = std::max(bound, inward + onward[c]);
    }
    return bound;
}

struct Probe {
    Index vertices = 0, arcs = 0, hops = 0;  // hops: of the deepest shortest path
};

inline std::vector<Probe> probe(ThreadPool& pool, Csr<double> arcs, const Vertex* sources,
                                Index count, double limit) {
    std::vector<Probe> probes(count);
    pool.run(count, [&](Index i, const Worker& worker) {
        Flood<double> search(arcs, limit);
        std::vector<Vertex> hops(arcs.n, 0);
        search.run(sources + i, 1, worker, [&](Vertex v, Vertex u) {
            hops[u] = hops[v] + 1;
            return true;
        });
        Probe found;
        for (Vertex v : search) {
            ++found.vertices;
            found.arcs += arcs.degree(v);
            found.hops = std::max<Index>(found.hops, hops[v]);
        }
        probes[i] = found;
    });
    return probes;
}

// Orders the vertices so that each run of consecutive ones is a compact cluster. Sources that lie
// near each other reach every vertex at nearly the same time, and so share their visits. Vertices
// without outgoing arcs come last, because a pass of those has nothing to do.
inline std::vector<Vertex> cluster_order(ThreadPool& pool, Adjacency forward, Adjacency backward,
                                         Index size) {
    const Index n = forward.n;
    std::vector<Vertex> rank(n, -1), stamp(n, -1), ball;
    std::vector<Vertex> border;
    std::size_t next_seed = 0;
    Vertex ranked = 0, scan = 0;
    while (true) {
        while (next_seed < border.size() && rank[border[next_seed]] >= 0) ++next_seed;
        while (scan < n && (rank[scan] >= 0 || forward.degree(scan) == 0)) ++scan;
        if (scan == n) break;
        if (ranked % 256 == 0) pool.poll();
        const Vertex seed = next_seed < border.size() ? border[next_seed] : scan;
        const Index room = size - ranked % size;
        ball.assign(1, seed);
        stamp[seed] = seed;
        std::size_t taken = 0;
        for (; taken < ball.size() && Index(taken) < room; ++taken) {
            const Vertex v = ball[taken];
            rank[v] = ranked++;
            for (const Adjacency& arcs : {forward, backward}) {
                for (Index e = arcs.begin(v); e < arcs.end(v); ++e) {
                    const Vertex u = arcs.heads[e];
                    if (rank[u] >= 0 || stamp[u] == seed || forward.degree(u) == 0) continue;
                    stamp[u] = seed;
                    ball.push_back(u);
                }
                if (forward.heads == backward.heads) break;
            }
        }
        border.insert(border.end(), ball.begin() + taken, ball.end());
    }
    for (Vertex& place : rank)
        if (place < 0) place = ranked++;
    return rank;
}

}  // namespace gpuapsp
