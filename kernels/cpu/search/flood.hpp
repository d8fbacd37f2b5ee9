// All distances from some sources, by buckets of distance in place of a heap.
//
// This is delta-stepping on one thread. Vertices of a bucket are scanned in any order, and again if
// they improve. With buckets narrower than a typical arc that is rare, and a vertex costs far less
// than in Dijkstra's algorithm. Distances too far ahead wait in a heap, and if the
// weights are so uneven that scans repeat often, the heap takes over. Weights that are all 1
// need only a queue.
//
// Meyer and Sanders, "Delta-stepping: a parallelizable shortest path algorithm", Journal of
// Algorithms 49(1), 2003.
#pragma once

#include <cstring>

#include "base/heap.hpp"
#include "base/thread_pool.hpp"

namespace gpuapsp {

// A range of distances in which few vertices improve each other, from a sample of the weights.
template <class W>
double bucket_width(Csr<W> arcs) {
    std::vector<double> sample;
    for (Index i = 0; i < 63 && arcs.size(); ++i)
        if (const W weight = arcs.weights[i * arcs.size() / 63];
            weight > 0 && weight < infinity<W>())
            sample.push_back(double(weight));
    if (sample.empty()) return 1;
    std::sort(sample.begin(), sample.end());
    const double degree = std::clamp(double(arcs.size()) / double(arcs.n), 2.0, 16.0);
    return std::max(sample[sample.size() / 2] / degree * 2, 1e-300);
}

template <class W>
class Flood {
    using Entry = typename Heap<W>::Entry;

  public:
    // Distances from `limit` up count as unreachable, and read as `limit`.
    Flood(Csr<W> arcs, W limit)
        : arcs_(arcs), limit_(limit), distances_(arcs.n, limit), reached_(arcs.n + 1) {
        const Index size = arcs.size();
        unit_ = size == 0 || (arcs.weights[0] == 1 &&
                              !std::memcmp(arcs.weights, arcs.weights + 1, (size - 1) * sizeof(W)));
        if (!unit_) scale_ = 1 / bucket_width(arcs);
    }

    // improves(tail, head) is asked before an arc shortens a distance, and may forbid the arc.
    template <class Improves>
    void run(const Vertex* sources, Index count, const Worker& worker, const Improves& improves) {
        for (Index i = 0; i < count_; ++i) distances_[reached_[i]] = limit_;
        for (count_ = 0; count_ < count; ++count_)
            distances_[reached_[count_] = sources[count_]] = 0;
        if (unit_) by_queue(worker, improves);
        else by_buckets(worker, improves);
    }

    void run(Vertex source, const Worker& worker) {
        run(&source, 1, worker, [](Vertex, Vertex) { return true; });
    }

    const W* distances() const { return distances_.data(); }
    const Vertex* begin() const { return reached_.data(); }
    const Vertex* end() const { return begin() + count_; }

  private:
    static constexpr Index kBuckets = 256;

    // The arcs test only a bit per vertex, which stays in the cache, and take no branch on it.
    template <class Improves>
    void by_queue(const Worker& worker, const Improves& improves) {
        const Adjacency arcs = arcs_;
        seen_.resize(ceil_div(arcs.n, 64));
        std::uint64_t* const seen = seen_.data();
        W* const distances = distances_.data();
        Vertex* const queue = reached_.data();
        Index count = count_, i = 0;
        for (Vertex v : *this) seen[v >> 6] |= std::uint64_t(1) << (v & 63);
        for (W level = 0; i < count; ++level) {
            const bool last = level + 1 >= limit_;
            for (const Index level_end = count; i < level_end; ++i) {
                if (i % 8192 == 8191) worker.tick();
                const Vertex v = queue[i];
                distances[v] = level;
                if (last) continue;
                __builtin_prefetch(arcs.offsets + queue[std::min(i + 16, count - 1)]);
                __builtin_prefetch(arcs.heads + arcs.begin(queue[std::min(i + 8, count - 1)]));
                for (Index e = arcs.begin(v), end = arcs.end(v); e < end; ++e) {
                    const Vertex u = arcs.heads[e];
                    const std::uint64_t word = seen[u >> 6];
                    const bool fresh = !(word >> (u & 63) & 1) && improves(v, u);
                    seen[u >> 6] = word | std::uint64_t(fresh) << (u & 63);
                    queue[count] = u;
                    count += fresh;
                }
            }
        }
        count_ = count;
        if (count > Index(seen_.size())) std::fill(seen_.begin(), seen_.end(), 0);
        else
            for (Vertex v : *this) seen[v >> 6] = 0;
    }

    Index bucket_of(W distance) const { return Index(std::min(double(distance) * scale_, 4e18)); }

    template <class Improves>
    void by_buckets(const Worker& worker, const Improves& improves) {
        W* const distances = distances_.data();
        Index current = 0, ahead = kBuckets, waiting = 0, scans = 0;
        const auto enqueue = [&](Entry entry) {
            const Index bucket = bucket_of(entry.key);
            if (!ahead || bucket - current >= ahead) return far_.push(entry.key, entry.vertex);
            buckets_[bucket % kBuckets].push_back(entry), ++waiting;
        };
        const auto scan = [&](Entry entry) {
            const Vertex v = entry.vertex;
            if (entry.key > distances[v]) return;
            if (++scans % 8192 == 0) worker.tick();
            for (Index e = arcs_.begin(v), end = arcs_.end(v); e < end; ++e) {
                const Vertex u = arcs_.heads[e];
                const W through = W(entry.key + arcs_.weights[e]);
                if (through >= distances[u] || !improves(v, u)) continue;
                reached_[count_] = u;
                count_ += distances[u] == limit_;
                enqueue({distances[u] = through, u});
            }
        };
        for (Vertex source : *this) enqueue({0, source});
        while (waiting || !far_.empty()) {
            if (!ahead && !waiting) {
                scan(far_.pop());
                continue;
            }
            if (!waiting) current = bucket_of(far_.top().key);
            while (ahead && !far_.empty() && bucket_of(far_.top().key) - current < ahead)
                enqueue(far_.pop());
            std::vector<Entry>& bucket = buckets_[current % kBuckets];
            for (std::size_t i = 0; i < bucket.size(); ++i) {
                if (scans > 2 * count_ + 64) ahead = 0;
                if (ahead) scan(bucket[i]);
                else far_.push(bucket[i].key, bucket[i].vertex);
            }
            waiting -= Index(bucket.size());
            bucket.clear();
            ++current;
        }
    }

    const Csr<W> arcs_;
    const W limit_;
    Buffer<W> distances_;
    Buffer<Vertex> reached_;
    Index count_ = 0;
    bool unit_;
    std::vector<std::uint64_t> seen_;
    double scale_ = 1;  // buckets per unit of distance
    std::vector<Entry> buckets_[kBuckets];
    Heap<W> far_;
};

}  // namespace gpuapsp
