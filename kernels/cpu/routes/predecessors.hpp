// Predecessors from finished rows of distances, with one vector lane per source.
//
// A vertex takes its best arc among those from strictly nearer vertices, which cannot loop; on a
// tie the nearest wins, as it would in Dijkstra's algorithm. One that is reached only over
// weightless arcs takes a neighbour at the same distance that already has a predecessor, which
// cannot loop either. Should rounding leave a vertex with neither, its row is searched again by
// Dijkstra.
#pragma once

#include "base/lanes.hpp"
#include "search/dijkstra.hpp"

namespace gpuapsp {

template <class W>
class ParentFinder {
    using Parent = IntLike<W>;
    static constexpr Parent kNone = -1, kOpen = -2, kRoot = -3;

  public:
    ParentFinder(Csr<W> forward, Csr<W> backward)
        : forward_(forward), backward_(backward), tile_(forward.n), parents_(forward.n) {}

    void run(Matrix<W> distances, const Vertex* sources, const Worker& worker) {
        if (distances.rows < Lanes<W>::count) tile_.fill(Lanes<W>::all(infinity<W>()));
        constexpr Index step = 256;
        for (Index left = 0; left < distances.columns; left += step)
            transpose(distances.part(0, left, distances.rows, std::min(step, forward_.n - left)),
                      tile_[left].values(), Lanes<W>::count);
        take_nearer(worker);
        for (Index lane = 0; lane < distances.rows; ++lane)
            parents_[sources[lane]].values()[lane] = kRoot;
        take_level(worker);
        for (Index lane = 0; lane < distances.rows; ++lane) {
            const auto open = [&](Vertex v) { return parents_[v].values()[lane] == kOpen; };
            if (std::any_of(open_.begin(), open_.end(), open)) search(sources[lane], lane, worker);
            parents_[sources[lane]].values()[lane] = kNone;
        }
    }

    void write(const Block& block, Index first, Index last) {
        for (Index left = 0; left < block.width; left += rows_.kColumns) {
            const Index count = std::min(rows_.kColumns, block.width - left);
            rows_.gather(count, [&](Index j) -> auto& { return parents_[block.column(left + j)]; });
            for (Index slot = first; slot < last; ++slot) {
                Vertex* const out = reinterpret_cast<Vertex*>(block.row(slot)) + left;
                const Vertex* const next =
                    reinterpret_cast<Vertex*>(block.row(std::min(slot + 1, last - 1)));
                for (Index j = 0; j < count; j += 16) __builtin_prefetch(next + left + j, 1);
                std::copy_n(rows_.row(slot - first), count, out);
            }
        }
    }

  private:
    // Equal real distances can differ in their last bits, having been summed in another order.
    static GPUAPSP_INLINE Vec<W> loosen(Vec<W> value) {
        if constexpr (std::is_integral_v<W>) return value;
        else return value * W(1 + 16 * std::numeric_limits<W>::epsilon());
    }

    static GPUAPSP_INLINE bool any_open(Vec<Parent> parents) { return any(Bits(parents == kOpen)); }

    static GPUAPSP_INLINE Vec<Parent> nearer_parent(Csr<W> in, const Lanes<W>* tile, Vertex v,
                                                    int k) {
        const Vec<W> own = tile[v].part[k], far = splat(infinity<W>());
        Vec<W> best = far, best_nearer = far, from = std::is_integral_v<W> ? own : Vec<W>{};
        Vec<Parent> parent = splat(kOpen);
        for (Index e = in.begin(v), end = in.end(v); e < end; ++e) {
            const Vec<W> theirs = tile[in.heads[e]].part[k], sum = theirs + in.weights[e];
            const Vec<Parent> tail = splat(Parent(in.heads[e]));
            if constexpr (std::is_integral_v<W>) {  // the best arcs are those that add up exactly
                const Vec<W> tight = sum == own ? theirs : far;
                parent = tight < from ? tail : parent;
                from = lesser(from, tight);
            } else {
                const Vec<W> nearer = theirs < own ? sum : far;
                const Vec<W> rival = nearer == best_nearer ? theirs : far;
                const auto wins = (nearer < best_nearer) | (rival < from);
                parent = wins ? tail : parent;
                from = wins ? theirs : from;
                best_nearer = lesser(best_nearer, nearer);
                best = lesser(best, sum);
            }
        }
        return best_nearer <= loosen(best) ? parent : splat(kOpen);
    }

