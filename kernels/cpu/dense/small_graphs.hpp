// Batches of graphs that each fit one tile. A thread takes whole graphs, and solves each within the
// first-level cache: distances by Floyd-Warshall, and predecessors by Bellman-Ford.
#pragma once

#include "dense/floyd_warshall.hpp"

namespace gpuapsp {

// Graph g is the sizes[g] x sizes[g] cells from starts[g].
template <class T>
void close_many(ThreadPool& pool, T* cells, const Index* starts, const Index* sizes, Index count) {
    pool.run_ranges(count, 32, [&](Index first, Index last, const Worker&) {
        for (Index g = first; g < last; ++g)
            close_tile<T>({cells + starts[g], sizes[g], sizes[g], sizes[g], 1});
    });
}

// As SmallGraphs in gpuapsp/_backends/dense.py. Graph g has the edges from firsts[g] on.
struct SmallGraphs {
    Index count;
    const Index *sizes, *firsts, *tails, *heads;
    const double* weights;
    bool both_ways;
};

template <class T>
void close_graph(const SmallGraphs& given, Index g, double* __restrict out) {
    const Index n = given.sizes[g];
    T cells[kClosedTile * kClosedTile];
    std::fill_n(cells, n * n, infinity<T>());
    const auto lower = [&](Index u, Index v, T weight) {
        cells[u * n + v] = std::min(cells[u * n + v], weight);
    };
    for (Index e = given.firsts[g]; e < given.firsts[g + 1]; ++e) {
        lower(given.tails[e], given.heads[e], T(given.weights[e]));
        if (given.both_ways) lower(given.heads[e], given.tails[e], T(given.weights[e]));
    }
    for (Index v = 0; v < n; ++v) cells[v * n + v] = 0;
    close_tile<T>({cells, n, n, n, 1});
    for (Index i = 0; i < n * n; ++i)
        out[i] = cells[i] < infinity<T>() ? double(cells[i]) : infinity<double>();
}

// A graph of small integer weights, such as a molecule, is closed with four times as many lanes.
inline void close_graphs(ThreadPool& pool, const SmallGraphs& given, const Index* starts,
                         double* cells) {
    // Threads that meet on a fresh huge page would each clear it, so tasks are long.
    pool.run_ranges(given.count, std::max<Index>(given.count / (4 * pool.size()), 32),
                    [&](Index first, Index last, const Worker&) {
                        for (Index g = first; g < last; ++g) {
                            const auto is_small = [](double weight) {
                                return weight < infinity<std::uint16_t>() / kClosedTile &&
                                       weight == int(weight);
                            };
                            if (std::all_of(given.weights + given.firsts[g],
                                            given.weights + given.firsts[g + 1], is_small))
                                close_graph<std::uint16_t>(given, g, cells + starts[g]);
                            else close_graph<double>(given, g, cells + starts[g]);
                        }
                    });
}

// Bellman-Ford from all vertices at once, with one vector lane per source. A predecessor changes
// only when the distance strictly falls, so the trees have no loops even if some weights are zero.
// A last pass applies the rule for ties: the nearest tail wins, and then the lowest.
inline void grow_trees(const SmallGraphs& given, Index g, Vertex* __restrict out) {
    constexpr Index width = kWidth<double>;
    const Index n = given.sizes[g], padded = ceil_div(n, width) * width;
    // Both are indexed by target, and then by source.
    alignas(64) double distances[kClosedTile][kClosedTile];
    alignas(64) Index parents[kClosedTile][kClosedTile];
    for (Index v = 0; v < n; ++v) {
        std::fill_n(distances[v], padded, infinity<double>());
        std::fill_n(parents[v], padded, -1);
        distances[v][v] = 0;
    }
    Vec<Index> changed;
    const auto relax = [&](Index tail, Index head, double weight) {
        for (Index s = 0; s < padded; s += width) {
            const Vec<double> old = load(distances[head] + s);
            const Vec<double> through = load(distances[tail] + s) + weight;
            const auto shorter = Vec<Index>(through < old);
            store(distances[head] + s, lesser(through, old));
            store(parents[head] + s, shorter ? splat(tail) : load(parents[head] + s));
            changed |= shorter;
        }
    };
    // Passes run through the edges forward and backward in turn, which suits paths in either order.
    Index from = given.firsts[g], to = given.firsts[g + 1] - 1, step = 1;
    do {
        changed = Vec<Index>{};
        for (Index e = from; e != to + step; e += step) {
            relax(given.tails[e], given.heads[e], given.weights[e]);
            if (given.both_ways) relax(given.heads[e], given.tails[e], given.weights[e]);
        }
        std::swap(from, to);
        step = -step;
    } while (any(Bits(changed)));
    alignas(64) double nearest[kClosedTile][kClosedTile];
    for (Index v = 0; v < n; ++v) std::copy_n(distances[v], padded, nearest[v]);
    const auto prefer = [&](Index tail, Index head, double weight) {
        for (Index s = 0; s < padded; s += width) {
            const Vec<double> from = load(distances[tail] + s), rival = load(nearest[head] + s);
            const Vec<double> own = load(distances[head] + s);
            const Vec<Index> parent = load(parents[head] + s);
            const auto wins =
                Vec<Index>(from + weight == own) & Vec<Index>(from < own) &
                (Vec<Index>(from < rival) | (Vec<Index>(from == rival) & (tail < parent)));
            store(nearest[head] + s, wins ? from : rival);
            store(parents[head] + s, wins ? splat(tail) : parent);
        }
    };
    for (Index e = given.firsts[g]; e < given.firsts[g + 1]; ++e) {
        prefer(given.tails[e], given.heads[e], given.weights[e]);
        if (given.both_ways) prefer(given.heads[e], given.tails[e], given.weights[e]);
    }
    for (Index s = 0; s < n; ++s)
        for (Index v = 0; v < n; ++v) out[s * n + v] = Vertex(parents[v][s]);
}

inline void small_trees(ThreadPool& pool, const SmallGraphs& given, const Index* starts,
                        Vertex* parents) {
    pool.run_ranges(given.count, 32, [&](Index first, Index last, const Worker&) {
        for (Index g = first; g < last; ++g) grow_trees(given, g, parents + starts[g]);
    });
}

}  // namespace gpuapsp
