// The pairs within a cutoff, for sources that lie close together and so share a vector.
//
// The searches run twice: once to count each row, and once to write it straight to its final place.
// That is no slower than keeping the pairs in between, and needs no memory beside the result.
#pragma once

#include "search/neighbourhood.hpp"

namespace gpuapsp {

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
        for (Vertex v : found) {
            const std::int32_t shown = std::int32_t(task_.columns.degree(v));
            for (int lane = 0; lane < Lanes<W>::count; ++lane)
                counts[lane] += found.lanes(v).values()[lane] < limit ? shown : 0;
        }
        std::copy_n(counts, last - first, task_.places + first);
    }

    void write(const Neighbourhood<W>& found, Index first, Index last) {
        constexpr Index chunk = LaneRows<W>::kColumns;
        const W limit = writer_.block.template limit<W>();
        sort_columns(found);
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
    void sort_columns(const Neighbourhood<W>& vertices) {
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
void relax_within(ThreadPool& pool, LocalGraph<W> graph, const WithinTask& task,
                  const Block& block) {
    PerWorker<Neighbourhood<W>> searches(pool);
    PerWorker<WithinWriter<W>> writers(pool);
    pool.run_ranges(task.count, Lanes<W>::count,
                    [&](Index first, Index last, const Worker& worker) {
                        Neighbourhood<W>& search = searches.get(worker, graph, block.limit<W>());
                        search.run(task.sources + first, last - first, worker);
                        if (task.heads) writers.get(worker, task, block).write(search, first, last);
                        else writers.get(worker, task, block).count(search, first, last);
                    });
}

}  // namespace gpuapsp
