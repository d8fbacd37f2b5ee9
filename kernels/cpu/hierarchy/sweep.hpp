// PHAST: all distances from many sources, on a contraction hierarchy.
//
// Every shortest path in a hierarchy first climbs and then descends. The upward search from the
// sources touches few vertices, and ends in the core, which is crossed by a table look-up or by
// relaxation. The linear sweep then takes every other vertex from the top down, and sets it to the
// minimum over its incoming downward arcs.
//
// The order of that sweep does not depend on the source. It needs no queue, reads the arcs in the
// order in which they are stored, and serves one source per vector lane. If only some targets are
// wanted, the sweep is restricted to the vertices above them, as in RPHAST.
//
// Delling, Goldberg, Nowatzyk and Werneck, "PHAST: hardware-accelerated shortest path trees", IPDPS
// 2011. Delling, Goldberg and Werneck, "Faster batched shortest paths in road networks", ATMOS
// 2011.
#pragma once

#include "hierarchy/hierarchy.hpp"
#include "search/relax.hpp"

namespace gpuapsp {

// The vertices to sweep down to, each after those that it depends on.
struct Schedule {
    const Vertex* vertices;
    Index size;
};

template <class W>
class Sweeper {
  public:
    Sweeper(const Hierarchy<W>& hierarchy, Schedule schedule, W limit)
        : hierarchy_(hierarchy),
          schedule_(schedule),
          core_size_(hierarchy.core.n),
          limit_(limit),
          tile_(hierarchy.up.n),
          climbed_(ceil_div(hierarchy.up.n, 64)),
          relaxer_(hierarchy.core) {}

    Lanes<W>* run(const Vertex* sources, Index count, const Worker& worker) {
        climbed_.fill(0);
        for (Index lane = 0; lane < count; ++lane) climb_to(sources[lane]).values()[lane] = 0;
        ascend();
        if (hierarchy_.closed_core) look_up_core();
        else relax_core(worker);
        descend();
        return tile_.data();
    }

  private:
    bool climbed(Index v) const { return climbed_[v / 64] >> v % 64 & 1; }

    // The tile is never cleared: a vertex holds a value only once the ascent has reached it.
    Lanes<W>& climb_to(Vertex v) {
        if (!climbed(v)) {
            climbed_[v / 64] |= std::uint64_t(1) << v % 64;
            tile_[v] = Lanes<W>::all(limit_);
        }
        return tile_[v];
    }

    __attribute__((noinline)) void ascend() {
        const Csr<W> up = hierarchy_.up;
        entries_.clear();
        for (Index word = climbed_.size() - 1; word >= 0; --word) {
            for (std::uint64_t below = ~0ull; climbed_[word] & below;) {
                const int bit = 63 - __builtin_clzll(climbed_[word] & below);
                below = (std::uint64_t(1) << bit) - 1;
                const Vertex v = Vertex(64 * word + bit);
                if (v < core_size_) entries_.push_back(v);
                const Lanes<W> from = tile_[v];
                for (Index e = up.begin(v), end = up.end(v); e < end; ++e) {
                    Lanes<W>& to = climb_to(up.heads[e]);
                    to = to.relaxed(from, up.weights[e]);
                }
            }
        }
    }

    void relax_core(const Worker& worker) {
        for (Vertex v = 0; v < core_size_; ++v)
            if (!climbed(v)) tile_[v] = Lanes<W>::all(limit_);
        for (Vertex v : entries_) relaxer_.mark(v);
        relaxer_.run(tile_.data(), worker);
    }

    // The min-plus product of the lanes at the entries with the entries' rows of the core. The
    // nearest go first, so that most of the others are already beaten and can be left out.
    __attribute__((noinline)) void look_up_core() {
        constexpr int group = 4;
        labels_.clear();
        for (Vertex v : entries_) labels_.push_back(tile_[v]);
        order_.clear();
        for (std::size_t i = 0; i < labels_.size(); ++i) {
            const W* lanes = labels_[i].values();
            W nearest = limit_;
            for (int lane = 0; lane < Lanes<W>::count; ++lane)
                nearest = std::min(nearest, lanes[lane]);
            order_.emplace_back(nearest, Vertex(i));
        }
        std::sort(order_.begin(), order_.end());
        Lanes<W>* const tile = tile_.data();
        std::fill_n(tile, core_size_, Lanes<W>::all(limit_));
        for (std::size_t next = 0; next < order_.size();) {
            Lanes<W> from[group];
            const W* rows[group];
            int count = 0;
            for (; next < order_.size() && count < group; ++next) {
                const Vertex i = order_[next].second, v = entries_[i];
                if (!tile[v].relaxed(labels_[i], 0).differs(tile[v])) continue;
                std::fill(from + count, from + group, labels_[i]);
                std::fill(rows + count++, rows + group, hierarchy_.closed_core + v * core_size_);
            }
            for (Index t = 0, size = count ? core_size_ : 0; t < size; ++t) {
                Lanes<W> best = tile[t];
                GPUAPSP_UNROLL
                for (int k = 0; k < group; ++k) best = best.relaxed(from[k], rows[k][t]);
                tile[t] = best;
            }
        }
    }

    __attribute__((noinline)) void descend() {
        const Csr<W> down = hierarchy_.down;
        const Vertex* const schedule = schedule_.vertices;
        const Lanes<W> none = Lanes<W>::all(limit_);
        Lanes<W>* const tile = tile_.data();
        for (Index i = 0, count = schedule_.size; i < count; ++i) {
            const Vertex v = schedule[i];
            Lanes<W> best = none;
            if (__builtin_expect(climbed(v), false)) best = tile[v];
            tile[v] = best.pulled(tile, down, v);
        }
    }

    const Hierarchy<W> hierarchy_;
    const Schedule schedule_;
    const Index core_size_;
    const W limit_;
    Buffer<Lanes<W>> tile_;
    Buffer<std::uint64_t> climbed_;
    Relaxer<W> relaxer_;
    std::vector<Vertex> entries_;
    std::vector<Lanes<W>> labels_;
    std::vector<std::pair<W, Vertex>> order_;
};

// `sources` and `columns` are the block's, numbered as in the hierarchy.
template <class W>
void sweep(ThreadPool& pool, const Hierarchy<W>& hierarchy, Schedule schedule,
           const Vertex* sources, const Vertex* columns, const Block& block) {
    LaneOutput<W> output(pool, block);
    PerWorker<Sweeper<W>> sweepers(pool);
    pool.run_ranges(
        block.count, Lanes<W>::count, [&](Index first, Index last, const Worker& worker) {
            Sweeper<W>& sweeper = sweepers.get(worker, hierarchy, schedule, block.limit<W>());
            Lanes<W>* const tile = sweeper.run(sources + first, last - first, worker);
            output.take(worker, first, last, tile, sources, columns);
        });
    output.finish();
}

}  // namespace gpuapsp
