// One round of vertex elimination: an independent set of cheap vertices leaves the graph, and
// shortcuts keep the distances among the rest. Rows are rebuilt independently, so in parallel.
#pragma once

#include <numeric>

#include "team.hpp"

namespace gpuapsp {

template <class W>
struct Round {
    std::vector<Vertex> removed, kept;  // numbered as before the round
    OwnedArcs<W> up, down;              // of the removed, to kept vertices numbered as before
    OwnedArcs<W> forward, backward;     // what is left, numbered by position in `kept`
};

template <class W>
class Eliminator {
  public:
    // If the graph is symmetric, pass the same arcs twice; `down` and `backward` stay empty.
    Eliminator(Team& team, Arcs<W> forward, Arcs<W> backward, W limit)
        : team_(team),
          forward_(forward),
          backward_(backward),
          symmetric_(forward.heads == backward.heads),
          limit_(limit),
          slot_(forward.n, kFree),
          scratch_(team) {}

    // Removes vertices whose in-degree times out-degree is at most `most`, cheapest first.
    Round<W> run(Index most) {
        Round<W> round;
        choose(most, round);
        round.up = thin(forward_, backward_, round.removed);
        if (!symmetric_) round.down = thin(backward_, forward_, round.removed);
        const Arcs<W> up = round.up.view(), down = symmetric_ ? up : round.down.view();
        round.forward = rebuild(forward_, down, up, round.kept);
        if (!symmetric_) round.backward = rebuild(backward_, up, down, round.kept);
        return round;
    }

  private:
    static constexpr Vertex kFree = std::numeric_limits<Vertex>::max();

    // After choose(), slot_[v] is v's position in `kept`, or ~(its position in `removed`).
    bool is_removed(Vertex v) const { return slot_[v] < 0; }

    void choose(Index most, Round<W>& round) {
        constexpr Index classes = 64;
        const auto price = [&](Vertex v) { return forward_.degree(v) * backward_.degree(v); };
        std::vector<Vertex> by_price[classes];
        for (Vertex v = 0; v < forward_.n; ++v)
            if (price(v) <= most) by_price[price(v) * classes / (most + 1)].push_back(v);
        for (const auto& candidates : by_price) {
            for (Vertex v : candidates) {
                if (slot_[v] != kFree) continue;
                slot_[v] = ~Vertex(round.removed.size());
                round.removed.push_back(v);
                for (const Arcs<W>& arcs : {forward_, backward_})
                    for (Index e = arcs.begin(v); e < arcs.end(v); ++e) slot_[arcs.heads[e]] = 0;
            }
        }
        for (Vertex v = 0; v < forward_.n; ++v) {
            if (is_removed(v)) continue;
            slot_[v] = Vertex(round.kept.size());
            round.kept.push_back(v);
        }
    }

    Index grain(Index count) const {
        return ceil_div(count, std::clamp<Index>(forward_.size() / 4096, 1, 1 << 14)) + 1;
    }

    // The rows of the removed vertices, less each arc v -> u that some v -> y -> u matches with two
    // lighter arcs. Those two are kept or replaced by lighter ones still, so all can go at once.
    OwnedArcs<W> thin(Arcs<W> arcs, Arcs<W> reversed, const std::vector<Vertex>& removed) {
        OwnedArcs<W> out;
        for (Vertex v : removed) out.offsets.push_back(out.offsets.back() + arcs.degree(v));
        std::vector<char> beaten(out.offsets.back(), false);
        team_.run_ranges(arcs.n, grain(arcs.n), [&](Index first, Index last, const Worker& worker) {
            W* const into = scratch_.get(worker, arcs.n, infinity<W>()).data();
            for (Index u = first; u < last; ++u) {
                if (is_removed(Vertex(u))) continue;
                const Index begin = reversed.begin(u), end = reversed.end(u);
                for (Index e = begin; e < end; ++e) into[reversed.heads[e]] = reversed.weights[e];
                for (Index e = begin; e < end; ++e) {
                    const Vertex v = reversed.heads[e];
                    // Without arcs from the other side v makes no shortcuts, and may be a hub.
                    if (!is_removed(v) || reversed.degree(v) == 0) continue;
                    const W direct = reversed.weights[e];
                    bool matched = false;
                    Index own = 0;
                    for (Index f = arcs.begin(v), stop = arcs.end(v); f < stop; ++f) {
                        const W a = arcs.weights[f], b = into[arcs.heads[f]];
                        matched |= (a < direct) & (b < direct) & (a + b <= direct);
                        own = arcs.heads[f] == u ? f : own;
                    }
                    beaten[out.offsets[~slot_[v]] + own - arcs.begin(v)] = matched;
                }
                for (Index e = begin; e < end; ++e) into[reversed.heads[e]] = infinity<W>();
            }
        });
        out.reserve(out.offsets.back());
        out.offsets.resize(1);
        const char* is_beaten = beaten.data();
        for (Vertex v : removed) {
            for (Index e = arcs.begin(v); e < arcs.end(v); ++e)
                if (!*is_beaten++) out.add(arcs.heads[e], arcs.weights[e]);
            out.end_row();
        }
        return out;
    }

