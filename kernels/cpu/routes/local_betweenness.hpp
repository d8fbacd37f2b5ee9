// Brandes' algorithm as he gave it, one search at a time, for sources that reach few vertices.
//
// The vertices that a search reached are sorted by distance. Paths are counted in that order, and
// dependencies run back. Nothing else is touched, so the time follows what the sources reach.
#pragma once

#include "routes/betweenness.hpp"
#include "search/flood.hpp"

namespace gpuapsp {

template <class W>
class LocalDependencies {
  public:
    LocalDependencies(Csr<W> arcs, const BetweennessTask& task)
        : vertex_scores(arcs.n, 0.0),
          arc_scores(arcs.size(), 0.0),
          arcs_(arcs),
          task_(task),
          search_(arcs, infinity<W>()),
          counts_(arcs.n),
          shares_(arcs.n) {}

    void run(Index slot, const Worker& worker) {
        const Vertex source = task_.sources[slot];
        search_.run(source, worker);
        const W* const distances = search_.distances();
        const auto nearer = [&](Vertex u, Vertex v) { return distances[u] < distances[v]; };
        order_.assign(search_.begin(), search_.end());
        if (!std::is_sorted(order_.begin(), order_.end(), nearer))
            std::sort(order_.begin(), order_.end(), nearer);
        for (Vertex v : order_) counts_[v] = shares_[v] = 0;
        counts_[source] = 1;
        tight_.clear();
        for (Vertex v : order_) {
            if (counts_[v] == 0) throw std::range_error("a weight is lost in rounding");
            if (counts_[v] > 1e280) throw std::overflow_error("too many paths");
            for (Index e = arcs_.begin(v); e < arcs_.end(v); ++e) {
                const Vertex u = arcs_.heads[e];
                if (!is_tight(distances[v], arcs_.weights[e], distances[u])) continue;
                counts_[u] += counts_[v];
                tight_.push_back({v, e});
            }
        }
        // shares_[v] is the dependency of the source on v, divided by the number of paths to v.
        for (auto at = tight_.rbegin(); at != tight_.rend(); ++at) {
            const auto [v, e] = *at;
            const Vertex u = arcs_.heads[e];
            const double pairs = u == task_.origins[slot] ? 0 : task_.target_counts[u];
            const double share = shares_[u] + task_.source_counts[slot] * pairs / counts_[u];
            shares_[v] += share;
            arc_scores[e] += share * counts_[v];
            vertex_scores[v] += v == source ? 0 : share * counts_[v];
        }
    }

    Buffer<double> vertex_scores, arc_scores;

  private:
    bool is_tight(W from, W weight, W to) const {
        if constexpr (std::is_integral_v<W>) return from + weight == to && to < infinity<W>();
        else return from + weight < to * (1 + task_.tolerance) && from < to;
    }

    const Csr<W> arcs_;
    const BetweennessTask& task_;
    Flood<W> search_;
    Buffer<double> counts_, shares_;
    std::vector<Vertex> order_;
    std::vector<std::pair<Vertex, Index>> tight_;
};

// Arcs are numbered as in `forward`. Nothing is added to the scores if it throws.
template <class W>
void add_local_dependencies(ThreadPool& pool, Csr<W> forward, Index count,
                            const BetweennessTask& task) {
    PerWorker<LocalDependencies<W>> finders(pool);
    const Index grain = std::clamp<Index>(count / (64 * pool.size()), 1, 256);
    pool.run_ranges(count, grain, [&](Index first, Index last, const Worker& worker) {
        for (Index slot = first; slot < last; ++slot)
            finders.get(worker, forward, task).run(slot, worker);
    });
    finders.for_each([&](const auto& finder) { add_scores(finder, task); });
}

}  // namespace gpuapsp
