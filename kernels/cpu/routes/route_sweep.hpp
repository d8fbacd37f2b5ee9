// Shortest path trees on a contraction hierarchy, for sums along routes and for link loads.
//
// This is the sweep of PHAST with a lane per source, in which each lane also keeps the arc that
// gave its minimum. The trees consist of shortcuts, so they are far smaller than those of the
// graph. Each shortcut carries the sums of the path that it stands for, and its load is pushed down
// to its two legs once, at the end.
//
// Ties follow the rule of legs.hpp. The first tie at a vertex sorts the arcs that descend to it,
// and from then on the first of equal arcs is the right one. So graphs with few ties pay for few.
//
// Buchhold, Sanders and Wagner, "Real-time traffic assignment using engineered customizable
// contraction hierarchies", ACM Journal of Experimental Algorithmics 24, 2019.
#pragma once

#include "hierarchy/sweep.hpp"
#include "routes/legs.hpp"
#include "routes/trees.hpp"

namespace gpuapsp {

// A part of a hierarchy, whose arcs are numbered in the same way as those of the whole.
template <class W>
struct NumberedArcs {
    Csr<W> up, down, core, into_core;
    const W* closed_core;  // or null
    const Vertex* tails;
    const Index* in_whole;
    Shortcuts<W> whole;

    Index first_down() const { return up.size(); }
    Index first_core() const { return first_down() + down.size(); }
};

template <class W>
class TreeSweeper {
    using Arc = IntLike<W>;

  public:
    TreeSweeper(const NumberedArcs<W>& arcs, Schedule schedule)
        : arcs_(arcs),
          schedule_(schedule),
          tile_(arcs.up.n),
          parents_(tile_.size()),
          climbed_(ceil_div(tile_.size(), 64)),
          entered_(arcs.into_core.n),
          relaxer_(arcs.core),
          ties_(arcs.whole),
          is_sorted_(arcs.up.n, false),
          preferred_(arcs.first_core() + arcs.into_core.size()) {}

    void run(const Vertex* sources, Index count, const Worker& worker) {
        climbed_.fill(0);
        for (Index lane = 0; lane < count; ++lane) climb_to(sources[lane]).values()[lane] = 0;
        ascend();
        cross_core(worker);
        const Csr<W> down = arcs_.down;
        for (Index i = 0; i < schedule_.size; ++i) {
            const Vertex v = schedule_.vertices[i];
            const Offers offers = descend(v, down, arcs_.first_down());
            if (climbed(v)) take(v, offers.lengths, offers.arcs);
            else tile_[v] = offers.lengths, parents_[v] = offers.arcs;
        }
    }

    Step step_to(Vertex v, Index lane) const {
        const Vertex arc = Vertex(parents_[v].values()[lane]);
        return {arc < 0 ? -1 : arcs_.tails[arc], arc};
    }

    // Demand runs up the arcs of the downward sweep in all lanes at once. What is then left, in the
    // core and where the searches climbed, has another order in each lane, and is walked.
    void load(const RouteTask& task, Index first, Index count, TreeWalker& walker) {
        if (!flows_.size()) flows_ = Buffer<Flows>(tile_.size(), Flows{});
        const Csr<double> demand = task.demand;
        for (Index lane = 0; lane < count; ++lane)
            for (Index e = demand.begin(first + lane); e < demand.end(first + lane); ++e)
                flows_[task.targets[demand.heads[e]]].values()[lane] += demand.weights[e];
        left_.clear();
        for (Index i = schedule_.size - 1; i >= 0; --i)
            if (pass_up(schedule_.vertices[i], walker.loads().data()))
                left_.push_back(schedule_.vertices[i]);
        for (Vertex v = 0; v < entered_.size(); ++v)
            if (lanes_with_flow(v)) left_.push_back(v);
        for (Index lane = 0; lane < count; ++lane) {
            walker.load(
                first + lane, [&](Vertex v) { return step_to(v, lane); },
                [&](const auto& deliver) {
                    for (Vertex v : left_) deliver(v, std::exchange(flows_[v].values()[lane], 0));
                });
        }
    }

  private:
    static constexpr int kFlowParts = Lanes<W>::count / kWidth<double>;
    struct Flows {
        Vec<double> part[kFlowParts];
        double* values() { return reinterpret_cast<double*>(part); }
    };

    GPUAPSP_INLINE std::uint32_t lanes_with_flow(Vertex v) const {
        std::uint32_t lanes = 0;
        for (int k = 0; k < kFlowParts; ++k)
            lanes |= less_lanes(Vec<double>{}, flows_[v].part[k]) << k * kWidth<double>;
        return lanes;
    }

