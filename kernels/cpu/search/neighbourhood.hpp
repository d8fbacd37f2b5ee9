// One search for sources that lie close together, with a vector lane for each.
//
// A pass relaxes only the vertices that some lane reaches below the limit, and afterwards resets
// only those, so its cost follows the neighbourhood and not the graph. Relaxation scans a vertex
// several times. On a contraction hierarchy it need only climb and cross the core. The rounds are
// then undone from the last to the first, as in PHAST, which scans each vertex once. That wins once
// the neighbourhoods are large enough to repay the contraction.
//
// Baum, Buchhold, Dibbelt and Wagner, "Fast exact computation of isochrones in road networks", SEA
// 2016.
#pragma once

#include "search/relax.hpp"

namespace gpuapsp {

template <class W>
class Neighbourhood {
  public:
    Neighbourhood(LocalGraph<W> graph, W limit)
        : graph_(graph),
          none_(Lanes<W>::all(limit)),
          tile_(graph.arcs.n, none_),
          relaxer_(graph.arcs, kPace),
          found_(graph.arcs.n + 1) {
        if (graph.heights) make_queues();
    }

    void run(const Vertex* sources, Index count, const Worker& worker) {
        for (Vertex v : *this) tile_[v] = none_;
        for (Index lane = 0; lane < count; ++lane) {
            tile_[sources[lane]].values()[lane] = 0;
            relaxer_.mark(sources[lane]);
        }
        relaxer_.run(tile_.data(), worker);
        list_reached(sources, count);
        if (graph_.heights) descend();
        for (Vertex v : *this) listed()[v] = false;
    }

    // Makes each lane's vertex read as unreached in that lane.
    void leave_out(const Vertex* vertices, Index count) {
        for (Index lane = 0; lane < count; ++lane)
            tile_[vertices[lane]].values()[lane] = none_.values()[lane];
    }

    const Lanes<W>& lanes(Vertex v) const { return tile_[v]; }

    // The vertices that some lane reached.
    const Vertex* begin() const { return found_.data(); }
    const Vertex* end() const { return begin() + size_; }
    Index size() const { return size_; }

  private:
    // A slow horizon lets the lanes settle among the sources first. They then travel outward
    // together, and a vertex is scanned once for many of them.
    static constexpr double kPace = 0.1;
    static constexpr int kListed = 256, kGroup = 8;

    // The relaxer's flags are all clear between its runs.
    bool* listed() const { return relaxer_.flags(); }

    // Lists grow without a branch: a vertex is always written past the end, and kept if it is new.
    void list_reached(const Vertex* sources, Index count) {
        const Csr<W> arcs = graph_.arcs;
        bool* const flags = listed();
        Vertex *const found = found_.data(), *end = found;
        const auto list = [&](Vertex v) {
            const bool is_new = !flags[v] & tile_[v].differs(none_);
            *end = v, end += is_new, flags[v] |= is_new;
        };
        std::for_each(sources, sources + count, list);
        for (const Vertex* v = found; v < end; ++v)
            std::for_each(arcs.heads + arcs.begin(*v), arcs.heads + arcs.end(*v), list);
        size_ = end - found;
    }

    // Each height has a queue with room for all its vertices.
    void make_queues() {
        const Vertex *const heights = graph_.heights, n = Vertex(graph_.arcs.n);
        std::vector<Index> sizes(*std::max_element(heights, heights + n) + 1);
        Index room = 0;
        for (Vertex v = 0; v < n; ++v)
            ++sizes[heights[v]], room = std::max(room, graph_.down.degree(v));
        room += kListed + kGroup;
        tails_.resize(room), arcs_.resize(room), is_new_.resize(room);
        queued_.resize(n);
        Vertex* start = queued_.data();
        for (Index size : sizes) starts_.push_back(start), start += size;
        ends_ = starts_;
    }

    // Every arc down to a vertex comes from a greater height, so a vertex is final at its turn.
    void descend() {
        enqueue(begin(), end());
        Vertex* found = found_.data();
        for (Index height = Index(starts_.size()) - 1; height >= 0; --height) {
            Vertex* const first = starts_[height];
            const Vertex* const last = std::exchange(ends_[height], first);
            found = std::copy<const Vertex*>(first, last, found);
            for (const Vertex* v = first; height > 0 && v < last;) relax_listed(list_arcs(v, last));
        }
        size_ = found - found_.data();
    }

    void enqueue(const Vertex* first, const Vertex* last) {
        const Vertex* const heights = graph_.heights;
        Vertex** const ends = ends_.data();
        for (; first < last; ++first) *ends[heights[*first]]++ = *first;
    }

    // Lists the arcs down from some of these vertices, and moves `first` past them. Degrees vary,
    // so a loop over each row would often be mispredicted. Writing whole groups hides that.
    __attribute__((noinline)) Index list_arcs(const Vertex*& first, const Vertex* last) {
        const Csr<W> down = graph_.down;
        Vertex* const tails = tails_.data();
        Index *const arcs = arcs_.data(), count = 0;
        const Vertex* at = first;
        for (; at < last && count < kListed; ++at) {
            const Vertex v = *at;
            const Index begin = down.begin(v), degree = down.end(v) - begin;
            Index i = 0;
            do {
                GPUAPSP_UNROLL
                for (int j = 0; j < kGroup; ++j)
                    tails[count + i + j] = v, arcs[count + i + j] = begin + i + j;
            } while ((i += kGroup) < degree);
            count += degree;
        }
        first = at;
        return count;
    }

    // The new vertices are only flagged at first, so that no store's address waits for a
    // comparison. Each listed tail is overwritten by its head, and the new heads are then queued.
    __attribute__((noinline)) void relax_listed(Index count) {
        const Csr<W> down = graph_.down;
        const Lanes<W> none = none_;
        const Index* const arcs = arcs_.data();
        Lanes<W>* const tile = tile_.data();
        Vertex* const vertices = tails_.data();
        bool* const flags = listed();
        std::uint8_t* const is_new = is_new_.data();
        for (Index i = 0; i < count; ++i) {
            const Vertex u = down.heads[arcs[i]];
            const Lanes<W> after = tile[u].relaxed(tile[vertices[i]], down.weights[arcs[i]]);
            const bool reached = after.differs(none), before = flags[u];
            tile[u] = after, vertices[i] = u, is_new[i] = reached & !before, flags[u] = reached;
        }
        Vertex* kept = vertices;
        for (Index i = 0; i < count; ++i) *kept = vertices[i], kept += is_new[i];
        enqueue(vertices, kept);
    }

    const LocalGraph<W> graph_;
    const Lanes<W> none_;
    Buffer<Lanes<W>> tile_;
    Relaxer<W> relaxer_;
    Buffer<Vertex> found_;
    Index size_ = 0;
    std::vector<Vertex> queued_, tails_;
    std::vector<Index> arcs_;
    std::vector<std::uint8_t> is_new_;
    std::vector<Vertex*> starts_, ends_;
};

}  // namespace gpuapsp
