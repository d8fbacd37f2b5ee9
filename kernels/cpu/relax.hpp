// Label-correcting shortest paths with a vector lane a source. Only vertices that changed in
// some lane are visited.
#pragma once

#include "frontier.hpp"
#include "lanes.hpp"

namespace gpuapsp {

template <class W>
class Relaxer {
  public:
    explicit Relaxer(Arcs<W> arcs)
        : arcs_(arcs), wave_(arcs.n + 1), next_wave_(arcs.n + 1), marks_(arcs.n) {}

    void mark(Vertex v) {
        if (!std::exchange(marks_.flags()[v], true)) wave_[count_++] = v;
    }

    // In place of `mark`, a caller with many marks may set these, and then call `collect`.
    bool* flags() const { return marks_.flags(); }
    void collect() { count_ = marks_.scan(wave_.data()); }

    // Relaxes the arcs of the marked vertices, and of all that they change, to the fixed point.
    // Vertices below `final` are left alone; if there are any, the rows must be sorted.
    __attribute__((noinline)) void run(Lanes<W>* tile, const Worker& worker, Vertex final = 0) {
        const Arcs<W> arcs = arcs_;
        bool* const changed = marks_.flags();
        for (Index visits = 0; count_ > 0; std::swap(wave_, next_wave_)) {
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
            count_ = marks_.collect(arcs, wave, count_, size, next_wave_.data());
        }
    }

  private:
    const Arcs<W> arcs_;
    Buffer<Vertex> wave_, next_wave_;
    Marks marks_;
    Index count_ = 0;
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
