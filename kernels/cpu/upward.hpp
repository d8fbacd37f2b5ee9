// The upward search of a contraction hierarchy, from one vertex to the core.
//
// Arcs lead only to lower numbers, so taking the highest open vertex first is a topological order,
// and each vertex is final when it is taken. The search touches only the vertices that it reaches,
// and so its time does not depend on the size of the graph.
//
// The core vertices that it reaches are its access nodes, as in transit node routing (Arz, Luxen
// and Sanders, "Transit node routing reconsidered", 2013).
#pragma once

#include "hierarchy.hpp"
#include "thread_pool.hpp"

namespace gpuapsp {

enum class Direction { kForward, kBackward };

// The vertices that a search has reached, in a table that is cleared in the time it took to fill.
template <class W>
class SearchTree {
  public:
    struct Node {
        Vertex vertex, parent;  // the parent is an index of `nodes`; -1 at the root
        W distance;
    };

    // `slots` has a zero for each vertex, and has again once the tree is destroyed.
    explicit SearchTree(Vertex* slots) : slots_(slots) { nodes.reserve(256); }
    SearchTree(const SearchTree&) = delete;
    ~SearchTree() { clear(); }

    void clear() { truncate(0); }
    void truncate(std::size_t size) {
        for (; nodes.size() > size; nodes.pop_back()) slots_[nodes.back().vertex] = 0;
    }

    Vertex index_of(Vertex v) const { return slots_[v] - 1; }

    void add(const Node& node) {
        nodes.push_back(node);
        slots_[node.vertex] = Vertex(nodes.size());
    }

    // Returns whether the node is new or nearer than before.
    bool improve(const Node& node) {
        const Vertex index = index_of(node.vertex);
        if (node.distance >= (index < 0 ? infinity<W>() : nodes[index].distance)) return false;
        if (index < 0) add(node);
        else nodes[index] = node;
        return true;
    }

    std::vector<Node> nodes;

  private:
    Vertex* const slots_;
};

template <class W>
class UpwardSearch : public SearchTree<W> {
  public:
    using typename SearchTree<W>::Node;
    using SearchTree<W>::nodes;

    UpwardSearch(const Hierarchy<W>& hierarchy, Direction direction, Vertex* slots)
        : SearchTree<W>(slots), hierarchy_(hierarchy), forward_(direction == Direction::kForward) {}

    void run(Vertex start) {
        const Csr<W> arcs = forward_ ? hierarchy_.up : hierarchy_.down;
        this->clear();
        access.clear();
        discover({start, -1, 0}, arcs);
        while (!open_.empty()) {
            std::pop_heap(open_.begin(), open_.end());
            const Vertex v = open_.back(), index = this->index_of(v);
            open_.pop_back();
            const W distance = nodes[index].distance;
            for (Index e = arcs.begin(v), end = arcs.end(v); e < end; ++e) {
                const Node offer{arcs.heads[e], index, W(distance + arcs.weights[e])};
                const Vertex known = this->index_of(offer.vertex);
                if (known < 0) {
                    if (offer.distance < infinity<W>()) discover(offer, arcs);
                    continue;
                }
                Node& node = nodes[known];
                node.parent = offer.distance < node.distance ? index : node.parent;
                node.distance = std::min(node.distance, offer.distance);
            }
        }
        if (hierarchy_.closed_core) drop_dominated();
    }

    std::vector<Vertex> access;  // indices of `nodes`; nearest first if the core is closed

  private:
    void discover(const Node& node, Csr<W> arcs) {
        this->add(node);
        if (node.vertex < hierarchy_.core.n) return access.push_back(Vertex(nodes.size()) - 1);
        __builtin_prefetch(arcs.heads + arcs.begin(node.vertex));
        __builtin_prefetch(arcs.weights + arcs.begin(node.vertex));
        open_.push_back(node.vertex);
        std::push_heap(open_.begin(), open_.end());
    }

    // An access node is needless if the way to it through a nearer one is as short.
    void drop_dominated() {
        for (std::size_t kept = 0; kept < access.size(); ++kept) {
            const auto nearer = [&](Vertex a, Vertex b) {
                return nodes[a].distance < nodes[b].distance;
            };
            std::swap(access[kept], *std::min_element(access.begin() + kept, access.end(), nearer));
            const Node by = nodes[access[kept]];
            std::size_t size = kept + 1;
            for (std::size_t i = size; i < access.size(); ++i) {
                const Node& other = nodes[access[size] = access[i]];
                const W between = forward_ ? hierarchy_.across_core(by.vertex, other.vertex)
                                           : hierarchy_.across_core(other.vertex, by.vertex);
                size += by.distance + between > other.distance;
            }
            access.resize(size);
        }
    }

    const Hierarchy<W>& hierarchy_;
    const bool forward_;
    std::vector<Vertex> open_;
};

}  // namespace gpuapsp
