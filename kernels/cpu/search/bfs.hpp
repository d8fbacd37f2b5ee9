// Multi-source breadth-first search (MS-BFS), for 512 sources at once.
//
// Each vertex has one bit per source in two sets: the sources that have seen it, and those that
// have it in their frontier. One OR along an arc therefore advances 512 searches, and sources that
// reach a vertex at the same level share the visit. That is common in small-world graphs, which
// have few levels.
//
// A level is expanded top-down (pushed from the frontier) while the frontier is small, and
// bottom-up (pulled into the vertices that are still unseen) once it is large, as in
// direction-optimizing BFS.
//
// Writing a distance for each new bit would scatter single bytes over 512 rows. Levels are instead
// kept as bit planes, where plane p holds bit p of every level, and are expanded once, as the rows
// are written. A summary needs no planes: it only counts the new bits of each level.
//
// Then, Kaufmann, Chirigati, Hoang-Vu, Pham, Kemper, Neumann and Vo, "The more the merrier:
// efficient multi-source graph traversal", PVLDB 8(4), 2014. Beamer, Asanovic and Patterson,
// "Direction-optimizing breadth-first search", SC 2012.
#pragma once

#include <optional>

#include "base/frontier.hpp"
#include "reduce/tally.hpp"

namespace gpuapsp {

class BitSearch {
    using Set = Lanes<std::uint64_t>;
    using Bytes = Lanes<std::uint8_t>;

  public:
    static constexpr Index kSources = 8 * kLaneBytes;

    BitSearch(Adjacency forward, Adjacency backward, const Block& block)
        : forward_(forward),
          backward_(backward),
          n_(forward.n),
          seen_(n_),
          frontier_(n_, Set::all(0)),
          arriving_(n_, Set::all(0)),
          active_(n_ + 1),
          touched_(n_ + 1),
          bitmap_(n_) {
        if (!block.tally.totals) return;
        totals_.emplace(block);
        shown_.resize(block.columns ? n_ : 0);
        for (Index j = 0; block.columns && j < block.width; ++j) ++shown_[block.columns[j]];
    }

    void finish() const {
        if (totals_) totals_->finish();
    }

    void run(const Block& block, Index first, Index last, const Worker& worker) {
        start(block.sources + first, last - first);
        std::uint64_t level = 0;
        while (active_count_ > 0 && level + 1 < block.integer_limit) {
            ++level;
            Index arcs = 0;
            for (Index i = 0; i < active_count_; ++i) arcs += forward_.degree(active_[i]);
            // Pulling along an arc costs one load. Pushing costs a load, a store and some
            // bookkeeping, so the choice between them is weighted.
            settle(3 * arcs > forward_.size() + 4 * n_ ? pull() : push(arcs));
            if (totals_) count_level(level);
            else record_level(level);
            if (arcs > 4096 || level % 256 == 0) worker.tick();
        }
        for (Index i = 0; i < active_count_; ++i) frontier_[active_[i]] = Set::all(0);
        if (totals_) totals_->finish_pass(first, last);
        else if (level < 0xff) write<std::uint8_t>(block, first, last, worker);
        else write<std::uint32_t>(block, first, last, worker);
    }

  private:
    static constexpr Index kColumns = LaneRows<std::uint8_t>::kColumns;

    // Source i is bit i / 64 of byte i % 64, so that bit b of all bytes is 64 consecutive sources.
    void start(const Vertex* sources, Index count) {
        Bytes unused = Bytes::all(0xff);
        for (Index i = 0; i < count; ++i)
            unused.values()[i % kLaneBytes] &= std::uint8_t(~(1 << i / kLaneBytes));
        seen_.fill(Set::each([&](int i) { return Bits(unused.part[i]); }));
        active_count_ = depth_ = 0;
        for (Index i = 0; i < count; ++i) {
            const Vertex v = sources[i];
            if (!frontier_[v].differs(Set::all(0))) active_[active_count_++] = v;
            for (Set* set : {&frontier_[v], &seen_[v]})
                reinterpret_cast<std::uint8_t*>(set)[i % kLaneBytes] |= 1 << i / kLaneBytes;
        }
    }

