// Gives weights to a contraction hierarchy that has kept all its shortcuts.
//
// A lower triangle of the arc x -> u is a path x -> v -> u whose middle v was eliminated before
// both ends. An arc weighs the least of its own weight in the graph and its lower triangles. A row
// reads only rows of earlier rounds and writes only itself, so the rows of a round run in parallel,
// and the result does not depend on the threads.
//
// Dibbelt, Strasser and Wagner, "Customizable contraction hierarchies", ACM Journal of Experimental
// Algorithmics 21, 2016.
#pragma once

#include "base/thread_pool.hpp"
#include "hierarchy/hierarchy.hpp"

namespace gpuapsp {

// The layout is that of Pattern in gpuapsp/_backends/hierarchy.py.
struct Pattern {
    Adjacency rows;
    Csr<std::uint32_t>
        lower;  // for each x: the v whose row has x, and x's position there, if not 0
    const Vertex* order;
    std::vector<Index> levels;
};

// Fills `out` and `in` with the weights of the arcs from and to the vertex of each row.
template <class W>
void customize(ThreadPool& pool, const Pattern& pattern, Csr<W> graph, W* out, W* in) {
    const Adjacency rows = pattern.rows;
    const Index core_size = pattern.levels[0];
    pool.run_ranges(rows.size(), 1 << 19, [&](Index first, Index last, const Worker&) {
        for (W* weights : {out, in}) std::fill(weights + first, weights + last, infinity<W>());
    });
    for_graph_arcs(pool, graph, pattern.order, core_size, rows, [&](ArcHome home, Index e) {
        W* const weights = home.part == ArcHome::kDown ? in : out;
        weights[find_arc(rows, home.row, home.other)] = graph.weights[e];
    });

    struct Both {
        W out, in;
    };
    const auto update = [&](Index x, Both* __restrict best) {
        if (pattern.lower.degree(x) == 0) return;
        const Vertex* const heads = rows.heads;
        for (Index e = rows.begin(x); e < rows.end(x); ++e) best[heads[e]] = {out[e], in[e]};
        for (Index k = pattern.lower.begin(x); k < pattern.lower.end(x); ++k) {
            // The rows of the middle vertices are scattered in memory, so they are prefetched a few
            // iterations ahead.
            if (k + 16 < pattern.lower.size()) {
                __builtin_prefetch(rows.offsets + pattern.lower.heads[k + 16]);
                const Index coming = rows.begin(pattern.lower.heads[k + 8]);
                __builtin_prefetch(heads + coming);
                __builtin_prefetch(out + coming);
                __builtin_prefetch(in + coming);
            }
            const Index first = rows.begin(pattern.lower.heads[k]);
            const Index own = first + pattern.lower.weights[k];
            const W to_middle = in[own], from_middle = out[own];
            for (Index e = first; e < own; ++e) {
                Both& arc = best[heads[e]];
                arc = {std::min<W>(arc.out, to_middle + out[e]),
                       std::min<W>(arc.in, in[e] + from_middle)};
            }
        }
        for (Index e = rows.begin(x); e < rows.end(x); ++e)
            out[e] = best[heads[e]].out, in[e] = best[heads[e]].in;
    };
    PerWorker<Buffer<Both>> scratch(pool);
    for (Index level = Index(pattern.levels.size()) - 1; level >= 0; --level) {
        const Index top = level ? pattern.levels[level - 1] : 0,
                    count = pattern.levels[level] - top;
        const Index work = pattern.lower.begin(top + count) - pattern.lower.begin(top);
        if (work == 0) continue;
        pool.run_ranges(count, count / (work / 1024 + 1) + 1,
                        [&](Index first, Index last, const Worker& worker) {
                            Both* const best = scratch.get(worker, rows.n).data();
                            for (Index x = top + first; x < top + last; ++x) update(x, best);
                        });
    }
    // Both ends of a core arc have it in their rows, but only the higher end saw its triangles.
    pool.run_ranges(core_size, 64, [&](Index first, Index last, const Worker&) {
        for (Index x = first; x < last; ++x)
            for (Index e = rows.end(x) - 1; e >= rows.begin(x) && rows.heads[e] > x; --e)
                out[e] = std::min(out[e], in[find_arc(rows, rows.heads[e], Vertex(x))]);
    });
}

}  // namespace gpuapsp
