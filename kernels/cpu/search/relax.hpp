// Multi-source label-correcting shortest paths.
//
// Each vertex holds one cache line of tentative distances, with one vector lane per source.
// Relaxing an arc is then an addition and a minimum for 8 to 64 sources at once. The search runs in
// waves, as Bellman-Ford does: a wave scans the vertices that changed in any lane, and ends the
// search if there are none. No priority queue could serve all lanes, since they disagree on the
// order.
//
// A vertex may be scanned many times, so this wins on graphs of few hops, and when the sources lie
// close together. With 32- and 64-bit distances few lanes share a scan, so vertices that are still
// far in every lane are put off, as in the near-far method.
//
// Yanagisawa, "A multi-source label-correcting algorithm for the all-pairs shortest paths problem",
// IPDPS 2010. Davidson, Baxter, Garland and Owens, "Work-efficient parallel GPU methods for
// single-source shortest paths", IPDPS 2014.
#pragma once

#include "base/frontier.hpp"
#include "reduce/tally.hpp"
#include "search/flood.hpp"

namespace gpuapsp {

template <class W>
class Relaxer {
  public:
    // `pace` scales the first steps of the horizon. With 0, no vertex is put off.
    explicit Relaxer(Csr<W> arcs, double pace = sizeof(W) >= 4 ? 1 : 0)
        : arcs_(arcs),
          wave_(arcs.n + 1),
          next_wave_(arcs.n + 1),
          frontier_(arcs.n),
          width_(pace * bucket_width(arcs)) {}

    void mark(Vertex v) {
        if (!std::exchange(frontier_.flags()[v], true)) wave_[count_++] = v;
    }

    // In place of `mark`, a caller with many marks may set these, and then call `collect`.
    bool* flags() const { return frontier_.flags(); }
    void collect() { count_ = frontier_.scan(wave_.data()); }

    // Relaxes the arcs of the marked vertices, and of all that they change, to the fixed point.
    // Vertices below `final` are left alone; if there are any, the rows must be sorted.
    __attribute__((noinline)) void run(Lanes<W>* tile, const Worker& worker, Vertex final = 0) {
        const Csr<W> arcs = arcs_;
        bool* const changed = frontier_.flags();
        double horizon = 0, width = 2 * width_;
        for (Index visits = 0; count_ > 0; std::swap(wave_, next_wave_)) {
            const Index deferred = width > 0 ? defer_far(tile, horizon, width) : 0;
            const Vertex* const wave = wave_.data();
            Index size = 0;
            for (Index i = 0, count = count_; i < count; ++i) {
                if (++visits % 4096 == 0) worker.tick();
                const Vertex v = wave[i];
                const Lanes<W> from = tile[v];
                changed[v] = false;
                size += arcs.degree(v);
                for (Index e = arcs.end(v) - 1, begin = arcs.begin(v); e >= begin; --e) {
                    const Vertex u = arcs.heads[e];
                    if (u < final) break;
                    const Lanes<W> before = tile[u], after = before.relaxed(from, arcs.weights[e]);
                    tile[u] = after;
                    changed[u] |= after.differs(before);
                }
            }
            count_ = frontier_.collect(arcs, wave, count_, size, next_wave_.data(), deferred);
        }
    }

  private:
    // A vertex that is far in all its lanes would only be improved again, so it waits in the next
    // wave until the horizon has passed it. The horizon speeds up if few vertices do.
    Index defer_far(const Lanes<W>* tile, double& horizon, double& width) {
        Vertex *const wave = wave_.data(), *const later = next_wave_.data();
        if ((horizon += width) >= double(std::numeric_limits<W>::max() / 4)) return 0;
        const W edge = W(horizon);
        Index near = 0, far = 0;
        for (Index i = 0; i < count_; ++i) {
            const Vertex v = wave[i];
            Bits within{};
            for (const Vec<W>& part : tile[v].part) within |= Bits(part <= edge);
            const bool is_near = any(within);
            wave[near] = later[far] = v;
            near += is_near, far += !is_near;
        }
        if (16 * near < far) width *= 2;
        count_ = near;
        return far;
    }

    const Csr<W> arcs_;
    Buffer<Vertex> wave_, next_wave_;
    FrontierBitmap frontier_;
    const double width_;
    Index count_ = 0;
};

template <class W>
void relax(ThreadPool& pool, Csr<W> arcs, const Block& block) {
    struct State {
        explicit State(Csr<W> graph) : tile(graph.n), relaxer(graph) {}
        Buffer<Lanes<W>> tile;
        Relaxer<W> relaxer;
    };
    LaneOutput<W> output(pool, block);
    PerWorker<State> states(pool);
    pool.run_ranges(
        block.count, Lanes<W>::count, [&](Index first, Index last, const Worker& worker) {
            State& state = states.get(worker, arcs);
            state.tile.fill(Lanes<W>::all(block.limit<W>()));
            for (Index slot = first; slot < last; ++slot) {
                state.tile[block.sources[slot]].values()[slot - first] = 0;
                state.relaxer.mark(block.sources[slot]);
            }
            state.relaxer.run(state.tile.data(), worker);
            output.take(worker, first, last, state.tile.data(), block.sources, block.columns);
        });
    output.finish();
}

}  // namespace gpuapsp
