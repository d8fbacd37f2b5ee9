// Tallies of searches that reach few vertices, in time that follows what they reach.
//
// The searches are those of flood.hpp, one source at a time, or those of neighbourhood.hpp, in
// which nearby sources share a vector. Both list the vertices that they reached, and only those are
// read.
#pragma once

#include "search/neighbourhood.hpp"

namespace gpuapsp {

// As LocalTally in gpuapsp/_backends/block.py.
struct LocalTally {
    const Vertex* origins;  // the vertex that each source stands for, which is none of its targets
    const Vertex* shown;    // by vertex: how many columns it has
};

class LocalTotals {
  public:
    explicit LocalTotals(const Block& block) : block_(block), counts_(block.tally.bins, 0) {}

    template <class W>
    void add_row(Index slot, const LocalTally& task, const Flood<W>& search) {
        const W limit = block_.limit<W>();
        const Tally tally = block_.tally;
        const Block block = block_;  // a copy, which the stores below cannot change
        const double scale = 1 / tally.bin_width, last_bin = double(tally.bins - 1);
        double reached = 0, sum = 0, reciprocals = 0;
        double least = infinity<double>(), greatest = -least;
        for (Vertex v : search) {
            const W value = search.distances()[v];
            const Vertex count = task.shown[v];
            if (value >= limit || !count || v == task.origins[slot]) continue;
            const double distance = block.distance(double(value));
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

// One search's opportunities, without those at its origin.
template <class W>
void add_opportunities(RowAccess& access, const Flood<W>& search, Vertex origin, const Block& block,
                       Index slot) {
    const Index fields = block.tally.opportunities.radii * block.tally.opportunities.kinds;
    double* const out = block.tally.totals + fields * block.rows[slot];
    std::fill_n(out, fields, 0.0);
    for (const Vertex* first = search.begin(); first < search.end();) {
        const Index size = std::min<Index>(RowAccess::kChunk, search.end() - first);
        for (Index j = 0; j < size; ++j)
            access.distances()[j] = first[j] == origin
                                        ? infinity<double>()
                                        : block.distance(double(search.distances()[first[j]]));
        access.add(first, size, out);
        first += size;
    }
}

template <class W>
void tally_locally(ThreadPool& pool, LocalGraph<W> graph, const LocalTally& task,
                   const Block& block, bool in_lanes) {
    PerWorker<LocalTotals> totals(pool);
    PerWorker<LaneTally<W>> lane_totals(pool);
    PerWorker<std::vector<Vertex>> shown(pool);
    PerWorker<RowAccess> row_access(pool);
    PerWorker<LaneAccess<W>> lane_access(pool);
    PerWorker<Neighbourhood<W>> shared(pool);
    PerWorker<Flood<W>> single(pool);
    const Opportunities& opportunities = block.tally.opportunities;
    const auto search_alone = [&](Index slot, const Worker& worker) {
        Flood<W>& search = single.get(worker, graph.arcs, block.limit<W>());
        search.run(block.sources[slot], worker);
        if (opportunities.amounts)
            return add_opportunities(row_access.get(worker, opportunities), search,
                                     task.origins[slot], block, slot);
        totals.get(worker, block).add_row(slot, task, search);
    };
    const auto search_together = [&](Index first, Index last, const Worker& worker) {
        Neighbourhood<W>& search = shared.get(worker, graph, block.limit<W>());
        search.run(block.sources + first, last - first, worker);
        search.leave_out(task.origins + first, last - first);
        if (opportunities.amounts)
            return lane_access.get(worker, block)
                .add(first, last, &search.lanes(0), search.begin(), search.size(), nullptr);
        std::vector<Vertex>& columns = shown.get(worker);
        columns.clear();
        for (Vertex v : search)
            for (Vertex copy = 0; copy < task.shown[v]; ++copy) columns.push_back(v);
        lane_totals.get(worker, block)
            .add_columns(first, last, &search.lanes(0), columns.data(), Index(columns.size()));
    };
    constexpr Index lanes = Lanes<W>::count;
    const Index grain = lanes * std::clamp<Index>(block.count / (64 * lanes * pool.size()), 1, 16);
    pool.run_ranges(block.count, grain, [&](Index first, Index last, const Worker& worker) {
        for (Index slot = first; slot < last; slot += in_lanes ? lanes : 1) {
            if (in_lanes) search_together(slot, std::min(slot + lanes, last), worker);
            else search_alone(slot, worker);
        }
    });
    totals.for_each([](const LocalTotals& own) { own.add_to_histogram(); });
    lane_totals.for_each([](const LaneTally<W>& own) { own.finish(); });
}

}  // namespace gpuapsp
