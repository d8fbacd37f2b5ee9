// The pairs within a cutoff, for sources that lie close together and so share a vector.
//
// A pass relaxes only the vertices that some lane reaches below the limit, and afterwards resets
// only those, so its cost follows the neighbourhood and not the graph. The searches run twice: once
// to count each row, and once to write it straight to its final place. That is no slower than
// keeping the pairs in between, and needs no memory beside the result.
#pragma once

#include "search/relax.hpp"

namespace gpuapsp {

template <class W>
class Neighbourhood {
  public:
    Neighbourhood(Csr<W> arcs, W limit)
        : arcs_(arcs), none_(Lanes<W>::all(limit)), tile_(arcs.n, none_), relaxer_(arcs, kPace) {}

    void run(const Vertex* sources, Index count, const Worker& worker) {
        for (Vertex v : reached) tile_[v] = none_;
        for (Index lane = 0; lane < count; ++lane) {
            tile_[sources[lane]].values()[lane] = 0;
            relaxer_.mark(sources[lane]);
        }
        relaxer_.run(tile_.data(), worker);
        bool* const listed = relaxer_.flags();
        const auto list = [&](Vertex v) {
            if (!listed[v] && tile_[v].differs(none_)) listed[v] = true, reached.push_back(v);
        };
        reached.clear();
        std::for_each(sources, sources + count, list);
        for (std::size_t i = 0; i < reached.size(); ++i)
            std::for_each(arcs_.heads + arcs_.begin(reached[i]),
                          arcs_.heads + arcs_.end(reached[i]), list);
        for (Vertex v : reached) listed[v] = false;
    }

    // Makes each lane's vertex read as unreached in that lane.
    void leave_out(const Vertex* vertices, Index count) {
        for (Index lane = 0; lane < count; ++lane)
            tile_[vertices[lane]].values()[lane] = none_.values()[lane];
    }

    const Lanes<W>& lanes(Vertex v) const { return tile_[v]; }

    std::vector<Vertex> reached;

  private:
    // A slow horizon lets the lanes settle among the sources first. They then travel outward
    // together, and a vertex is scanned once for many of them.
    static constexpr double kPace = 0.1;

    const Csr<W> arcs_;
    const Lanes<W> none_;
    Buffer<Lanes<W>> tile_;
    Relaxer<W> relaxer_;
};

// As Within in gpuapsp/_backends/block.py.
struct WithinTask {
    const Vertex* sources;
    Index count;
    Adjacency columns;
    const Vertex* targets;
    Index* places;
    Vertex* heads;  // null to count
};

template <class W>
class WithinWriter {
  public:
    WithinWriter(const WithinTask& task, const Block& block)
        : task_(task), writer_(block), marks_(ceil_div(task.columns.size(), 64), 0) {}

    void count(const Neighbourhood<W>& found, Index first, Index last) const {
        const W limit = writer_.block.template limit<W>();
        std::int32_t counts[Lanes<W>::count] = {};
        for (Vertex v : found.reached) {
            const std::int32_t shown = std::int32_t(task_.columns.degree(v));
            for (int lane = 0; lane < Lanes<W>::count; ++lane)
                counts[lane] += found.lanes(v).values()[lane] < limit ? shown : 0;
        }
        std::copy_n(counts, last - first, task_.places + first);
    }

    void write(const Neighbourhood<W>& found, Index first, Index last) {
        constexpr Index chunk = LaneRows<W>::kColumns;
        const W limit = writer_.block.template limit<W>();
        sort_columns(found.reached);
        for (Index left = 0; left < Index(sorted_.size()); left += chunk) {
            const Index size = std::min<Index>(chunk, sorted_.size() - left);
            const Vertex* const columns = &sorted_[left];
            rows_.gather(size,
                         [&](Index j) -> auto& { return found.lanes(task_.targets[columns[j]]); });
            for (Index slot = first; slot < last; ++slot) {
                const W* const row = rows_.row(slot - first);
                Vertex heads[chunk];
                W values[chunk];
                Index kept = 0;
                for (Index j = 0; j < size; ++j) {
                    const W value = row[j];
                    heads[kept] = columns[j], values[kept] = value;
                    kept += value < limit;
                }
                std::copy_n(heads, kept, task_.heads + task_.places[slot]);
                writer_.write(0, task_.places[slot], values, kept);
                task_.places[slot] += kept;
            }
        }
    }

  private:
    void sort_columns(const std::vector<Vertex>& vertices) {
        const Adjacency columns = task_.columns;
        sorted_.clear();
        for (Vertex v : vertices)
            for (Index e = columns.begin(v); e < columns.end(v); ++e)
                sorted_.push_back(columns.heads[e]);
        if (marks_.size() > 32 * sorted_.size()) return std::sort(sorted_.begin(), sorted_.end());
        for (Vertex column : sorted_) marks_[column / 64] |= std::uint64_t(1) << column % 64;
        Vertex* out = sorted_.data();
        for (std::size_t word = 0; word < marks_.size(); ++word)
            for (std::uint64_t& bits = marks_[word]; bits; bits &= bits - 1)
                *out++ = Vertex(64 * word + __builtin_ctzll(bits));
    }

    const WithinTask& task_;
    const RowWriter<W> writer_;
    std::vector<std::uint64_t> marks_;
    std::vector<Vertex> sorted_;
    LaneRows<W> rows_;
};

// The block has one row, which holds the distances of all pairs.
template <class W>
void relax_within(ThreadPool& pool, Csr<W> arcs, const WithinTask& task, const Block& block) {
    PerWorker<Neighbourhood<W>> searches(pool);
    PerWorker<WithinWriter<W>> writers(pool);
    pool.run_ranges(task.count, Lanes<W>::count,
                    [&](Index first, Index last, const Worker& worker) {
                        Neighbourhood<W>& search = searches.get(worker, arcs, block.limit<W>());
                        search.run(task.sources + first, last - first, worker);
                        if (task.heads) writers.get(worker, task, block).write(search, first, last);
                        else writers.get(worker, task, block).count(search, first, last);
                    });
}

}  // namespace gpuapsp