    // Moves the flow of v along its arcs in `down`, and returns whether some flow is left.
    GPUAPSP_INLINE bool pass_up(Vertex v, double* loads) {
        std::uint32_t waiting = lanes_with_flow(v);
        while (waiting) {
            const Arc arc = parents_[v].values()[__builtin_ctz(waiting)];
            std::uint32_t lanes = 0;
            for (int k = 0; k < Lanes<Arc>::parts; ++k)
                lanes |= equal_lanes<Arc>(parents_[v].part[k], splat(arc)) << k * kWidth<Arc>;
            waiting &= ~lanes;
            if (arc < arcs_.first_down()) continue;
            Vec<double> total = {};
            for (int k = 0; k < kFlowParts; ++k) {
                const Vec<double> moved =
                    keep_lanes(lanes >> k * kWidth<double>, flows_[v].part[k]);
                flows_[arcs_.tails[arc]].part[k] += moved, flows_[v].part[k] -= moved,
                    total += moved;
            }
            loads[arc] += lane_sum(total);
        }
        return lanes_with_flow(v);
    }

    bool climbed(Index v) const { return climbed_[v / 64] >> v % 64 & 1; }

    GPUAPSP_INLINE void clear(Vertex v) {
        tile_[v] = Lanes<W>::all(infinity<W>());
        parents_[v] = Lanes<Arc>::all(-1);
    }

    Lanes<W>& climb_to(Vertex v) {
        if (!climbed(v)) clear(v);
        climbed_[v / 64] |= std::uint64_t(1) << v % 64;
        return tile_[v];
    }

    struct Offers {
        Lanes<W> lengths = Lanes<W>::all(infinity<W>());
        Lanes<Arc> arcs = Lanes<Arc>::all(-1);

        // Only a strictly shorter sum takes over. Returns the lanes with an equal one.
        GPUAPSP_INLINE Bits add(const Lanes<W>& from, W weight, Index arc) {
            Bits tied{};
            GPUAPSP_UNROLL
            for (int k = 0; k < Lanes<W>::parts; ++k) {
                const Vec<W> sum = from.part[k] + weight, best = lengths.part[k];
                const auto shorter = sum < best;
                tied |= Bits(sum == best);
                arcs.part[k] = shorter ? splat(Arc(arc)) : arcs.part[k];
                lengths.part[k] = shorter ? sum : best;
            }
            return tied;
        }
    };

    bool prefers(Index arc, Index other) {
        return ties_.prefers(Vertex(arcs_.in_whole[arc]), Vertex(arcs_.in_whole[other]));
    }

    // The best of the arcs into v, in each lane.
    GPUAPSP_INLINE Offers descend(Vertex v, Csr<W> into, Index first_arc) {
        const Index begin = into.begin(v), end = into.end(v);
        if (!is_sorted_[v]) {
            Offers offers;
            Bits tied{};
            for (Index e = begin; e < end; ++e)
                tied |= offers.add(tile_[into.heads[e]], into.weights[e], first_arc + e);
            if (!any(tied)) return offers;
            sort_arcs(v, into, first_arc);
        }
        Offers offers;
        for (Index i = begin; i < end; ++i) {
            const Index arc = preferred_[first_arc + i], e = arc - first_arc;
            offers.add(tile_[into.heads[e]], into.weights[e], arc);
        }
        return offers;
    }

    GPUAPSP_SHARED void sort_arcs(Vertex v, Csr<W> into, Index first_arc) {
        Vertex *const first = &preferred_[first_arc + into.begin(v)], *const last =
                                                                          first + into.degree(v);
        std::iota(first, last, Vertex(first_arc + into.begin(v)));
        const Legs* const legs = arcs_.whole.legs;
        const auto stands_for_a_path = [&](Vertex arc) {
            return legs[arcs_.in_whole[arc]].first >= 0;
        };
        std::sort(first, std::partition(first, last, stands_for_a_path), [&](Vertex a, Vertex b) {
            const auto alone = [&](Vertex arc) { return Legs{-1, Vertex(arcs_.in_whole[arc])}; };
            return ties_.prefers(alone(a), alone(b));
        });
        is_sorted_[v] = true;
    }

    // Merges these lengths and their arcs into those that v has from the upward search.
    GPUAPSP_INLINE void take(Vertex v, const Lanes<W>& lengths, const Lanes<Arc>& arcs) {
        Lanes<W>& best = tile_[v];
        Lanes<Arc>& parents = parents_[v];
        std::uint32_t tied = 0;
        GPUAPSP_UNROLL
        for (int k = 0; k < Lanes<W>::parts; ++k) {
            const auto shorter = lengths.part[k] < best.part[k];
            const Vec<W> finite = parents.part[k] < 0 ? ~lengths.part[k] : best.part[k];
            tied |= equal_lanes<W>(lengths.part[k], finite) << k * kWidth<W>;
            parents.part[k] = shorter ? arcs.part[k] : parents.part[k];
            best.part[k] = shorter ? lengths.part[k] : best.part[k];
        }
        for (; tied; tied &= tied - 1) {
            const int lane = __builtin_ctz(tied);
            if (prefers(arcs.values()[lane], parents.values()[lane]))
                parents.values()[lane] = arcs.values()[lane];
        }
    }

