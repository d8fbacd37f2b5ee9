// One round of the contraction that builds a contraction hierarchy.
//
// Contracting a vertex removes it, and joins each of its in-neighbours to each of its
// out-neighbours by a shortcut, so the distances among the other vertices stay the same. A round
// contracts an independent set of the vertices that need the fewest shortcuts. No two of them are
// adjacent, so the row of every remaining vertex can be rebuilt on its own, and in parallel.
//
// The usual witness search, which proves a shortcut needless, is limited here to two arcs: an arc
// is dropped if a triangle of lighter arcs is as short. This keeps a few more shortcuts, and costs
// far less than a Dijkstra search for each.
//
// Geisberger, Sanders, Schultes and Vetter, "Exact routing in large road networks using contraction
// hierarchies", Transportation Science 46(3), 2012.
#pragma once

#include "base/csr.hpp"

namespace gpuapsp {

// Which arcs a round drops, for a triangle that is no longer. As in gpuapsp/_backends/hierarchy.py.
enum class Pruning { kNone, kLonger, kLongerOrTied };

// Vertices are given by their names, which are their numbers in the whole graph.
template <class W>
struct Round {
    RawVector<Vertex> removed, kept;
    OwnedCsr<W> up, down;           // a row for each removed vertex, with the names of kept ones
    OwnedCsr<W> forward, backward;  // what is left, numbered by position in `kept`
};

template <class W>
class Eliminator {
  public:
    // If the graph is symmetric, pass the same arcs twice; `down` and `backward` stay empty.
    Eliminator(ThreadPool& pool, Csr<W> forward, Csr<W> backward, const Vertex* names, W limit)
        : pool_(pool), forward_(forward), backward_(backward), names_(names), limit_(limit) {}

    // Removes vertices whose in-degree times out-degree is at most `most`, cheapest first.
    Round<W> run(Index most, Pruning pruning) {
        Round<W> round;
        choose(most, round);
        round.up = removed_rows(forward_);
        if (!symmetric()) round.down = removed_rows(backward_);
        const Rows rows = bridge(kept_);
        round.forward = pruning == Pruning::kNone ? packed(rows) : thinned(rows, pruning);
        if (!symmetric()) round.backward = reverse_arcs(pool_, round.forward.view());
        return round;
    }

  private:
    static constexpr Vertex kRemoved = -1, kFree = -2;
    // Triangles through a vertex cost its degree for each arc into it, so hubs are left out.
    static constexpr Index kHub = 200;
    static constexpr Index kBlock = 4096;
    static constexpr std::uint32_t kScramble = 0x9e3779b1;  // odd, so no two vertices tie

    // Each row has room for its most arcs, so that threads can fill them in place.
    struct Rows {
        Index count;
        const Index* starts;
        Index* ends;
        Vertex* heads;
        W* weights;
        bool* beaten;
    };

    bool symmetric() const { return forward_.heads == backward_.heads; }
    Index price(Index v) const { return forward_.degree(v) * backward_.degree(v); }

    // Blocks of vertices choose independently. Their size is fixed, so the threads change nothing.
    void choose(Index most, Round<W>& round) {
        const Index n = forward_.n, size = n > 4 * kBlock ? kBlock : n, blocks = ceil_div(n, size);
        std::vector<std::vector<Vertex>> chosen(blocks);
        slot_.resize(n);
        pool_.run_ranges(n, size, [&](Index first, Index last, const Worker&) {
            chosen[first / size] = choose_in(first, last, most);
        });
        std::vector<Index> before(blocks + 1, 0);  // the vertices removed in earlier blocks
        for (Index b = 0; b < blocks; ++b) before[b + 1] = before[b] + Index(chosen[b].size());
        for (RawVector<Vertex>* list : {&removed_, &round.removed}) list->resize(before.back());
        for (RawVector<Vertex>* list : {&kept_, &round.kept}) list->resize(n - before.back());
        pool_.run_ranges(n, size, [&](Index first, Index last, const Worker&) {
            Index at = before[first / size];
            for (Vertex v : chosen[first / size]) removed_[at] = v, round.removed[at++] = names_[v];
            Index count = first - before[first / size];
            for (Index v = first, end = last - at; count < end; ++v) {
                const bool kept = slot_[v] != kRemoved;
                kept_[count] = Vertex(v), round.kept[count] = names_[v];
                slot_[v] = kept ? Vertex(count) : kRemoved;
                count += kept;
            }
        });
    }

    // A greedy independent set. Of two neighbours in different blocks, only the cheaper may go.
    std::vector<Vertex> choose_in(Index first, Index last, Index most) {
        constexpr Index classes = 64;
        const double scale = double(classes - 1) / double(most + 1);
        const auto rank = [&](Vertex v) {
            return std::pair(price(v), std::uint32_t(v) * kScramble);
        };
        const auto inside = [&](Vertex v) { return first <= v && v < last; };
        const auto all_neighbours = [&](Vertex v, const auto& holds) {
            for (const Csr<W>& arcs : {forward_, backward_}) {
                for (Index e = arcs.begin(v); e < arcs.end(v); ++e)
                    if (!holds(arcs.heads[e])) return false;
                if (symmetric()) break;
            }
            return true;
        };
        std::vector<Vertex> by_price[classes], chosen;
        for (Vertex v = Vertex(first); v < last; ++v) {
            slot_[v] = kFree;
            if (price(v) <= most) by_price[Index(double(price(v)) * scale)].push_back(v);
        }
        for (const auto& candidates : by_price) {
            for (Vertex v : candidates) {
                const auto yields = [&](Vertex u) { return inside(u) || rank(v) < rank(u); };
                if (slot_[v] != kFree || (last - first < forward_.n && !all_neighbours(v, yields)))
                    continue;
                slot_[v] = kRemoved;
                chosen.push_back(v);
                all_neighbours(v, [&](Vertex u) {
                    if (inside(u)) slot_[u] = 0;
                    return true;
                });
            }
        }
        // With equal degrees side by side, the branches of the downward sweep are predictable.
        sort_by_in_degree(chosen);
        return chosen;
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

    OwnedCsr<W> removed_rows(Csr<W> arcs) {
        const Index count = Index(removed_.size());
        OwnedCsr<W> out;
        out.offsets.resize(count + 1);
        for_each(count, 32768, [&](Index i) { out.offsets[i + 1] = arcs.degree(removed_[i]); });
        out.allocate_rows();
        for_each(count, 16384, [&](Index i) {
            for (Index e = arcs.begin(removed_[i]), to = out.offsets[i]; to < out.offsets[i + 1];)
                out.heads[to] = names_[arcs.heads[e]], out.weights[to++] = arcs.weights[e++];
        });
        return out;
    }

    // Calls body(row, scratch). The scratch has a cell per vertex, `blank` before and after.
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
    Rows bridge(const RawVector<Vertex>& kept) {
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
    OwnedCsr<W> thinned(const Rows& rows, Pruning pruning) {
        const bool keeps_ties = pruning == Pruning::kLonger;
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
                    if (keeps_ties && first_leg + weights[f] == own) continue;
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
    const Vertex* const names_;
    const W limit_;
    RawVector<Vertex> removed_, kept_;
    RawVector<Vertex> slot_;  // a kept vertex's position in `kept`
    RawVector<Index> starts_, ends_;
};

}  // namespace gpuapsp
