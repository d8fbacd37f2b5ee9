// The access nodes of every vertex of a hierarchy with a closed core, so that a query need not
// search for them. Most of an upward search's arcs lead into the core, and most of those are
// dominated.
//
// A vertex's access nodes are among those of its upward neighbours. The rounds are therefore taken
// from the last to the first, and the vertices of one round in parallel.
//
// Arz, Luxen and Sanders, "Transit node routing reconsidered", SEA 2013.
#pragma once

#include <optional>

#include "hierarchy/upward.hpp"

namespace gpuapsp {

// Row v has the access nodes of v with their distances, nearest first. Returns nothing if there
// would be more than `most` in all, as on graphs without small separators.
template <class W>
std::optional<OwnedCsr<W>> access_nodes(ThreadPool& pool, const Hierarchy<W>& hierarchy,
                                        Direction direction, const std::vector<Index>& levels,
                                        Index most) {
    constexpr Index grain = 128, slice = 256 * grain;
    const Index n = hierarchy.up.n;
    OwnedCsr<W> out;
    out.offsets.resize(n + 1);
    out.heads.resize(most);  // only the pages that are written take memory
    out.weights.resize(most);
    std::fill_n(out.offsets.begin(), levels[0] + 1, 0);
    PerWorker<UpwardSearch<W>> searches(pool);
    std::vector<OwnedCsr<W>> parts(slice / grain);
    for (Index top = levels[0], count; top < n; top += count) {
        count = std::min(*std::upper_bound(levels.begin(), levels.end(), top) - top, slice);
        pool.run_ranges(count, grain, [&](Index first, Index last, const Worker& worker) {
            UpwardSearch<W>& search =
                searches.get(worker, hierarchy, direction, pool.slots(worker, 0, n));
            OwnedCsr<W>& part = parts[first / grain];
            part.offsets.resize(1), part.heads.clear(), part.weights.clear();
            for (Index v = top + first; v < top + last; ++v) {
                search.inherit(Vertex(v), out.view());
                for (Vertex i : search.access)
                    part.add(search.nodes[i].vertex, search.nodes[i].distance);
                part.end_row();
            }
        });
        std::vector<Index> starts{out.offsets[top]};
        for (Index k = 0; k < ceil_div(count, grain); ++k)
            starts.push_back(starts.back() + parts[k].offsets.back());
        // Give up early if the total will be too large: the remaining vertices seldom have under a
        // quarter as many access nodes each as those so far.
        const Index to_come = (starts.back() - starts[0]) / count * (n - top - count) / 4;
        if (starts.back() + to_come > most) return std::nullopt;
        pool.run_ranges(count, grain, [&](Index first, Index last, const Worker&) {
            const OwnedCsr<W>& part = parts[first / grain];
            const Index start = starts[first / grain];
            for (Index i = first; i < last; ++i)
                out.offsets[top + i + 1] = start + part.offsets[i - first + 1];
            std::copy(part.heads.begin(), part.heads.end(), out.heads.begin() + start);
            std::copy(part.weights.begin(), part.weights.end(), out.weights.begin() + start);
        });
    }
    out.heads.resize(out.offsets[n]);
    out.weights.resize(out.offsets[n]);
    return out;
}

// Fills in the regions that each vertex's upward searches touch below the core. `homes` comes with
// the region of each core vertex. Any other vertex takes that of its first upward neighbour.
inline void find_regions(ThreadPool& pool, Adjacency up, Adjacency down,
                         const std::vector<Index>& levels, std::uint8_t* homes, Regions* up_regions,
                         Regions* down_regions) {
    for (Regions* regions : {up_regions, down_regions}) std::fill_n(regions, levels[0], 0);
    for (std::size_t level = 1; level < levels.size(); ++level) {
        const Index top = levels[level - 1];
        pool.run_ranges(levels[level] - top, 2048, [&](Index first, Index last, const Worker&) {
            for (Index v = top + first; v < top + last; ++v) {
                const Adjacency& any = up.degree(v) ? up : down;
                homes[v] = any.degree(v) ? homes[any.heads[any.begin(v)]] : 0;
                const auto gather = [&](Adjacency arcs, Regions* regions) {
                    Regions touched = Regions(1) << homes[v];
                    for (Index e = arcs.begin(v); e < arcs.end(v); ++e)
                        touched |= regions[arcs.heads[e]];
                    regions[v] = touched;
                };
                gather(up, up_regions);
                if (down_regions != up_regions) gather(down, down_regions);
            }
        });
    }
}

}  // namespace gpuapsp
