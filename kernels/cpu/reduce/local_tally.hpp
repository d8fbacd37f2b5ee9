// Summaries of searches that reach few vertices, in time that follows what they reach.
//
// The searches are those of flood.hpp, one source at a time, or those of within.hpp, in which
// nearby sources share a vector. Both list the vertices that they reached, and only those are read.
#pragma once

#include "search/within.hpp"

namespace gpuapsp {

// As LocalTally in gpuapsp/_backends/block.py.
struct LocalTally {
    const Vertex* origins;  // the vertex that each source stands for, which is none of its targets
    const Vertex* shown;    // by vertex: how many columns it has
};

class LocalTotals {
  public:
    explicit LocalTotals(const Block& block) : block_(block), counts_(block.tally.bins, 0) {}

    // The totals of one source, over the vertices for which value_of(v) is below the limit.
    template <class W, class Vertices, class ValueOf>
    void add_row(Index slot, const LocalTally& task, const Vertices& vertices,
                 const ValueOf& value_of) {
        const W limit = block_.limit<W>();
        const Tally tally = block_.tally;
        const double step = block_.step, divisor = block_.divisor, cap = block_.cap;
        const double scale = 1 / tally.bin_width, last_bin = double(tally.bins - 1);
        double reached = 0, sum = 0, reciprocals = 0;
        double least = infinity<double>(), greatest = -least;
        for (Vertex v : vertices) {
            const W value = value_of(v);
            const Vertex count = task.shown[v];
            if (value >= limit || !count || v == task.origins[slot]) continue;
            const double scaled = double(value) * step;
            const double distance = std::min(divisor == 1 ? scaled : scaled / divisor, cap);
            reached += count, sum += count * distance;
            reciprocals += distance > 0 ? count / distance : 0;
            least = std::min(least, distance), greatest = std::max(greatest, distance);
            counts_[Index(std::clamp(distance * scale - tally.first_bin, 0.0, last_bin))] += count;
        }
        double* out = tally.totals + 5 * block_.rows[slot];
        for (double total : {reached, sum, reciprocals, least, greatest}) *out++ = total;
    }

    void add_to_histogram() const {
        for (Index bin = 0; bin < counts_.size(); ++bin) block_.tally.counts[bin] += counts_[bin];
    }

  private:
    const Block& block_;
    Buffer<Index> counts_;
};

template <class W>
void tally_locally(ThreadPool& pool, Csr<W> arcs, const LocalTally& task, const Block& block,
                   bool in_lanes) {
    PerWorker<LocalTotals> totals(pool);
    PerWorker<Neighbourhood<W>> shared(pool);
    PerWorker<Flood<W>> single(pool);
    constexpr Index lanes = Lanes<W>::count;
    const Index grain = lanes * std::clamp<Index>(block.count / (64 * lanes * pool.size()), 1, 16);
    pool.run_ranges(block.count, grain, [&](Index first, Index last, const Worker& worker) {
        LocalTotals& own = totals.get(worker, block);
        for (Index slot = first; slot < last; ++slot) {
            if (!in_lanes) {
                Flood<W>& search = single.get(worker, arcs, block.limit<W>());
                search.run(block.sources[slot], worker);
                own.add_row<W>(slot, task, search, [&](Vertex v) { return search.distances()[v]; });
                continue;
            }
            Neighbourhood<W>& search = shared.get(worker, arcs, block.limit<W>());
            const Index lane = (slot - first) % lanes;
            if (!lane) search.run(block.sources + slot, std::min(lanes, last - slot), worker);
            own.add_row<W>(slot, task, search.reached,
                           [&](Vertex v) { return search.lanes(v).values()[lane]; });
        }
    });
    totals.for_each([](const LocalTotals& own) { own.add_to_histogram(); });
}

}  // namespace gpuapsp