    void add_plane() {
        if (depth_ == int(planes_.size())) planes_.emplace_back(n_);
        planes_[depth_++].fill(Set::all(0));
    }

    // Both directions leave the candidates in touched_ and what reached them in arriving_.
    Index push(Index size) {
        const Adjacency arcs = forward_;
        const Set* const frontier = frontier_.data();
        const Vertex* const active = active_.data();
        Set* const arriving = arriving_.data();
        bool* const is_touched = bitmap_.flags();
        for (Index i = 0, count = active_count_; i < count; ++i) {
            const Set bits = frontier[active[i]];
            for (Index e = arcs.begin(active[i]), end = arcs.end(active[i]); e < end; ++e) {
                const Vertex u = arcs.heads[e];
                arriving[u] = Set::each([&](int k) { return arriving[u].part[k] | bits.part[k]; });
                is_touched[u] = true;
            }
        }
        return bitmap_.collect(arcs, active, active_count_, size, touched_.data());
    }

    Index pull() {
        const Set* const frontier = frontier_.data();
        const Vertex* const tails = backward_.heads;
        Index count = 0;
        for (Vertex v = 0; v < n_; ++v) {
            if (backward_.degree(v) == 0 || !seen_[v].differs(Set::all(~0ull))) continue;
            Set bits = Set::all(0);
            for (Index e = backward_.begin(v), end = backward_.end(v); e < end; ++e)
                bits = Set::each([&](int k) { return bits.part[k] | frontier[tails[e]].part[k]; });
            arriving_[v] = bits;
            touched_[count++] = v;
        }
        return count;
    }

    void settle(Index candidates) {
        Set *const frontier = frontier_.data(), *const arriving = arriving_.data();
        Set* const seen = seen_.data();
        Vertex* const active = active_.data();
        const Vertex* const touched = touched_.data();
        bool *const is_touched = bitmap_.flags(), *const is_fresh = is_fresh_.data();
        for (Index i = 0; i < active_count_; ++i) frontier[active[i]] = Set::all(0);
        Index count = 0;
        for (Index i = 0; i < candidates; ++i) {
            const Vertex v = touched[i];
            const Set fresh =
                Set::each([&](int k) { return arriving[v].part[k] & ~seen[v].part[k]; });
            seen[v] = Set::each([&](int k) { return seen[v].part[k] | fresh.part[k]; });
            frontier[v] = fresh;
            arriving[v] = Set::all(0);
            is_touched[v] = false;
            is_fresh[i] = fresh.differs(Set::all(0));
        }
        for (Index i = 0; i < candidates; ++i) {
            active[count] = touched[i];
            count += is_fresh[i];
        }
        active_count_ = count;
    }

    void count_level(std::uint64_t level) {
        for (Index i = 0; i < active_count_; ++i) {
            const Vertex v = active_[i];
            for (Vertex left = shown_.empty() ? 1 : shown_[v]; left > 0; --left)
                counter_.add(frontier_[v]);
        }
        std::uint32_t counts[kSources];
        counter_.take(counts);
        totals_->add_counts(double(level), counts);
    }

    void record_level(std::uint64_t level) {
        if (level >> depth_) add_plane();
        const Set* const frontier = frontier_.data();
        const Vertex* const active = active_.data();
        const Index count = active_count_;
        for (int p = 0; p < depth_; ++p) {
            if (!(level >> p & 1)) continue;
            Set* const plane = planes_[p].data();
            for (Index i = 0; i < count; ++i) {
                const Vertex v = active[i];
                plane[v] = Set::each([&](int k) { return plane[v].part[k] | frontier[v].part[k]; });
            }
        }
    }

    // Transposes the 8 x 8 bits that lie at each byte position of eight vectors.
    static GPUAPSP_INLINE void transpose_bits(Bits (&bits)[8]) {
        constexpr std::uint64_t masks[] = {0, 0x5555555555555555, 0x3333333333333333, 0,
                                           0x0f0f0f0f0f0f0f0f};
        GPUAPSP_UNROLL
        for (int step = 1; step < 8; step *= 2) {
            GPUAPSP_UNROLL
            for (int i = 0; i < 8; ++i) {
                if (i & step) continue;
                const Bits swapped = ((bits[i] >> step) ^ bits[i + step]) & masks[step];
                bits[i + step] ^= swapped;
                bits[i] ^= swapped << step;
            }
        }
    }