    void ascend() {
        const Csr<W> up = arcs_.up;
        for (Index word = climbed_.size() - 1; word >= 0; --word) {
            for (std::uint64_t below = ~0ull; climbed_[word] & below;) {
                const int bit = 63 - __builtin_clzll(climbed_[word] & below);
                below = (std::uint64_t(1) << bit) - 1;
                const Vertex v = Vertex(64 * word + bit);
                for (Index e = up.begin(v), end = up.end(v); e < end; ++e) {
                    climb_to(up.heads[e]);
                    const auto sum = [&](int k) { return tile_[v].part[k] + up.weights[e]; };
                    take(up.heads[e], Lanes<W>::each(sum), Lanes<Arc>::all(Arc(e)));
                }
            }
        }
    }

    // The order in which the core is relaxed depends on all lanes. Parents are chosen afterwards,
    // so that a source's routes do not depend on the sources that share its pass.
    void cross_core(const Worker& worker) {
        for (Vertex v = 0; v < entered_.size(); ++v) {
            if (climbed(v)) entries_.push_back(v);
            else clear(v);
            entered_[v] = tile_[v];
        }
        if (arcs_.closed_core) look_up_core();
        else relax_core(worker);
        entries_.clear();
        for (Vertex v = 0; v < entered_.size(); ++v) {
            const Offers offers = descend(v, arcs_.into_core, arcs_.first_core());
            tile_[v] = entered_[v];
            take(v, offers.lengths, offers.arcs);
        }
    }

    void relax_core(const Worker& worker) {
        for (Vertex v : entries_) relaxer_.mark(v);
        relaxer_.run(tile_.data(), worker);
    }

    // A lane at a time, since sources seldom share their entries. The nearest entries go first, so
    // that most of the others are already beaten.
    __attribute__((noinline)) void look_up_core() {
        const Index size = entered_.size();
        rows_.assign(Lanes<W>::count * size, infinity<W>());
        for (int lane = 0; lane < Lanes<W>::count; ++lane) {
            nearest_.clear();
            for (Vertex v : entries_)
                if (const W length = entered_[v].values()[lane]; length < infinity<W>())
                    nearest_.emplace_back(length, v);
            std::sort(nearest_.begin(), nearest_.end());
            W* __restrict const row = rows_.data() + lane * size;
            for (const auto& [length, v] : nearest_) {
                if (row[v] <= length) continue;
                const W* __restrict const across = arcs_.closed_core + v * size;
                for (Index t = 0; t < size; ++t) row[t] = std::min<W>(row[t], length + across[t]);
            }
        }
        transpose(Matrix<W>{rows_.data(), Lanes<W>::count, size, size, 1}, tile_[0].values(),
                  Lanes<W>::count);
    }

    const NumberedArcs<W> arcs_;
    const Schedule schedule_;
    Buffer<Lanes<W>> tile_;
    Buffer<Lanes<Arc>> parents_;
    Buffer<std::uint64_t> climbed_;
    Buffer<Lanes<W>> entered_;
    Relaxer<W> relaxer_;
    TieBreak<W> ties_;
    Buffer<bool> is_sorted_;
    Buffer<Vertex> preferred_;  // for a sorted vertex, its arcs from the best to the worst
    Buffer<Flows> flows_;       // all zero between passes
    std::vector<Vertex> left_, entries_;
    std::vector<std::pair<W, Vertex>> nearest_;
    std::vector<W> rows_;
};

template <class W>
void follow_hierarchy(ThreadPool& pool, const NumberedArcs<W>& arcs, Schedule schedule,
                      const RouteTask& task) {
    PerWorker<TreeSweeper<W>> sweepers(pool);
    PerWorker<TreeWalker> walkers(pool);
    pool.run_ranges(
        task.count, Lanes<W>::count, [&](Index first, Index last, const Worker& worker) {
            TreeSweeper<W>& sweeper = sweepers.get(worker, arcs, schedule);
            TreeWalker& walker = walkers.get(worker, task, arcs.up.n);
            sweeper.run(task.sources + first, last - first, worker);
            if (task.demand.offsets) return sweeper.load(task, first, last - first, walker);
            for (Index i = first; i < last; ++i)
                walker.serve(i, [&](Vertex v) { return sweeper.step_to(v, i - first); });
        });
    add_up_loads(walkers, task);
}

}  // namespace gpuapsp
