// PST, one level of all trees at a time. Only the newest level of each tree is kept: that is all
// that its neighbours read. Nodes stay in the order of their first hops, so the first claim on a
// vertex is the one with the lowest.
#pragma once

#include "thread_pool.hpp"

namespace gpuapsp {

struct Growth {
    Index found = 0, accesses = 0;
};

class Forest {
    struct Node {
        Vertex vertex, hop;
        Vertex twin;  // the same vertex among the hop's nodes of the level before
    };
    struct Level {
        std::vector<Node> nodes;
        std::vector<Vertex> children;  // those of the last level's node i start at children[i]
    };

  public:
    explicit Forest(Index n) : levels_(n), missing_(n, n - 1) {}

    // Both matrices are infinity where nothing is known yet.
    template <class W>
    Growth grow(ThreadPool& pool, Adjacency arcs, Index depth, Matrix<W> distances,
                Matrix<std::uint32_t> parents) {
        std::vector<Level> next(arcs.n);
        std::atomic<Index> found{0}, accesses{0};
        PerWorker<Buffer<Node>> scratch(pool);
        pool.run_ranges(arcs.n, 32, [&](Index first, Index last, const Worker& worker) {
            Node* const nodes = scratch.get(worker, arcs.n).data();
            Growth sum;
            for (Index source = first; source < last; ++source) {
                W* const row = distances.row(source);
                std::uint32_t* const parent = parents.row(source);
                const Index missing = missing_[source];
                Index count = 0;
                const auto claim = [&](Vertex from, Node node) {
                    ++sum.accesses;
                    if (row[node.vertex] != infinity<W>()) return;
                    row[node.vertex] = W(depth);
                    parent[node.vertex] = from;
                    nodes[count++] = node;
                };
                std::vector<Vertex>& children = next[source].children;
                children.reserve(levels_[source].nodes.size() + 2);
                for (Index e = arcs.begin(source); depth == 1 && e < arcs.end(source); ++e)
                    claim(Vertex(source), {arcs.heads[e], arcs.heads[e], 0});
                if (depth == 1) children.push_back(0);
                for (const Node& node : levels_[source].nodes) {
                    children.push_back(Vertex(count));
                    const Level& guide = levels_[node.hop];
                    const Vertex end = guide.children[node.twin + 1];
                    for (Vertex i = guide.children[node.twin]; i < end && count < missing; ++i)
                        claim(node.vertex, {guide.nodes[i].vertex, node.hop, i});
                }
                children.push_back(Vertex(count));
                next[source].nodes.assign(nodes, nodes + count);
                missing_[source] -= count;
                sum.found += count;
            }
            found += sum.found;
            accesses += sum.accesses;
        });
        levels_.swap(next);
        return {found, accesses};
    }

  private:
    std::vector<Level> levels_;
    std::vector<Index> missing_;
};

// The yardstick of the paper: one plain search a source, which also stops once it has found all.
template <class W>
Growth plain_searches(ThreadPool& pool, Adjacency arcs, Matrix<W> distances,
                      Matrix<std::uint32_t> parents) {
    std::atomic<Index> found{0}, accesses{0};
    PerWorker<Buffer<Vertex>> queues(pool);
    pool.run(arcs.n, [&](Index source, const Worker& worker) {
        Vertex* const queue = queues.get(worker, arcs.n).data();
        W* const row = distances.row(source);
        Index count = 1, looked = 0;
        queue[0] = Vertex(source);
        for (Index i = 0; i < count; ++i) {
            const Vertex v = queue[i];
            for (Index e = arcs.begin(v), end = arcs.end(v); e < end && count < arcs.n; ++e) {
                ++looked;
                const Vertex u = arcs.heads[e];
                if (row[u] != infinity<W>()) continue;
                row[u] = W(row[v] + 1);
                parents(source, u) = v;
                queue[count++] = u;
            }
        }
        found += count - 1;
        accesses += looked;
    });
    return {found, accesses};
}

}  // namespace gpuapsp
