// What each arc of a contraction hierarchy stands for, and which of two tied arcs a route takes.
//
// An arc is an arc of the graph, or a shortcut with two legs through a vertex that was eliminated
// before both its ends. Arcs are numbered: first those of `up`, then `down`, then the reversed
// core.
//
// The rule for ties reads equally short paths backward from their common end. At the first arc in
// which they differ, the heavier arc wins, and then the one with the lower tail. So every part of
// a winning path wins too, and a shortcut can stand for one path, whatever route it lies on. All
// weights must be positive integers, and the contraction must have kept its tied shortcuts.
#pragma once

#include "base/thread_pool.hpp"
#include "hierarchy/hierarchy.hpp"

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

template <class W>
struct Shortcuts {
    Csr<W> up, down, into_core;
    Legs* legs;
    Index first_down = up.size(), first_core = up.size() + down.size();

    W weight(Index arc) const {
        return arc < first_down   ? up.weights[arc]
               : arc < first_core ? down.weights[arc - first_down]
                                  : into_core.weights[arc - first_core];
    }
};

template <class W>
class TieBreak {
  public:
    explicit TieBreak(const Shortcuts<W>& arcs) : arcs_(arcs) {}

    // Whether `a` wins over `b`, which has the same head. An arc that is the last part of the other
    // wins, since the rule must then be applied again at its tail.
    bool prefers(Vertex a, Vertex b) {
        if (misses_ >= verdicts_.size() && verdict_bits_ < kMostVerdictBits)
            verdicts_.assign(1 << (verdict_bits_ += 3), {-1, -1, false});
        const std::uint32_t hash =
            (std::uint32_t(a) * 0x9e3779b1u + std::uint32_t(b)) * 0x85ebca6bu;
        Verdict& known = verdicts_[hash >> (32 - verdict_bits_)];
        if (known.a != a || known.b != b)
            known = {a, b, prefers(Legs{-1, a}, Legs{-1, b})}, ++misses_;
        return known.a_wins;
    }

    // Likewise for two pairs of legs.
    GPUAPSP_SHARED bool prefers(Legs a, Legs b) {
        ours_.clear(), theirs_.clear();
        for (Vertex leg : {a.first, a.second})
            if (leg >= 0) ours_.push_back(leg);
        for (Vertex leg : {b.first, b.second})
            if (leg >= 0) theirs_.push_back(leg);
        while (!ours_.empty() && !theirs_.empty()) {
            const Vertex x = ours_.back(), y = theirs_.back();
            if (x == y) {
                ours_.pop_back(), theirs_.pop_back();
                continue;
            }
            const Legs of_x = arcs_.legs[x], of_y = arcs_.legs[y];
            const W x_weight = arcs_.weight(x), y_weight = arcs_.weight(y);
            // The arcs of the graph are numbered by their tails.
            if (of_x.second < 0 && of_y.second < 0)
                return x_weight != y_weight ? x_weight > y_weight : of_x.first < of_y.first;
            // Splitting the heavier one first lets a shared part be passed over whole.
            if (of_y.second < 0 || (of_x.second >= 0 && x_weight >= y_weight))
                ours_.back() = of_x.first, ours_.push_back(of_x.second);
            else theirs_.back() = of_y.first, theirs_.push_back(of_y.second);
        }
        return !theirs_.empty();
    }

  private:
    static constexpr int kMostVerdictBits = 15;
    struct Verdict {
        Vertex a, b;
        bool a_wins;
    };

    const Shortcuts<W> arcs_;
    std::vector<Vertex> ours_, theirs_;  // the pieces of each path, with its last piece on top
    // This cache starts small, since clearing a large one would take longer than a small query.
    std::vector<Verdict> verdicts_;
    int verdict_bits_ = 3;
    std::size_t misses_ = 0;
};

// Finds the legs of the arcs in one row, among the triangles below them.
template <class W>
class LegFinder {
  public:
    LegFinder(const Shortcuts<W>& arcs, Vertex* slots) : arcs_(arcs), slots_(slots), ties_(arcs) {}

