// A table of distances on a contraction hierarchy with a closed core, in time that follows the
// table and not the graph.
//
// The upward search from a target gives its label: the vertices that it reaches below the core, and
// its access nodes. The hubs are the vertices of all those labels. A pass takes one source per
// vector lane, and finds its distance to each hub: from its own upward search below the core, and
// from the core's table inside it. A cell is then the least sum over the target's label.
//
// Knopp, Sanders, Schultes, Schulz and Wagner, "Computing many-to-many shortest paths using highway
// hierarchies", ALENEX 2007.
#pragma once

#include "base/lanes.hpp"
#include "hierarchy/upward.hpp"

namespace gpuapsp {

// Row j of `labels` has the hubs of target j, as indices of `hubs.nodes`, with their distances.
template <class W>
struct TargetLabels {
    TargetLabels(ThreadPool& pool, const Hierarchy<W>& hierarchy, const Block& block)
        : hubs(pool.shared_slots(hierarchy.up.n)) {
        constexpr Index grain = 16;
        Regions of_sources = 0;
        for (Index i = 0; i < block.count; ++i)
            of_sources |= hierarchy.regions_from(hierarchy.order[block.sources[i]]);
        for (Index j = 0; j < block.width; ++j)
            regions |= hierarchy.regions_to(hierarchy.order[block.column(j)]);
        std::vector<OwnedCsr<W>> parts(ceil_div(block.width, grain));
        PerWorker<UpwardSearch<W>> searches(pool);
        pool.run_ranges(block.width, grain, [&](Index first, Index last, const Worker& worker) {
            UpwardSearch<W>& search = searches.get(worker, hierarchy, Direction::kBackward,
                                                   pool.slots(worker, 0, hierarchy.up.n));
            OwnedCsr<W>& part = parts[first / grain];
            part.reserve(64 * (last - first));
            for (Index j = first; j < last; ++j) {
                search.run(hierarchy.order[block.column(j)], of_sources);
                for (const auto& node : search.nodes)
                    if (node.vertex >= hierarchy.core.n) part.add(node.vertex, node.distance);
                for (Vertex i : search.access)
                    part.add(search.nodes[i].vertex, search.nodes[i].distance);
                part.end_row();
            }
        });
        Index size = 0;
        for (const OwnedCsr<W>& part : parts) size += part.view().size();
        labels.reserve(size);
        for (const OwnedCsr<W>& part : parts) append(part.view(), hierarchy.core.n);
    }

    Regions regions = 0;
    SearchTree<W> hubs;
    std::vector<std::pair<Vertex, Vertex>> core_hubs;  // the vertex, and its index among the hubs
    OwnedCsr<W> labels;

  private:
    void append(Csr<W> part, Index core_size) {
        for (Index j = 0; j < part.n; ++j) {
            for (Index e = part.begin(j); e < part.end(j); ++e) {
                const Vertex v = part.heads[e];
                if (hubs.index_of(v) < 0) {
                    hubs.add({v, 0});
                    if (v < core_size) core_hubs.emplace_back(v, hubs.index_of(v));
                }
                labels.add(hubs.index_of(v), part.weights[e]);
            }
            labels.end_row();
        }
    }
};

template <class W>
class TablePass {
  public:
    TablePass(const Hierarchy<W>& hierarchy, const TargetLabels<W>& targets, Vertex* slots)
        : hierarchy_(hierarchy),
          targets_(targets),
          search_(hierarchy, Direction::kForward, slots),
          to_hubs_(Index(targets.hubs.nodes.size()), Lanes<W>::all(infinity<W>())),
          to_targets_(targets.labels.view().n),
          core_row_(hierarchy.core.n) {}

    const Lanes<W>* run(const Vertex* sources, Index count) {
        for (Index lane = 0; lane < count; ++lane) {
            search_.run(hierarchy_.order[sources[lane]], targets_.regions);
            for (const auto& node : search_.nodes) {
                const Vertex hub = targets_.hubs.index_of(node.vertex);
                if (hub < 0) continue;
                to_hubs_[hub].values()[lane] = node.distance;
                touched_.push_back(hub);
            }
            cross_core(lane);
        }
        const Csr<W> labels = targets_.labels.view();
        const Lanes<W> none = Lanes<W>::all(infinity<W>());
        for (Index j = 0; j < labels.n; ++j)
            to_targets_[j] = none.pulled(to_hubs_.data(), labels, j);
        for (Vertex hub : touched_) to_hubs_[hub] = none;
        touched_.clear();
        return to_targets_.data();
    }

  private:
    void cross_core(Index lane) {
        const auto& hubs = targets_.core_hubs;
        const Index size = hierarchy_.core.n, count = Index(hubs.size());
        // Whole rows are read in vectors, which is faster once most cache lines are needed anyway.
        const bool whole_rows = count * Lanes<W>::count > 2 * size;
        W* __restrict const best = core_row_.data();
        std::fill_n(best, whole_rows ? size : count, infinity<W>());
        for (Vertex i : search_.access) {
            const W distance = search_.nodes[i].distance;
            const W* __restrict const row = hierarchy_.closed_core + search_.nodes[i].vertex * size;
            if (whole_rows)
                for (Index v = 0; v < size; ++v) best[v] = lesser<W>(best[v], distance + row[v]);
            else
                for (Index k = 0; k < count; ++k)
                    best[k] = lesser<W>(best[k], distance + row[hubs[k].first]);
        }
        for (Index k = 0; k < count; ++k)
            to_hubs_[hubs[k].second].values()[lane] = best[whole_rows ? hubs[k].first : k];
    }

    const Hierarchy<W>& hierarchy_;
    const TargetLabels<W>& targets_;
    UpwardSearch<W> search_;
    Buffer<Lanes<W>> to_hubs_, to_targets_;
    Buffer<W> core_row_;
    std::vector<Vertex> touched_;
};

template <class W>
void many_to_many(ThreadPool& pool, const Hierarchy<W>& hierarchy, const Block& block) {
    const TargetLabels<W> targets(pool, hierarchy, block);
    const RowWriter<W> writer(block);
    PerWorker<TablePass<W>> passes(pool);
    PerWorker<LaneRows<W>> rows(pool);
    pool.run_ranges(
        block.count, Lanes<W>::count, [&](Index first, Index last, const Worker& worker) {
            TablePass<W>& pass =
                passes.get(worker, hierarchy, targets, pool.slots(worker, 0, hierarchy.up.n));
            const Lanes<W>* tile = pass.run(block.sources + first, last - first);
            rows.get(worker).write(writer, first, last, tile, nullptr);
        });
}

}  // namespace gpuapsp
