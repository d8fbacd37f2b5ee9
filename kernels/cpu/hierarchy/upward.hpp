// The upward search of a contraction hierarchy, from one vertex to the core.
//
// Arcs lead only to lower numbers, so taking the highest open vertex first is a topological order,
// and each vertex is final when it is taken. The search touches only the vertices that it reaches,
// and so its time does not depend on the size of the graph.
//
// The core vertices that it reaches are its access nodes, as in transit node routing (Arz, Luxen
// and Sanders, "Transit node routing reconsidered", 2013).
#pragma once

#include "base/thread_pool.hpp"
#include "hierarchy/hierarchy.hpp"

namespace gpuapsp {

enum class Direction { kForward, kBackward };

// The vertices that a search has reached, in a table that is cleared in the time it took to fill.
template <class W>
class SearchTree {
  public:
    struct Node {
        Vertex vertex;
        W distance;
    };

    // `slots` must have a zero for each vertex. The destructor restores those zeros.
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

    RawVector<Node> nodes;

  protected:
    Vertex* const slots_;
};

template <class W>
class UpwardSearch : public SearchTree<W> {
  public:
    using typename SearchTree<W>::Node;
    using SearchTree<W>::nodes;

    UpwardSearch(const Hierarchy<W>& hierarchy, Direction direction, Vertex* slots)
        : SearchTree<W>(slots), hierarchy_(hierarchy), forward_(direction == Direction::kForward) {}

    // Uses the stored access nodes, unless the caller needs the paths to them. The search below the
    // core is then skipped too, if it would touch none of the regions in `others`.
    void run(Vertex start, Regions others, bool with_paths = false) {
        const Csr<W> arcs = forward_ ? hierarchy_.up : hierarchy_.down;
        const Csr<W> kept = forward_ ? hierarchy_.up_access : hierarchy_.down_access;
        const bool looked_up = kept.n > 0 && !with_paths && start >= hierarchy_.core.n;
        if (looked_up) {
            __builtin_prefetch(kept.heads + kept.begin(start));
            __builtin_prefetch(kept.weights + kept.begin(start));
        }
        this->clear();
        const Regions own =
            forward_ ? hierarchy_.regions_from(start) : hierarchy_.regions_to(start);
        if (!looked_up || own & others)
            climb(start, arcs, looked_up ? Vertex(hierarchy_.core.n) : 0);
        if (!looked_up) return find_access_nodes();
        access.clear();
        for (Index e = kept.begin(start); e < kept.end(start); ++e) {
            access.push_back(Vertex(nodes.size()));
            this->add({kept.heads[e], kept.weights[e]});
        }
    }

    // Finds only the access nodes of v, from those that `kept` has for its upward neighbours.
    void inherit(Vertex v, Csr<W> kept) {
        const Csr<W> arcs = forward_ ? hierarchy_.up : hierarchy_.down;
        this->clear();
        for (Index e = arcs.begin(v); e < arcs.end(v); ++e) {
            const Vertex u = arcs.heads[e];
            if (u < hierarchy_.core.n) this->improve({u, arcs.weights[e]});
            else offer(kept, kept.begin(u), kept.end(u), arcs.weights[e]);
        }
        find_access_nodes(arcs.degree(v) > 1);
    }

    RawVector<Vertex> access;  // indices of `nodes`; nearest first if the core is closed

  private:
    // Reaches only the vertices from `lowest` on.
    void climb(Vertex start, Csr<W> arcs, Vertex lowest) {
        open_.clear();
        this->add({start, 0});
        for (std::size_t listed = 0;;) {
            for (; listed < nodes.size(); ++listed) open(nodes[listed].vertex, arcs);
            if (open_.empty()) return;
            const Vertex v = open_.back();
            open_.pop_back();
            relax(v, arcs, lowest);
        }
    }

    void find_access_nodes(bool may_be_dominated = true) {
        access.resize(nodes.size());
        std::size_t count = 0;
        for (std::size_t i = 0; i < nodes.size(); ++i) {
            access[count] = Vertex(i);
            count +=
                int(nodes[i].vertex < hierarchy_.core.n) & int(nodes[i].distance < infinity<W>());
        }
        access.resize(count);
        if (hierarchy_.closed_core && may_be_dominated) drop_dominated();
    }

    // The open vertices are few, and kept in ascending order.
    void open(Vertex v, Csr<W> arcs) {
        if (v < hierarchy_.core.n) return;
        __builtin_prefetch(arcs.heads + arcs.begin(v));
        __builtin_prefetch(arcs.weights + arcs.begin(v));
        std::size_t hole = open_.size();
        for (open_.push_back(v); hole > 0 && open_[hole - 1] > v; --hole)
            open_[hole] = open_[hole - 1];
        open_[hole] = v;
    }

    void relax(Vertex v, Csr<W> arcs, Vertex lowest) {
        Index first = arcs.begin(v);
        for (Index e = first, end = arcs.end(v); e < end; ++e) first += arcs.heads[e] < lowest;
        for (Index e = first; e < arcs.end(v); ++e)
            __builtin_prefetch(arcs.offsets + arcs.heads[e]);
        offer(arcs, first, arcs.end(v), nodes[this->index_of(v)].distance);
    }

    // Whether a head is new cannot be predicted, so the loop has no branch on it. A blank node
    // waits after the last one, and a new head takes it.
    void offer(Csr<W> arcs, Index first, Index last, W distance) {
        if (distance == infinity<W>()) return;
        Vertex count = Vertex(nodes.size());
        nodes.resize(count + last - first);
        Node* const tree = nodes.data();
        Vertex* const slots = this->slots_;
        for (Index i = count; i < Index(nodes.size()); ++i) tree[i] = {0, infinity<W>()};
        for (Index e = first; e < last; ++e) {
            const Vertex u = arcs.heads[e], known = slots[u];
            const W through = distance + arcs.weights[e];
            count += known == 0;
            const Vertex slot = slots[u] = known | (count & -Vertex(known == 0));
            Node& node = tree[slot - 1];
            node.vertex = u;
            node.distance = std::min(node.distance, through);
        }
        nodes.resize(count);
    }

    // An access node is needless if the way to it through a nearer one is as short.
    void drop_dominated() {
        const Index size = hierarchy_.core.n;
        const Index by_stride = forward_ || hierarchy_.symmetric ? size : 1;
        const Index other_stride = by_stride == size ? 1 : size;
        const Node* const tree = nodes.data();
        Vertex* const list = access.data();
        Index count = Index(access.size());
        for (Index kept = 0; kept < count; ++kept) {
            Index nearest = kept;
            W least = tree[list[kept]].distance;
            for (Index i = kept + 1; i < count; ++i) {
                nearest = tree[list[i]].distance < least ? i : nearest;
                least = std::min(least, tree[list[i]].distance);
            }
            std::swap(list[kept], list[nearest]);
            const W* const between = hierarchy_.closed_core + tree[list[kept]].vertex * by_stride;
            // The lookups come first, so that their cache misses overlap.
            through_.resize(count);
            for (Index i = kept + 1; i < count; ++i)
                through_[i] = least + between[tree[list[i]].vertex * other_stride];
            Index left = kept + 1;
            for (Index i = kept + 1; i < count; ++i) {
                list[left] = list[i];
                left += through_[i] > tree[list[i]].distance;
            }
            count = left;
        }
        access.resize(count);
    }

    const Hierarchy<W>& hierarchy_;
    const bool forward_;
    std::vector<Vertex> open_;
    RawVector<W> through_;
};

}  // namespace gpuapsp
