// Breadth-first search of an undirected graph by scans and sorts alone: MR-BFS, and
// Incremental-BFS. No step asks whether a vertex was visited; a level's neighbours lie in that
// level, the one before, or the next.
#pragma once

#include <iterator>
#include <numeric>

#include "base/views.hpp"

namespace gpuapsp {

class ScanSearch {
    using List = std::vector<Vertex>;

  public:
    static constexpr std::uint32_t kFar = infinity<std::uint32_t>();

    explicit ScanSearch(Adjacency arcs) : arcs_(arcs) {}

    // `known` is null for MR-BFS, or the distances from a vertex that reaches the source.
    void run(Vertex source, const std::uint32_t* known, std::uint32_t* out) {
        if (known) regroup(known);
        std::fill_n(out, arcs_.n, kFar);
        List before, level{source}, neighbours, rest;
        for (Index depth = 0; !level.empty(); ++depth) {
            for (Vertex v : level) out[v] = std::uint32_t(depth);
            neighbours.clear();
            if (known) scan_groups(level, depth - known[source], depth + known[source], neighbours);
            else
                for (Vertex v : level)
                    neighbours.insert(neighbours.end(), arcs_.heads + arcs_.begin(v),
                                      arcs_.heads + arcs_.end(v));
            sort(neighbours);
            neighbours.erase(std::unique(neighbours.begin(), neighbours.end()), neighbours.end());
            subtract(neighbours, level, rest);
            subtract(rest, before, neighbours);
            before.swap(level);
            level.swap(neighbours);
        }
    }

  private:
    // Copies the adjacency lists into groups by known distance. A list is stored as its vertex, its
    // length and its neighbours, and a group keeps the order of the vertices.
    void regroup(const std::uint32_t* known) {
        starts_.assign(2, 0);
        for (Index v = 0; v < arcs_.n; ++v) {
            if (known[v] == kFar) continue;
            if (known[v] + 3 > starts_.size()) starts_.resize(known[v] + 3, 0);
            starts_[known[v] + 2] += 2 + arcs_.degree(v);
        }
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
        groups_.resize(starts_.back());
        for (Vertex v = 0; v < arcs_.n; ++v) {
            if (known[v] == kFar) continue;
            Vertex* list = &groups_[starts_[known[v] + 1]];
            *list++ = v;
            *list++ = Vertex(arcs_.degree(v));
            std::copy_n(arcs_.heads + arcs_.begin(v), arcs_.degree(v), list);
            starts_[known[v] + 1] += 2 + arcs_.degree(v);
        }
        starts_.pop_back();
    }

    // By the triangle inequality, the level's lists all lie in groups lowest .. highest.
    void scan_groups(const List& level, Index lowest, Index highest, List& out) const {
        highest = std::min(highest, Index(starts_.size()) - 2);
        for (Index group = std::max<Index>(lowest, 0); group <= highest; ++group) {
            auto wanted = level.begin();
            const Vertex* const end = groups_.data() + starts_[group + 1];
            for (const Vertex* list = groups_.data() + starts_[group]; list < end;
                 list += 2 + list[1]) {
                while (wanted != level.end() && *wanted < list[0]) ++wanted;
                if (wanted == level.end()) break;
                if (*wanted == list[0]) out.insert(out.end(), list + 2, list + 2 + list[1]);
            }
        }
    }

    void sort(List& values) {
        constexpr int bits = 11, buckets = 1 << bits;
        if (values.size() < 256) return std::sort(values.begin(), values.end());
        spare_.resize(values.size());
        for (int shift = 0; (arcs_.n - 1) >> shift; shift += bits, values.swap(spare_)) {
            Index next[buckets + 1] = {};
            for (Vertex v : values) ++next[(v >> shift & (buckets - 1)) + 1];
            std::partial_sum(next, next + buckets, next);
            for (Vertex v : values) spare_[next[v >> shift & (buckets - 1)]++] = v;
        }
    }

    static void subtract(const List& from, const List& taken, List& out) {
        out.clear();
        std::set_difference(from.begin(), from.end(), taken.begin(), taken.end(),
                            std::back_inserter(out));
    }

    const Adjacency arcs_;
    std::vector<Index> starts_;
    List groups_, spare_;
};

}  // namespace gpuapsp
