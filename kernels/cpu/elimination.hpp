// One round of vertex elimination: an independent set of cheap vertices leaves the graph,
// shortcuts keep the distances among the rest, and arcs that a triangle matches are dropped.
// Rows are rebuilt independently, so in parallel.
#pragma once

#include "csr.hpp"

namespace gpuapsp {

template <class W>
struct Round {
    std::vector<Vertex> removed, kept;  // numbered as before the round
    OwnedCsr<W> up, down;               // of the removed, to kept vertices numbered as before
    OwnedCsr<W> forward, backward;      // what is left, numbered by position in `kept`
};

template <class W>
class Eliminator {
  public:
    // If the graph is symmetric, pass the same arcs twice; `down` and `backward` stay empty.
    Eliminator(ThreadPool& pool, Csr<W> forward, Csr<W> backward, W limit)
        : pool_(pool), forward_(forward), backward_(backward), limit_(limit) {}

    // Removes vertices whose in-degree times out-degree is at most `most`, cheapest first.
    // Without `prune` every shortcut stays, whatever the weights.
    Round<W> run(Index most, bool prune) {
        Round<W> round;
        const bool symmetric = forward_.heads == backward_.heads;
        choose(most, round);
        round.up = rows_of(forward_, round.removed);
        if (!symmetric) round.down = rows_of(backward_, round.removed);
        const Rows rows = bridge(round.kept);
        round.forward = prune ? thinned(rows) : packed(rows);
        if (!symmetric) round.backward = reverse_arcs(pool_, round.forward.view());
        return round;
    }

  private:
    static constexpr Vertex kRemoved = -1, kFree = -2;
    // Triangles through a vertex cost its degree for each arc into it, so hubs are left out.
    static constexpr Index kHub = 200;

    // Each row has room for its most arcs, so that threads can fill them in place.
    struct Rows {
        Index count;
        const Index* starts;
        Index* ends;
        Vertex* heads;
        W* weights;
        bool* beaten;
    };

    void choose(Index most, Round<W>& round) {
        constexpr Index classes = 64;
        const double scale = double(classes - 1) / double(most + 1);
        const auto price = [&](Vertex v) { return forward_.degree(v) * backward_.degree(v); };
        std::vector<Vertex> by_price[classes];
        for (Vertex v = 0; v < forward_.n; ++v)
            if (price(v) <= most) by_price[Index(double(price(v)) * scale)].push_back(v);
        slot_.assign(forward_.n, kFree);
        for (const auto& candidates : by_price) {
            for (Vertex v : candidates) {
                if (slot_[v] != kFree) continue;
                slot_[v] = kRemoved;
                round.removed.push_back(v);
                for (const Csr<W>& arcs : {forward_, backward_})
                    for (Index e = arcs.begin(v); e < arcs.end(v); ++e) slot_[arcs.heads[e]] = 0;
            }
        }
        // With equal degrees side by side, the branches of the downward sweep are predictable.
        sort_by_in_degree(round.removed);
        round.kept.resize(forward_.n - round.removed.size() + 1);
        Vertex count = 0;
        for (Vertex v = 0; v < forward_.n; ++v) {
            const bool kept = slot_[v] != kRemoved;
            round.kept[count] = v;
            slot_[v] = kept ? count : kRemoved;
            count += kept;
        }
        round.kept.pop_back();
    }

    // A stable counting sort.
    void sort_by_in_degree(std::vector<Vertex>& vertices) const {
        const auto key = [&](Vertex v) { return std::min(backward_.degree(v), kHub); };
        Index next[kHub + 2] = {};
        for (Vertex v : vertices) ++next[key(v) + 1];
        std::partial_sum(next, next + kHub + 2, next);
        for (Vertex v : std::vector<Vertex>(vertices)) vertices[next[key(v)]++] = v;
    }

    // Calls body(i) for i below `count`, in tasks of about `arcs` arcs of the graph.
    template <class Body>
    void for_each(Index count, Index arcs, const Body& body) {
        pool_.run_ranges(count, count / (forward_.size() / arcs + 1) + 1,
                         [&](Index first, Index last, const Worker&) {
                             for (Index i = first; i < last; ++i) body(i);
                         });
    }

    OwnedCsr<W> rows_of(Csr<W> arcs, const std::vector<Vertex>& vertices) {
        const Index count = Index(vertices.size());
        OwnedCsr<W> out;
        out.offsets.resize(count + 1);
        for (Index i = 0; i < count; ++i) out.offsets[i + 1] = arcs.degree(vertices[i]);
        out.allocate_rows();
        for_each(count, 32768, [&](Index i) {
            for (Index e = arcs.begin(vertices[i]), to = out.offsets[i]; to < out.offsets[i + 1];)
                out.heads[to] = arcs.heads[e], out.weights[to++] = arcs.weights[e++];
        });
        return out;
    }

    // Calls body(row, scratch). The scratch has a cell a vertex, `blank` before and after.
    template <class Body>
    void for_rows(Index count, W blank, const Body& body) {
        PerWorker<Buffer<W>> rows(pool_);
        const Index tasks = std::clamp<Index>(forward_.size() / 2048, 1, 1 << 16);
        pool_.run_ranges(count, count / tasks + 1,
                         [&](Index first, Index last, const Worker& worker) {
                             W* const scratch = rows.get(worker, forward_.n, blank).data();
                             for (Index row = first; row < last; ++row) body(row, scratch);
                         });
    }

