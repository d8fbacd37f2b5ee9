// A symmetric distance matrix from half the work.
//
// Sources are taken in the order of the hierarchy, and a source's number in that order is its
// place. A pass already knows its distances to all earlier places, because those were found from
// the other end, so it computes only the distances to later ones. The vertices with the most arcs
// come first, and hardly any pass has to visit them.
//
// A pass hands its results to each later pass in a buffer, called a shelf here. To need no memory
// of their own, the shelves lie in the rows of the result that those passes have yet to write.
//
// Planken, de Weerdt and van der Krogt, "Computing all-pairs shortest paths by leveraging low
// treewidth", JAIR 43, 2012, whose Snowball algorithm is the case without a core.
#pragma once

#include "hierarchy/sweep.hpp"

namespace gpuapsp {

// The block has one slot per place. Only the first pass, which needs no shelf, may have fewer
// sources than lanes.
template <class W>
class Shelves {
    static constexpr Index kLanes = Lanes<W>::count;

  public:
    explicit Shelves(const Block& block) : block_(block) {
        with_type(block.type, [&](auto cell) { row_size_ = block.width * sizeof cell; });
    }

    // Loads tile[from .. until) for the pass that starts at `first`.
    void take(Index first, Index from, Index until, Lanes<W>* tile) const {
        pieces(from, until, [&](Index row, Index offset, Index done, Index size) {
            std::memcpy(reinterpret_cast<char*>(tile + from) + done,
                        block_.row(first + row) + offset, size);
        });
    }

    // Hands what the pass of first .. last found to every later one.
    void put(Index first, Index last, Lanes<W>* tile) const {
        constexpr Index ahead = std::max<Index>(32 / kLanes, 1) * kLanes;
        pieces(first, last, [&](Index row, Index offset, Index done, Index size) {
            for (Index later = last; later < block_.count; later += kLanes) {
                const char* coming =
                    block_.row(std::min(later + ahead, block_.count - kLanes) + row);
                for (Index line = 0; line <= size; line += 64)
                    __builtin_prefetch(coming + offset + line, 1, 2);
                Lanes<W> turned[kLanes];
                transpose<W>({tile[later].values(), kLanes, kLanes, kLanes, 1}, turned->values(),
                             kLanes);
                std::memcpy(block_.row(later + row) + offset,
                            reinterpret_cast<char*>(turned) + done, size);
            }
        });
    }

  private:
    // A shelf runs through the rows of its pass, so the lanes of from .. until may lie in several.
    template <class Visit>
    void pieces(Index from, Index until, const Visit& visit) const {
        const Index total = (until - from) * kLaneBytes;
        for (Index done = 0, size; done < total; done += size) {
            const Index start = from * kLaneBytes + done, offset = start % row_size_;
            size = std::min(total - done, row_size_ - offset);
            visit(start / row_size_, offset, done, size);
        }
    }

    const Block& block_;
    Index row_size_ = 0;
};

template <class W>
class TriangleSweeper {
  public:
    TriangleSweeper(const Hierarchy<W>& hierarchy, W limit)
        : hierarchy_(hierarchy),
          none_(Lanes<W>::all(limit)),
          tile_(hierarchy.down.n),
          relaxer_(hierarchy.core) {}

    Lanes<W>* tile() const { return tile_.data(); }

    // Extends tile[0 .. known) to all places, for the sources first .. last.
    void run(Index known, Index first, Index last, const Worker& worker) {
        const Index core_size = hierarchy_.core.n;
        if (hierarchy_.closed_core) look_up_core(known, first, std::min(last, core_size));
        else relax_core(known, first, std::min(last, core_size), worker);
        descend(known, first);
        // No upward path leads to an earlier source of the same pass, so that distance is copied
        // from the earlier source's own lane.
        for (Index v = first; v < last; ++v) {
            descend(v, v + 1);
            tile_[v].values()[v - first] = 0;
            for (Index u = first; u < v; ++u)
                tile_[u].values()[v - first] = tile_[v].values()[u - first];
        }
        descend(last, hierarchy_.down.n);
    }