    // One byte of the levels, all ones where unreached: out[group][j] serves 64 sources.
    void expand(const Block& block, int byte, Index left, Index count, Bytes* out) const {
        const Set* planes[8];
        for (int p = 0; p < 8; ++p)
            planes[p] = 8 * byte + p < depth_ ? planes_[8 * byte + p].data() : nullptr;
        for (Index j = 0; j < count; ++j) {
            const Vertex v = block.column(left + j);
            for (int k = 0; k < Set::parts; ++k) {
                const Bits unreached = ~seen_[v].part[k];
                Bits bits[8];
                GPUAPSP_UNROLL
                for (int p = 0; p < 8; ++p)
                    bits[p] = planes[p] ? planes[p][v].part[k] | unreached : unreached;
                transpose_bits(bits);
                GPUAPSP_UNROLL
                for (int group = 0; group < 8; ++group)
                    out[group * kGroupStride + j].part[k] = Vec<std::uint8_t>(bits[group]);
            }
        }
    }

    template <class Level>
    void write(const Block& block, Index first, Index last, const Worker& worker) {
        constexpr int bytes = sizeof(Level);
        constexpr Level none = bytes == 1 ? 0xff : infinity<Level>();
        const RowWriter<Level> writer(block, none);
        if (levels_.size() < bytes * 8 * kGroupStride)
            levels_ = Buffer<Bytes>(bytes * 8 * kGroupStride);
        for (Index left = 0; left < block.width; left += kColumns) {
            worker.tick();
            const Index count = std::min(kColumns, block.width - left);
            for (int b = 0; b < bytes; ++b)
                expand(block, b, left, count, &levels_[b * 8 * kGroupStride]);
            for (Index slot = first; slot < last; ++slot) {
                const Index group = (slot - first) / kLaneBytes, lane = (slot - first) % kLaneBytes;
                for (int b = 0; b < bytes && lane == 0; ++b) {
                    const Bytes* tile = &levels_[(b * 8 + group) * kGroupStride];
                    rows_[b].gather(count, [=](Index j) -> auto& { return tile[j]; });
                }
                if constexpr (bytes == 1) {
                    writer.write(slot, left, rows_[0].row(lane), count);
                } else {
                    Level joined[kColumns];
                    for (Index j = 0; j < count; ++j) {
                        Level value = 0;
                        for (int b = 0; b < bytes; ++b)
                            value |= Level(rows_[b].row(lane)[j]) << 8 * b;
                        joined[j] = value & none;
                    }
                    writer.write(slot, left, joined, count);
                }
            }
        }
    }

    static constexpr Index kGroupStride = kColumns + 1;
    const Adjacency forward_, backward_;
    const Index n_;
    Buffer<Set> seen_, frontier_, arriving_;
    Buffer<Vertex> active_, touched_;
    FrontierBitmap bitmap_;
    Buffer<bool> is_fresh_{n_};
    std::vector<Buffer<Set>> planes_;
    Buffer<Bytes> levels_;
    LaneRows<std::uint8_t> rows_[4];
    Index active_count_ = 0;
    int depth_ = 0;
    std::optional<Totals<kSources>> totals_;
    BitCounter counter_;
    std::vector<Vertex> shown_;  // how many columns show each vertex; empty if all are shown once
};

inline void bfs(ThreadPool& pool, Adjacency forward, Adjacency backward, const Block& block) {
    // Give each worker the same number of equal passes, even if that leaves some bits unused.
    const Index passes = ceil_div(block.count, BitSearch::kSources * pool.size()) * pool.size();
    const Index size = std::max<Index>(ceil_div(block.count, std::max<Index>(passes, 1)), 64);
    PerWorker<BitSearch> searches(pool);
    pool.run_ranges(block.count, size, [&](Index first, Index last, const Worker& worker) {
        searches.get(worker, forward, backward, block).run(block, first, last, worker);
    });
    searches.for_each([](const BitSearch& search) { search.finish(); });
}

}  // namespace gpuapsp
