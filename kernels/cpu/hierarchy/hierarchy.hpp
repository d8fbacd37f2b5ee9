// A view of a contraction hierarchy. The layout is that of gpuapsp/_backends/hierarchy.py: vertices
// are renumbered so that the core comes first, and the earliest eliminated come last.
#pragma once

#include "base/thread_pool.hpp"

namespace gpuapsp {

// The graph is cut in 64 regions, with a bit for each. Two upward searches that touch no common
// region cannot meet below the core.
using Regions = std::uint64_t;
constexpr Regions kAllRegions = ~Regions(0);

template <class W>
struct Hierarchy {
    Csr<W> up, down;       // the arcs out of and into each vertex, to and from lower numbers
    Csr<W> core;           // the vertices 0 .. core.n
    const W* closed_core;  // the core's distances, or null if it must be searched
    const Vertex* order;   // the number in the hierarchy of each vertex of the graph
    bool symmetric;        // every distance is known to be the same both ways
    Csr<W> up_access, down_access;  // the access nodes of each vertex; no rows if they are not kept
    // Kept with them: the regions that each vertex's upward search touches below the core.
    const Regions *up_regions, *down_regions;

    Regions regions_from(Vertex v) const { return up_regions ? up_regions[v] : kAllRegions; }
    Regions regions_to(Vertex v) const { return down_regions ? down_regions[v] : kAllRegions; }

    W across_core(Vertex from, Vertex to) const { return closed_core[from * core.n + to]; }
};

// The index of the arc from v to `head`, or -1. The row must be sorted.
inline Index find_arc(Adjacency arcs, Index v, Vertex head) {
    const Vertex *at = arcs.heads + arcs.begin(v), *const end = arcs.heads + arcs.end(v);
    if (end - at > 16) at = std::lower_bound(at, end, head);
    while (at < end && *at < head) ++at;
    return at < end && *at == head ? at - arcs.heads : -1;
}

// Which of the three sets of arcs holds the arc between two vertices, and in which row.
struct ArcHome {
    enum Part { kUp, kDown, kCore } part;
    Vertex row, other;

    static ArcHome of(Vertex tail, Vertex head, Index core_size) {
        if (tail < core_size && head < core_size) return {kCore, tail, head};
        return tail > head ? ArcHome{kUp, tail, head} : ArcHome{kDown, head, tail};
    }
};

// Calls visit(home, e) for each arc e of the graph, from several threads. `rows` are those
// that it will search, and are fetched ahead.
template <class Visit>
void for_graph_arcs(ThreadPool& pool, Adjacency graph, const Vertex* order, Index core_size,
                    Adjacency rows, const Visit& visit) {
    pool.run_ranges(graph.n, 4096, [&](Index first, Index last, const Worker&) {
        for (Index v = first; v < last; ++v) {
            if (v + 32 < graph.n) {
                __builtin_prefetch(rows.offsets + order[v + 32]);
                __builtin_prefetch(rows.heads + rows.begin(order[v + 16]));
            }
            for (Index e = graph.begin(v); e < graph.end(v); ++e)
                visit(ArcHome::of(order[v], order[graph.heads[e]], core_size), e);
        }
    });
}

}  // namespace gpuapsp
