// Dijkstra's algorithm, with one search per source and the sources shared among threads.
//
// The nearest open vertex is settled next, from a heap that keeps stale entries and so needs no
// decrease-key. That order matters only when a search may stop at its targets, or must break ties
// as NetworkX does. All other searches use the cheaper buckets of flood.hpp.
//
// A search costs only what it reaches: between sources, only the vertices that the last search
// touched are cleared.
//
// Dijkstra, "A note on two problems in connexion with graphs", Numerische Mathematik 1, 1959.
#pragma once

#include <queue>

#include "search/flood.hpp"

namespace gpuapsp {

template <class W>
class Dijkstra {
  public:
    // Distances from `limit` up count as unreachable, and read as `limit`.
    Dijkstra(Csr<W> arcs, W limit) : arcs_(arcs), limit_(limit), distances_(arcs.n, limit) {}

    // settle(v) is called as each vertex becomes final, and returns whether to go on.
    // improve(tail, head) is called when an arc shortens a distance.
    template <class Settle, class Improve>
    void run(Vertex source, const Worker& worker, const Settle& settle, const Improve& improve) {
        W* const distances = distances_.data();
        for (Vertex v : reached_) distances[v] = limit_;
        reached_.assign(1, source);
        heap_.clear();
        distances[source] = 0;
        heap_.push(0, source);
        for (unsigned steps = 1; !heap_.empty(); ++steps) {
            if (steps % 4096 == 0) worker.tick();
            const auto [distance, v] = heap_.pop();
            if (distance > distances[v]) continue;
            if (!settle(v)) return;
            for (Index e = arcs_.begin(v), end = arcs_.end(v); e < end; ++e) {
                const Vertex u = arcs_.heads[e];
                const W through = W(distance + arcs_.weights[e]);
                if (through >= distances[u]) continue;
                if (distances[u] == limit_) reached_.push_back(u);
                distances[u] = through;
                heap_.push(through, u);
                improve(v, u);
            }
        }
    }

    const W* distances() const { return distances_.data(); }

  private:
    const Csr<W> arcs_;
    const W limit_;
    Buffer<W> distances_;
    std::vector<Vertex> reached_;
    Heap<W> heap_;
};

// Calls body(slot, search, worker) for each of `count` searches.
template <class Search, class W, class Body>
void for_each_search(ThreadPool& pool, Csr<W> arcs, W limit, Index count, const Body& body) {
    // Neighbouring rows share pages, so they go to one worker.
    const Index even = std::min<Index>(count / (8 * pool.size()), 64);
    const Index grain = std::max<Index>(even, ceil_div(4096, arcs.n + arcs.size() + 1));
    PerWorker<Search> searches(pool);
    pool.run_ranges(count, grain, [&](Index first, Index last, const Worker& worker) {
        for (Index slot = first; slot < last; ++slot) {
            body(slot, searches.get(worker, arcs, limit), worker);
            worker.tick();
        }
    });
}

// Calls finish(slot, distances) after the search from each source. With a few `targets`, a search
// ends once they are all final, and only their distances hold.
template <class W, class Finish>
void dijkstra(ThreadPool& pool, Csr<W> arcs, W limit, const Vertex* sources, Index count,
              const Vertex* targets, Index target_count, const Finish& finish) {
    if (!targets || 4 * target_count > arcs.n) {
        return for_each_search<Flood<W>>(pool, arcs, limit, count,
                                         [&](Index slot, Flood<W>& search, const Worker& worker) {
                                             search.run(sources[slot], worker);
                                             finish(slot, search.distances());
                                         });
    }
    std::vector<char> is_target(arcs.n, false);
    for (Index j = 0; j < target_count; ++j) is_target[targets[j]] = true;
    const Index distinct = std::count(is_target.begin(), is_target.end(), true);
    for_each_search<Dijkstra<W>>(
        pool, arcs, limit, count, [&](Index slot, Dijkstra<W>& search, const Worker& worker) {
            Index missing = distinct;
            search.run(
                sources[slot], worker, [&](Vertex v) { return (missing -= is_target[v]) > 0; },
                [](Vertex, Vertex) {});
            finish(slot, search.distances());
        });
}

// The vertices of each search in the order settled, with their distances and parents. Ties go to
// what was found first, as they do in NetworkX.
inline std::pair<OwnedCsr<double>, std::vector<Vertex>> ordered_trees(ThreadPool& pool,
                                                                      Csr<double> arcs,
                                                                      const Vertex* sources,
                                                                      Index count, double cutoff) {
    struct Offer {
        double distance;
        Index number;
        Vertex vertex, parent;
        bool operator<(const Offer& other) const {
            return distance > other.distance ||
                   (distance == other.distance && number > other.number);
        }
    };
    std::vector<std::vector<Offer>> settled(count);
    PerWorker<Buffer<double>> scratch(pool);
    pool.run(count, [&](Index slot, const Worker& worker) {
        double* const best = scratch.get(worker, arcs.n, infinity<double>()).data();
        std::priority_queue<Offer> heap;
        Index pushes = 0;
        for (heap.push({best[sources[slot]] = 0, pushes++, sources[slot], -1}); !heap.empty();) {
            const Offer top = heap.top();
            heap.pop();
            if (top.distance > best[top.vertex]) continue;
            settled[slot].push_back(top);
            for (Index e = arcs.begin(top.vertex); e < arcs.end(top.vertex); ++e) {
                const double through = top.distance + arcs.weights[e];
                if (through <= cutoff && through < best[arcs.heads[e]])
                    heap.push({best[arcs.heads[e]] = through, pushes++, arcs.heads[e], top.vertex});
            }
        }
        for (const Offer& offer : settled[slot]) best[offer.vertex] = infinity<double>();
    });
    std::pair<OwnedCsr<double>, std::vector<Vertex>> out;
    for (const auto& offers : settled) {
        for (const Offer& offer : offers) {
            out.first.add(offer.vertex, offer.distance);
            out.second.push_back(offer.parent);
        }
        out.first.end_row();
    }
    return out;
}

// For each source, the columns that it reaches below `limit`, ascending, and their distances.
// Row v of `columns` lists the columns of vertex v.
template <class W>
OwnedCsr<W> reach_within(ThreadPool& pool, Csr<W> arcs, W limit, const Vertex* sources, Index count,
                         Adjacency columns) {
    std::vector<std::vector<std::pair<Vertex, W>>> rows(count);
    for_each_search<Flood<W>>(
        pool, arcs, limit, count, [&](Index slot, Flood<W>& search, const Worker& worker) {
            search.run(sources[slot], worker);
            rows[slot].reserve(search.end() - search.begin());
            for (Vertex v : search)
                for (Index e = columns.begin(v); e < columns.end(v); ++e)
                    rows[slot].emplace_back(columns.heads[e], search.distances()[v]);
            std::sort(rows[slot].begin(), rows[slot].end());
        });
    OwnedCsr<W> out;
    Index size = 0;
    for (const auto& row : rows) size += Index(row.size());
    out.reserve(size);
    for (const auto& row : rows) {
        for (const auto& [column, distance] : row) out.add(column, distance);
        out.end_row();
    }
    return out;
}

}  // namespace gpuapsp