    // Each kept vertex's arcs to kept vertices, and its shortcuts over removed ones.
    Rows bridge(const std::vector<Vertex>& kept) {
        const Csr<W> arcs = forward_;
        const Vertex* const slot = slot_.data();
        const Index count = Index(kept.size());
        starts_.resize(count + 1);
        ends_.resize(count);
        for_each(count, 8192, [&](Index i) {
            Index size = 1;
            for (Index e = arcs.begin(kept[i]), end = arcs.end(kept[i]); e < end; ++e) {
                const Vertex v = arcs.heads[e];
                size += 1 + (arcs.degree(v) & -Index(slot[v] == kRemoved));
            }
            starts_[i + 1] = std::min(size, count + 1);
        });
        starts_[0] = 0;
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
        const Index room = starts_[count];
        W* const weights =
            reinterpret_cast<W*>(pool_.scratch(room * (sizeof(W) + sizeof(Vertex) + 1)));
        Vertex* const heads = reinterpret_cast<Vertex*>(weights + room);
        const Rows rows{count, starts_.data(), ends_.data(),
                        heads, weights,        reinterpret_cast<bool*>(heads + room)};

        const W limit = limit_;
        for_rows(count, infinity<W>(), [&](Index i, W* best) {
            const Vertex x = kept[i];
            Index end = rows.starts[i];
            const auto offer = [&](Vertex u, W weight) {
                heads[end] = u;
                end += best[u] == infinity<W>();
                best[u] = std::min(best[u], std::min(weight, kHeaviest));
            };
            best[x] = 0;  // no loops
            for (Index e = arcs.begin(x), stop = arcs.end(x); e < stop; ++e) {
                const Vertex v = arcs.heads[e];
                const W first_leg = arcs.weights[e];
                if (slot[v] != kRemoved) offer(v, first_leg);
                else
                    for (Index f = arcs.begin(v), until = arcs.end(v); f < until; ++f)
                        offer(arcs.heads[f], first_leg + arcs.weights[f]);
            }
            best[x] = infinity<W>();
            Index size = rows.starts[i];
            for (Index e = size; e < end; ++e) {
                const Vertex u = heads[e];
                weights[size] = std::exchange(best[u], infinity<W>());
                heads[size] = slot[u];
                size += weights[size] < limit;
            }
            rows.ends[i] = size;
        });
        return rows;
    }

    OwnedCsr<W> packed(const Rows& rows) {
        OwnedCsr<W> out;
        out.offsets.resize(rows.count + 1);
        for (Index x = 0; x < rows.count; ++x) out.offsets[x + 1] = rows.ends[x] - rows.starts[x];
        pack(rows, out, [](Index) { return true; });
        return out;
    }

    // Copies the arcs that `keeps` accepts to `out`, whose offsets hold the sizes of the rows.
    template <class Keeps>
    void pack(const Rows& rows, OwnedCsr<W>& out, const Keeps& keeps) {
        out.allocate_rows();
        Vertex* const heads = out.heads.data();
        W* const weights = out.weights.data();
        for_each(rows.count, 8192, [&](Index x) {
            for (Index e = rows.starts[x], to = out.offsets[x], end = out.offsets[x + 1]; to < end;
                 ++e) {
                heads[to] = rows.heads[e];
                weights[to] = rows.weights[e];
                to += keeps(e);
            }
        });
    }

    // Drops each arc x -> u that some x -> y -> u matches. Both legs are lighter than the
    // arc, so they are kept or are matched by lighter ones still, and all can go at once.
    OwnedCsr<W> thinned(const Rows& rows) {
        OwnedCsr<W> out;
        out.offsets.resize(rows.count + 1);
        for_rows(rows.count, W(0), [&](Index x, W* direct) {
            const Vertex* const heads = rows.heads;
            const W* const weights = rows.weights;
            const Index begin = rows.starts[x], end = rows.ends[x];
            for (Index e = begin; e < end; ++e) direct[heads[e]] = weights[e];
            for (Index e = begin; e < end; ++e) {
                const Index from = rows.starts[heads[e]], until = rows.ends[heads[e]];
                if (until - from > kHub) continue;
                const W first_leg = weights[e];
#pragma GCC unroll 2
                for (Index f = from; f < until; ++f) {
                    W& own = direct[heads[f]];
                    if (__builtin_expect(first_leg + weights[f] > own, true)) continue;
                    asm volatile("");  // keeps the rare tests below out of the common path
                    if (first_leg < own && weights[f] < own) own = 0;
                }
            }
            Index size = end - begin;
            for (Index e = begin; e < end; ++e)
                size -= rows.beaten[e] = std::exchange(direct[heads[e]], 0) != weights[e];
            out.offsets[x + 1] = size;
        });
        pack(rows, out, [&](Index e) { return !rows.beaten[e]; });
        return out;
    }

    // Below infinity, which marks a vertex as not yet found.
    static constexpr W kHeaviest =
        std::is_integral_v<W> ? infinity<W>() - 1 : std::numeric_limits<W>::max();

    ThreadPool& pool_;
    const Csr<W> forward_, backward_;
    const W limit_;
    std::vector<Vertex> slot_;  // a kept vertex's position in `kept`
    RawVector<Index> starts_, ends_;
};

}  // namespace gpuapsp
