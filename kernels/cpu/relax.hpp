// Label-correcting shortest paths with a vector lane a source. Only vertices that changed in
// some lane are visited.
#pragma once

#include "lanes.hpp"

namespace gpuapsp {

template <class W>
class Relaxer {
  public:
    explicit Relaxer(Arcs<W> arcs)
        : arcs_(arcs), wave_(arcs.n + 1), next_wave_(arcs.n + 1), waiting_(arcs.n, false) {}

    void mark(Vertex v) {
        if (!std::exchange(waiting_[v], true)) wave_[size_++] = v;
    }

    // Relaxes the arcs of the marked vertices, and of all that they change, to the fixed point.
    void run(Lanes<W>* tile, const Worker& worker) {
        const Vertex* const heads = arcs_.heads;
        const W* const weights = arcs_.weights;
        bool* const waiting = waiting_.data();
        for (Index visits = 0; size_ > 0; std::swap(wave_, next_wave_)) {
            const Vertex* const wave = wave_.data();
            Vertex* const next = next_wave_.data();
            Index count = 0;
            for (Index i = 0, size = size_; i < size; ++i) {
                if (++visits % 4096 == 0) worker.tick();
                const Vertex v = wave[i];
                const Lanes<W> from = tile[v];
                waiting[v] = false;
                for (Index e = arcs_.begin(v), end = arcs_.end(v); e < end; ++e) {
                    const Vertex u = heads[e];
                    const Lanes<W> before = tile[u], after = before.relaxed(from, weights[e]);
                    const bool changed = after.differs(before), waits = waiting[u];
                    tile[u] = after;
                    next[count] = u;
                    count += changed & !waits;
                    waiting[u] = changed | waits;
                }
            }
            size_ = count;
        }
    }

  private:
    const Arcs<W> arcs_;
    Buffer<Vertex> wave_, next_wave_;
    Buffer<bool> waiting_;
    Index size_ = 0;
};

template <class W>
void relax(Team& team, Arcs<W> arcs, const Block& block) {
    struct State {
        explicit State(Arcs<W> graph) : tile(graph.n), relaxer(graph) {}
        Buffer<Lanes<W>> tile;
        Relaxer<W> relaxer;
        LaneRows<W> rows;
    };
    const RowWriter<W> writer(block);
    PerWorker<State> states(team);
    team.run_ranges(block.count, Lanes<W>::count,
                    [&](Index first, Index last, const Worker& worker) {
                        State& state = states.get(worker, arcs);
                        state.tile.fill(Lanes<W>::all(block.limit<W>()));
                        for (Index slot = first; slot < last; ++slot) {
                            state.tile[block.sources[slot]].values()[slot - first] = 0;
                            state.relaxer.mark(block.sources[slot]);
                        }
                        state.relaxer.run(state.tile.data(), worker);
                        state.rows.write(writer, first, last, state.tile.data(), block.columns);
                    });
}

}  // namespace gpuapsp