    // Each kept vertex's arcs to kept vertices, and its shortcuts over removed ones.
    OwnedArcs<W> rebuild(Arcs<W> arcs, Arcs<W> entering, Arcs<W> leaving,
                         const std::vector<Vertex>& kept) {
        const Index count = Index(kept.size()), size = grain(count);
        std::vector<OwnedArcs<W>> parts(ceil_div(count, size));
        team_.run_ranges(count, size, [&](Index first, Index last, const Worker& worker) {
            W* const best = scratch_.get(worker, arcs.n, infinity<W>()).data();
            OwnedArcs<W> part;
            part.reserve(2 * (arcs.end(kept[last - 1]) - arcs.begin(kept[first])));
            std::vector<Vertex> found;
            for (Index i = first; i < last; ++i) {
                const Vertex x = kept[i];
                Index size_found = 0;
                const auto offer = [&](Vertex u, W weight) {
                    found[size_found] = u;
                    size_found += best[u] == infinity<W>();
                    best[u] = std::min({best[u], weight, kHeaviest});
                };
                const auto make_room = [&](Index more) {
                    if (Index(found.size()) < size_found + more)
                        found.resize(2 * (size_found + more));
                };
                for (Index e = arcs.begin(x), end = arcs.end(x); e < end; ++e) {
                    const Vertex v = arcs.heads[e];
                    if (!is_removed(v)) {
                        make_room(1);
                        offer(v, arcs.weights[e]);
                        continue;
                    }
                    const Index row = ~slot_[v];
                    if (leaving.degree(row) == 0) continue;
                    const Vertex* const stop = entering.heads + entering.end(row);
                    if (std::find(entering.heads + entering.begin(row), stop, x) == stop) continue;
                    make_room(leaving.degree(row));
                    for (Index f = leaving.begin(row), until = leaving.end(row); f < until; ++f)
                        offer(leaving.heads[f], arcs.weights[e] + leaving.weights[f]);
                }
                for (Index k = 0; k < size_found; ++k) {
                    const W weight = std::exchange(best[found[k]], infinity<W>());
                    if (found[k] != x && weight < limit_) part.add(slot_[found[k]], weight);
                }
                part.end_row();
            }
            parts[first / size] = std::move(part);
        });
        OwnedArcs<W> out;
        out.reserve(
            std::accumulate(parts.begin(), parts.end(), Index(0),
                            [](Index sum, auto& part) { return sum + part.offsets.back(); }));
        for (const OwnedArcs<W>& part : parts) {
            const Index base = out.offsets.back();
            for (std::size_t i = 1; i < part.offsets.size(); ++i)
                out.offsets.push_back(base + part.offsets[i]);
            out.heads.insert(out.heads.end(), part.heads.begin(), part.heads.end());
            out.weights.insert(out.weights.end(), part.weights.begin(), part.weights.end());
        }
        return out;
    }

    // Below infinity, which marks a vertex as not yet found.
    static constexpr W kHeaviest =
        std::is_integral_v<W> ? infinity<W>() - 1 : std::numeric_limits<W>::max();

    Team& team_;
    const Arcs<W> forward_, backward_;
    const bool symmetric_;
    const W limit_;
    std::vector<Vertex> slot_;
    PerWorker<Buffer<W>> scratch_;
};

}  // namespace gpuapsp