  private:
    __attribute__((noinline)) void descend(Index from, Index until) {
        const Csr<W> down = hierarchy_.down;
        const Lanes<W> none = none_;
        Lanes<W>* const tile = tile_.data();
        for (Index v = std::max(from, hierarchy_.core.n); v < until; ++v)
            tile[v] = none.pulled(tile, down, v);
    }

    void look_up_core(Index known, Index first, Index last) {
        const Index size = hierarchy_.core.n;
        for (Index v = known; v < size; ++v) {
            Lanes<W> found = none_;
            for (Index u = first; u < last; ++u)
                found.values()[u - first] = hierarchy_.closed_core[u * size + v];
            tile_[v] = none_.relaxed(found, 0);
        }
    }

    // While most vertices change, it is cheaper to pull into all of them, forward and then back.
    __attribute__((noinline)) void relax_core(Index known, Index first, Index last,
                                              const Worker& worker) {
        const Csr<W> arcs = hierarchy_.core;
        if (known >= arcs.n) return;
        Lanes<W>* const tile = tile_.data();
        bool* const changed = relaxer_.flags();
        std::fill(tile + known, tile + arcs.n, none_);
        for (Index v = first; v < last; ++v) tile[v].values()[v - first] = 0;
        for (Index changes = arcs.n; 2 * changes > arcs.n - known; worker.tick()) {
            for (Index v = known; v < arcs.n; ++v) tile[v] = tile[v].pulled(tile, arcs, v);
            changes = 0;
            for (Index v = arcs.n - 1; v >= known; --v) {
                Lanes<W> best = tile[v];
                for (Index e = arcs.end(v) - 1; e >= arcs.begin(v) && arcs.heads[e] > v; --e)
                    best = best.relaxed(tile[arcs.heads[e]], arcs.weights[e]);
                changes += changed[v] = best.differs(tile[v]);
                tile[v] = best;
            }
        }
        relaxer_.collect();
        relaxer_.run(tile, worker, Vertex(known));
    }

    const Hierarchy<W> hierarchy_;
    const Lanes<W> none_;
    Buffer<Lanes<W>> tile_;
    Relaxer<W> relaxer_;
};

// Writes the rows of the places from .. until; those before are done. Round i has the places
// levels[i] .. levels[i + 1].
template <class W>
void triangle(ThreadPool& pool, const Hierarchy<W>& hierarchy, const std::vector<Index>& levels,
              Index from, Index until, const Block& block) {
    constexpr Index lanes = Lanes<W>::count;
    // A pass ignores the results of the few passes just before it, so that these can run in
    // parallel. Their number does not depend on the threads, and so neither does the rounding.
    const Index gap = lanes * std::clamp<Index>(block.count / (32 * lanes), 2, 64);
    const Index passes = ceil_div(until - from, lanes);
    const Shelves<W> shelves(block);
    const RowWriter<W> writer(block);
    PerWorker<TriangleSweeper<W>> sweepers(pool);
    PerWorker<LaneRows<W>> rows(pool);
    std::atomic<Index> shelved{from};
    pool.run(passes, [&](Index pass, const Worker& worker) {
        const Index last = until - (passes - 1 - pass) * lanes;
        const Index first = std::max(last - lanes, from);
        // The sources' ancestors, which a downward sweep cannot reach, lie before their round.
        const auto level = std::upper_bound(levels.begin(), levels.end(), last - 1);
        const Index ancestors = level == levels.begin() ? 0 : level[-1];
        const Index known = std::max<Index>(first - gap, std::min(ancestors, first));
        const auto take = [&](Index start, Index stop, Lanes<W>* tile) {
            for (; shelved < stop; std::this_thread::yield()) worker.tick();
            shelves.take(first, start, stop, tile);
        };
        TriangleSweeper<W>& sweeper = sweepers.get(worker, hierarchy, block.limit<W>());
        take(0, known, sweeper.tile());
        sweeper.run(known, first, last, worker);
        shelves.put(first, last, sweeper.tile());
        take(known, first, sweeper.tile());
        shelved = last;
        rows.get(worker).write(writer, first, last, sweeper.tile(), hierarchy.order);
    });
}

}  // namespace gpuapsp
