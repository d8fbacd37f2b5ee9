// What each arc of a contraction hierarchy stands for: two legs through its middle vertex, or one
// arc of the graph. Arcs are numbered as in route_sweep.hpp.
#pragma once

#include "hierarchy.hpp"
#include "thread_pool.hpp"

namespace gpuapsp {

// For an arc of the graph, `first` is its number there and `second` is -1. An arc of infinite
// weight may stand for nothing, and then both are -1.
struct Legs {
    Vertex first, second;
};

struct ShortcutRows {
    Adjacency up, down, into_core;
    Index first_down() const { return up.size(); }
    Index first_core() const { return up.size() + down.size(); }
};

// `middles` has one entry per numbered arc, and `vertices` turns numbers into those of `graph`.
inline void find_legs(ThreadPool& pool, ShortcutRows rows, const Vertex* middles,
                      const Vertex* vertices, Adjacency graph, Legs* legs) {
    const auto describe = [&](Index arc, Vertex tail, Vertex head) {
        if (const Vertex middle = middles[arc]; middle >= 0)
            legs[arc] = {Vertex(rows.first_down() + find_arc(rows.down, middle, tail)),
                         Vertex(find_arc(rows.up, middle, head))};
        else legs[arc] = {Vertex(find_arc(graph, vertices[tail], vertices[head])), -1};
    };
    pool.run_ranges(rows.up.n, 1024, [&](Index first, Index last, const Worker&) {
        for (Vertex v = Vertex(first); v < last; ++v) {
            for (Index e = rows.up.begin(v); e < rows.up.end(v); ++e)
                describe(e, v, rows.up.heads[e]);
            for (Index e = rows.down.begin(v); e < rows.down.end(v); ++e)
                describe(rows.first_down() + e, rows.down.heads[e], v);
            if (v >= rows.into_core.n) continue;
            for (Index e = rows.into_core.begin(v); e < rows.into_core.end(v); ++e)
                describe(rows.first_core() + e, rows.into_core.heads[e], v);
        }
    });
}

// Calls visit(arc) for the arcs of one vertex's rows. The legs of each lie in later rows.
template <class Visit>
void for_arcs_of(const ShortcutRows& rows, Index v, const Visit& visit) {
    for (Index e = rows.up.begin(v); e < rows.up.end(v); ++e) visit(e);
    for (Index e = rows.down.begin(v); e < rows.down.end(v); ++e) visit(rows.first_down() + e);
    if (v >= rows.into_core.n) return;
    for (Index e = rows.into_core.begin(v); e < rows.into_core.end(v); ++e)
        visit(rows.first_core() + e);
}

inline void sum_over_legs(ShortcutRows rows, const Legs* legs, Matrix<double> values,
                          Matrix<double> sums) {
    for (Index v = rows.up.n - 1; v >= 0; --v) {
        for_arcs_of(rows, v, [&](Index arc) {
            const auto [first, second] = legs[arc];
            for (Index k = 0; k < sums.columns; ++k)
                sums(arc, k) = second >= 0  ? sums(first, k) + sums(second, k)
                               : first >= 0 ? values(first, k)
                                            : 0;
        });
    }
}

inline void push_to_legs(ShortcutRows rows, const Legs* legs, double* shortcut_loads,
                         double* loads) {
    for (Index v = 0; v < rows.up.n; ++v) {
        for_arcs_of(rows, v, [&](Index arc) {
            const double load = shortcut_loads[arc];
            if (load == 0) return;
            const auto [first, second] = legs[arc];
            if (second >= 0) shortcut_loads[first] += load, shortcut_loads[second] += load;
            else loads[first] += load;
        });
    }
}

}  // namespace gpuapsp