    void take_nearer(const Worker& worker) {
        const Csr<W> in = backward_;
        const Lanes<W>* const tile = tile_.data();
        const Vec<W> far = splat(infinity<W>());
        open_.clear();
        for (Vertex v = 0; v < in.n; ++v) {
            if (v % 4096 == 0) worker.tick();
            if (!tile[v].differs(Lanes<W>::all(infinity<W>()))) {
                parents_[v] = Lanes<Parent>::all(kNone);
                continue;
            }
            bool open = false;
            for (int k = 0; k < Lanes<W>::parts; ++k) {
                const Vec<Parent> parent = nearer_parent(in, tile, v, k);
                parents_[v].part[k] = tile[v].part[k] < far ? parent : splat(kNone);
                open |= any_open(parents_[v].part[k]);
            }
            if (open) open_.push_back(v);
        }
    }

    // Leaves in open_ the vertices for which it found no predecessor.
    void take_level(const Worker& worker) {
        // Passes alternate in direction. A long chain of weightless arcs would still need many,
        // and is left to the search.
        for (int pass = 0; pass < 32 && !open_.empty(); ++pass) {
            worker.tick();
            bool changed = false;
            const auto served = [&](Vertex v) {
                bool open = false;
                for (int k = 0; k < Lanes<W>::parts; ++k) {
                    const Vec<W> own = tile_[v].part[k];
                    Vec<Parent> parent = parents_[v].part[k];
                    for (Index e = backward_.begin(v); e < backward_.end(v); ++e) {
                        const Vertex u = backward_.heads[e];
                        const Vec<W> theirs = tile_[u].part[k];
                        const auto fits = (theirs == own) & (parents_[u].part[k] != kOpen) &
                                          (theirs + backward_.weights[e] <= loosen(own));
                        parent = (fits & (parent == kOpen)) ? splat(Parent(u)) : parent;
                    }
                    changed |= any(Bits(parent ^ parents_[v].part[k]));
                    parents_[v].part[k] = parent;
                    open |= any_open(parent);
                }
                return !open;
            };
            open_.erase(std::remove_if(open_.begin(), open_.end(), served), open_.end());
            if (!changed) return;
            std::reverse(open_.begin(), open_.end());
        }
    }

    void search(Vertex source, Index lane, const Worker& worker) {
        if (!search_) search_ = std::make_unique<Dijkstra<W>>(forward_, infinity<W>());
        search_->run(
            source, worker, [](Vertex) { return true; },
            [&](Vertex tail, Vertex head) {
                if (tile_[head].values()[lane] < infinity<W>())
                    parents_[head].values()[lane] = tail;
            });
    }

    const Csr<W> forward_, backward_;
    Buffer<Lanes<W>> tile_;
    Buffer<Lanes<Parent>> parents_;
    std::vector<Vertex> open_;
    LaneRows<Parent> rows_;
    std::unique_ptr<Dijkstra<W>> search_;
};

// Row i of `distances` belongs to slot i of the block, whose cells are int32.
template <class W>
void predecessors(ThreadPool& pool, Csr<W> forward, Csr<W> backward, Matrix<W> distances,
                  const Block& block) {
    PerWorker<ParentFinder<W>> finders(pool);
    pool.run_ranges(block.count, Lanes<W>::count,
                    [&](Index first, Index last, const Worker& worker) {
                        ParentFinder<W>& finder = finders.get(worker, forward, backward);
                        finder.run(distances.part(first, 0, last - first, forward.n),
                                   block.sources + first, worker);
                        finder.write(block, first, last);
                    });
}

}  // namespace gpuapsp