    // Row x of `near` lists the middles beside x. In place of a weight it has the place of their
    // arc in the middle's own row, which is in `down` if the arcs of `rows` leave x.
    void match(Csr<W> rows, Index first_arc, Index x, Csr<std::uint32_t> near, bool leaving) {
        const Index begin = rows.begin(x), end = rows.end(x);
        if (begin == end || near.degree(x) == 0) return;
        const Csr<W> own = leaving ? arcs_.down : arcs_.up, far = leaving ? arcs_.up : arcs_.down;
        const Vertex above = Vertex(std::max(x, arcs_.into_core.n));
        for (Index e = begin; e < end; ++e) slots_[rows.heads[e]] = Vertex(e - begin + 1);
        for (Index k = near.begin(x); k < near.end(x); ++k) {
            if (k + 16 < near.size()) {
                __builtin_prefetch(far.offsets + near.heads[k + 16]);
                __builtin_prefetch(own.weights + near.weights[k + 8]);
                const Index coming = far.begin(near.heads[k + 8]);
                __builtin_prefetch(far.heads + coming);
                __builtin_prefetch(far.weights + coming);
            }
            const Vertex middle = near.heads[k], place = Vertex(near.weights[k]);
            const W weight = own.weights[place];
            if (weight == infinity<W>()) continue;
            for (Index f = far.begin(middle), stop = far.end(middle);
                 f < stop && far.heads[f] < above; ++f) {
                const Index slot = slots_[far.heads[f]], e = begin + std::max<Index>(slot - 1, 0);
                if (weight + far.weights[f] != rows.weights[e] || !slot) continue;
                offer(first_arc + e, leaving ? Legs{Vertex(arcs_.first_down + place), Vertex(f)}
                                             : Legs{Vertex(arcs_.first_down + f), place});
            }
        }
        for (Index e = begin; e < end; ++e) slots_[rows.heads[e]] = 0;
    }

  private:
    // An arc of the graph is heavier than the last arc of any triangle that it ties with.
    void offer(Index arc, Legs found) {
        Legs& legs = arcs_.legs[arc];
        if (arcs_.weight(arc) == infinity<W>()) return;
        if (legs.first < 0 || (legs.second >= 0 && ties_.prefers(found, legs))) legs = found;
    }

    const Shortcuts<W> arcs_;
    Vertex* const slots_;
    TieBreak<W> ties_;
};

// `from_up` and `from_down` are `up` and `down` reversed, with the number of each arc there in
// place of its weight. Rounds go in the order of their elimination, since a tie needs the legs of
// the legs.
template <class W>
void find_legs(ThreadPool& pool, const Shortcuts<W>& arcs, Csr<std::uint32_t> from_up,
               Csr<std::uint32_t> from_down, Csr<W> graph, const Vertex* order,
               const std::vector<Index>& levels) {
    const Index core_size = arcs.into_core.n;
    pool.run_ranges(arcs.first_core + arcs.into_core.size(), 1 << 18,
                    [&](Index first, Index last, const Worker&) {
                        std::fill(arcs.legs + first, arcs.legs + last, Legs{-1, -1});
                    });
    for_graph_arcs(pool, graph, order, core_size, arcs.up, [&](ArcHome home, Index e) {
        const Index place = home.part == ArcHome::kUp ? find_arc(arcs.up, home.row, home.other)
                            : home.part == ArcHome::kDown
                                ? find_arc(arcs.down, home.row, home.other)
                                : find_arc(arcs.into_core, home.other, home.row);
        const Index firsts[] = {0, arcs.first_down, arcs.first_core},
                    arc = firsts[home.part] + place;
        if (place >= 0 && arcs.weight(arc) == graph.weights[e]) arcs.legs[arc].first = Vertex(e);
    });
    PerWorker<LegFinder<W>> finders(pool);
    for (Index level = Index(levels.size()) - 1; level >= 0; --level) {
        const Index top = level ? levels[level - 1] : 0, count = levels[level] - top;
        const Index work = from_up.begin(top + count) - from_up.begin(top);
        pool.run_ranges(
            count, count / (work / 1024 + 1) + 1,
            [&](Index first, Index last, const Worker& worker) {
                LegFinder<W>& finder = finders.get(worker, arcs, pool.slots(worker, 0, arcs.up.n));
                for (Index x = top + first; x < top + last; ++x) {
                    finder.match(arcs.up, 0, x, from_down, true);
                    if (level) finder.match(arcs.down, arcs.first_down, x, from_up, false);
                    else finder.match(arcs.into_core, arcs.first_core, x, from_up, false);
                }
            });
    }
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
