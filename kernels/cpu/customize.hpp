// Two passes over the lower triangles of a contraction hierarchy. A lower triangle of the arc
// x -> u is a path x -> v -> u whose middle v was eliminated before both ends.
//
// `customize` gives weights to a hierarchy that has kept all its shortcuts: an arc weighs the least
// of its own weight in the graph and its lower triangles. `find_middles` records which triangle a
// shortcut stands for. In both, a row reads only rows of earlier rounds and writes only itself, so
// the rows of a round run in parallel, and the result does not depend on the threads.
//
// Dibbelt, Strasser and Wagner, "Customizable contraction hierarchies", ACM Journal of Experimental
// Algorithmics 21, 2016.
#pragma once

#include "hierarchy.hpp"
#include "thread_pool.hpp"

namespace gpuapsp {

// Calls visit(home, weight) for each arc of the graph, from several threads. `rows` are those
// that it will search, and are fetched ahead.
template <class W, class Visit>
void for_graph_arcs(ThreadPool& pool, Csr<W> graph, const Vertex* order, Index core_size,
                    Adjacency rows, const Visit& visit) {
    pool.run_ranges(graph.n, 4096, [&](Index first, Index last, const Worker&) {
        for (Index v = first; v < last; ++v) {
            if (v + 32 < graph.n) {
                __builtin_prefetch(rows.offsets + order[v + 32]);
                __builtin_prefetch(rows.heads + rows.begin(order[v + 16]));
            }
            for (Index e = graph.begin(v); e < graph.end(v); ++e)
                visit(ArcHome::of(order[v], order[graph.heads[e]], core_size), graph.weights[e]);
        }
    });
}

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
    for_graph_arcs(pool, graph, pattern.order, core_size, rows, [&](ArcHome home, W weight) {
        W* const weights = home.part == ArcHome::kDown ? in : out;
        weights[find_arc(rows, home.row, home.other)] = weight;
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

// Sets middles[e] for each arc e of `rows` that a lower triangle matches, and -1 for the others.
// Row x of `first_legs` has the arcs between x and middles; row v of `second_legs` the other legs.
// The middle that was eliminated first wins, which keeps loops out of the unpacked path.
template <class W>
void match_triangles(ThreadPool& pool, Csr<W> rows, Csr<W> first_legs, Csr<W> second_legs,
                     Index core_size, Vertex* middles) {
    // The first rows have by far the most triangles, so rows are dealt to tasks in turn, not in
    // ranges.
    constexpr Index run = 64;
    const Index tasks = std::min<Index>(ceil_div(rows.size(), 4096), 64 * pool.size());
    pool.run(tasks, [&](Index task, const Worker& worker) {
        Vertex* const slots = pool.slots(worker, 0, second_legs.n);
        for (Index first = task * run; first < rows.n; first += tasks * run) {
            worker.tick();
            for (Index x = first; x < std::min(first + run, rows.n); ++x) {
                const Index begin = rows.begin(x), end = rows.end(x);
                if (begin == end) continue;
                for (Index e = begin; e < end; ++e) {
                    slots[rows.heads[e]] = Vertex(e - begin + 1);
                    middles[e] = -1;
                }
                for (Index k = first_legs.begin(x); k < first_legs.end(x); ++k) {
                    if (k + 16 < first_legs.size()) {
                        __builtin_prefetch(second_legs.offsets + first_legs.heads[k + 16]);
                        const Index coming = second_legs.begin(first_legs.heads[k + 8]);
                        __builtin_prefetch(second_legs.heads + coming);
                        __builtin_prefetch(second_legs.weights + coming);
                    }
                    const Vertex v = first_legs.heads[k], above = Vertex(std::max(x, core_size));
                    for (Index f = second_legs.begin(v), stop = second_legs.end(v);
                         f < stop && second_legs.heads[f] < above; ++f) {
                        const Index slot = slots[second_legs.heads[f]];
                        const Index e = begin + std::max<Index>(slot - 1, 0);
                        const W sum = first_legs.weights[k] + second_legs.weights[f];
                        if (sum == rows.weights[e] && slot) middles[e] = v;
                    }
                }
                for (Index e = begin; e < end; ++e) slots[rows.heads[e]] = 0;
            }
        }
    });
}

// Fills the middles of the upward, downward and core arcs. If the graph is symmetric, the first two
// are one array. An arc of the graph itself gets none, even where a triangle is as short.
template <class W>
void find_middles(ThreadPool& pool, const Hierarchy<W>& hierarchy, Csr<W> reversed_up,
                  Csr<W> reversed_down, Csr<W> graph, Vertex* const (&middles)[3]) {
    const Index core_size = hierarchy.core.n;
    const Csr<W> parts[] = {hierarchy.up, hierarchy.down, hierarchy.core};
    const bool symmetric = middles[ArcHome::kUp] == middles[ArcHome::kDown];
    for (ArcHome::Part part : {ArcHome::kUp, ArcHome::kCore})
        match_triangles(pool, parts[part], reversed_down, hierarchy.up, core_size, middles[part]);
    if (!symmetric)
        match_triangles(pool, hierarchy.down, reversed_up, hierarchy.down, core_size,
                        middles[ArcHome::kDown]);
    for_graph_arcs(pool, graph, hierarchy.order, core_size, hierarchy.up,
                   [&](ArcHome home, W weight) {
                       if (symmetric && home.part == ArcHome::kDown) return;
                       const Index e = find_arc(parts[home.part], home.row, home.other);
                       if (e >= 0 && parts[home.part].weights[e] == weight)
                           middles[home.part][e] = -1;
                   });
}

}  // namespace gpuapsp
