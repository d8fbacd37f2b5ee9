// Brandes' dependencies for sources that reach few vertices, in time that follows what they reach.
//
// Sources that lie close together share the search of neighbourhood.hpp, and then the lanes of
// betweenness.hpp on only the vertices that it reached. Others take Brandes' algorithm as he gave
// it: the vertices of one search are sorted by distance, paths are counted in that order, and
// dependencies run back.
#pragma once

#include "routes/betweenness.hpp"
#include "search/neighbourhood.hpp"

namespace gpuapsp {

template <class W>
class LocalDependencies {
  public:
    LocalDependencies(Csr<W> arcs, W limit, const BetweennessTask& task)
        : vertex_scores(arcs.n, 0.0),
          arc_scores(arcs.size(), 0.0),
          arcs_(arcs),
          task_(task),
          limit_(limit),
          search_(arcs, limit),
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
        if (to >= limit_) return false;
        if constexpr (std::is_integral_v<W>) return from + weight == to;
        else return from + weight < to * (1 + task_.tolerance) && from < to;
    }

    const Csr<W> arcs_;
    const BetweennessTask& task_;
    const W limit_;
    Flood<W> search_;
    Buffer<double> counts_, shares_;
    std::vector<Vertex> order_;
    std::vector<std::pair<Vertex, Index>> tight_;
};

// Arcs are numbered as in `forward`. Nothing is added to the scores if it throws.
template <class W>
void add_local_dependencies(ThreadPool& pool, Csr<W> forward, W limit, Index count,
                            const BetweennessTask& task) {
    PerWorker<LocalDependencies<W>> finders(pool);
    const Index grain = std::clamp<Index>(count / (64 * pool.size()), 1, 256);
    pool.run_ranges(count, grain, [&](Index first, Index last, const Worker& worker) {
        for (Index slot = first; slot < last; ++slot)
            finders.get(worker, forward, limit, task).run(slot, worker);
    });
    finders.for_each([&](const auto& finder) { add_scores(finder, task); });
}

template <class W>
class SharedDependencies {
  public:
    static constexpr Index kLanes = DependencyFinder<W>::kLanes;

    SharedDependencies(LocalGraph<W> forward, Csr<W> backward, W limit, const BetweennessTask& task)
        : finder(backward, task),
          task_(task),
          limit_(limit),
          search_(forward, limit),
          listed_(backward.n, false) {
        finder.clear();
    }

    // With 64-bit distances, it takes two searches to fill the lanes.
    void run(Index first, Index last, const Worker& worker) {
        W* const cells = finder.cells();
        for (Index lane = 0; lane < last - first; lane += Lanes<W>::count) {
            const Index count = std::min<Index>(Lanes<W>::count, last - first - lane);
            search_.run(task_.sources + first + lane, count, worker);
            for (Vertex v : search_) {
                if (!std::exchange(listed_[v], true)) reached_.push_back(v);
                W* out = cells + kLanes * v + lane;
                for (const Vec<W>& part : search_.lanes(v).part)
                    store(out, part < limit_ ? part : splat(infinity<W>())), out += kWidth<W>;
            }
        }
        finder.score(reached_.data(), Index(reached_.size()), first, last - first, worker);
        for (Vertex v : reached_)
            std::fill_n(cells + kLanes * v, kLanes, infinity<W>()), listed_[v] = false;
        reached_.clear();
    }

    DependencyFinder<W> finder;

  private:
    const BetweennessTask& task_;
    const W limit_;
    Neighbourhood<W> search_;
    Buffer<bool> listed_;
    std::vector<Vertex> reached_;
};

// Arcs are numbered as in `backward`. Nothing is added to the scores if it throws.
template <class W>
void add_shared_dependencies(ThreadPool& pool, LocalGraph<W> forward, Csr<W> backward, W limit,
                             Index count, const BetweennessTask& task) {
    PerWorker<SharedDependencies<W>> passes(pool);
    constexpr Index lanes = SharedDependencies<W>::kLanes;
    const Index grain = lanes * std::clamp<Index>(count / (64 * lanes * pool.size()), 1, 16);
    pool.run_ranges(count, grain, [&](Index first, Index last, const Worker& worker) {
        for (Index slot = first; slot < last; slot += lanes)
            passes.get(worker, forward, backward, limit, task)
                .run(slot, std::min(slot + lanes, last), worker);
    });
    passes.for_each([&](const auto& pass) { add_scores(pass.finder, task); });
}

}  // namespace gpuapsp
