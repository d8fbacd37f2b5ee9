// The k nearest targets of every vertex, by one Dijkstra search back from all targets.
//
// Each vertex keeps its k best labels, at most one per target. If a target is among the k nearest
// of a vertex, it is also among the k nearest of the next vertex on the way to it, so a label that
// a vertex turns away need not be passed on.
#pragma once

#include <queue>

#include "base/thread_pool.hpp"

namespace gpuapsp {

// Row v of both matrices is sorted by distance, and then by target. They start as infinity and -1.
// Seed i is the target seed_targets[i], at the vertex seeds[i].
inline void nearest_targets(ThreadPool& pool, Csr<double> backward, const Vertex* seeds,
                            const Vertex* seed_targets, Index seed_count, double limit,
                            Matrix<double> distances, Matrix<Vertex> targets) {
    struct Label {
        double distance;
        Vertex target, vertex;
        bool operator<(const Label& other) const { return distance > other.distance; }
    };
    const Index k = distances.columns;
    std::priority_queue<Label> heap;
    const auto offer = [&](const Label& label) {
        double* const lengths = distances.row(label.vertex);
        Vertex* const kept = targets.row(label.vertex);
        const auto beats = [&](Index i) {
            return std::pair(label.distance, label.target) < std::pair(lengths[i], kept[i]);
        };
        if (label.distance >= limit || !beats(k - 1)) return;
        Index hole = std::find(kept, kept + k - 1, label.target) - kept;
        if (!beats(hole)) return;
        for (; hole > 0 && beats(hole - 1); --hole)
            lengths[hole] = lengths[hole - 1], kept[hole] = kept[hole - 1];
        lengths[hole] = label.distance, kept[hole] = label.target;
        heap.push(label);
    };
    for (Index i = 0; i < seed_count; ++i) offer({0, seed_targets[i], seeds[i]});
    for (Index steps = 1; !heap.empty(); ++steps) {
        if (steps % 4096 == 0) pool.poll();
        const auto [distance, target, v] = heap.top();
        heap.pop();
        const Index i = std::find(targets.row(v), targets.row(v) + k, target) - targets.row(v);
        if (i == k || distances(v, i) != distance) continue;
        for (Index e = backward.begin(v); e < backward.end(v); ++e)
            offer({distance + backward.weights[e], target, backward.heads[e]});
    }
}

}  // namespace gpuapsp
