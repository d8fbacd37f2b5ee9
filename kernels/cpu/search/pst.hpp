// PST: breadth-first search from all sources, pruned by the shortest path trees of their
// neighbours.
//
// If a shortest path from s starts with the hop to w, the rest of it can be taken from the tree of
// w. A vertex that s reached through w is therefore expanded only along its children in that tree,
// and not along all its arcs. All trees grow one level at a time, so the needed part of w's tree is
// always there, and only the newest level of each tree has to be kept.
//
// The trees must break ties alike, or vertices are missed. Each level is stored in the order of its
// first hops, so the first claim on a vertex is always the one with the lowest first hop.
//
// Yamane and Kobayashi, "A new fast unweighted all-pairs shortest path search algorithm based on
// pruning by shortest path trees", 2019.
#pragma once

#include <cstring>

#include "base/thread_pool.hpp"

namespace gpuapsp {

struct Growth {
    Index found = 0, accesses = 0;
};

class Forest {
    // The nodes of one level of one tree. Those of the source's arc r end at run_ends[r].
    struct Level {
        RawVector<Vertex> vertices, run_ends;
        RawVector<Vertex> twins;     // the same vertex among the first hop's nodes, a level earlier
        RawVector<Vertex> children;  // those of the last level's node i start at children[i]
    };
    static constexpr int kBurst = 4;
    typedef Vertex Burst __attribute__((vector_size(kBurst * sizeof(Vertex))));
    struct Scratch {
        explicit Scratch(Index n)
            : offered(n + kBurst),
              offerers(n + kBurst),
              vertices(n + 1),
              twins(n + 1),
              above(n + 1),
              is_new(n) {}
        Buffer<Vertex> offered, offerers, vertices, twins, above, is_new;
    };

  public:
    explicit Forest(Index n) : levels_(n), next_(n), missing_(n, n - 1) {}

    // Both matrices are infinity where nothing is known yet.
    template <class W>
    Growth grow(ThreadPool& pool, Adjacency arcs, Index depth, Matrix<W> distances,
                Matrix<std::uint32_t> parents) {
        std::atomic<Index> found{0}, accesses{0};
        PerWorker<Scratch> scratch(pool);
        pool.run_ranges(arcs.n, 32, [&](Index first, Index last, const Worker& worker) {
            for (Index source = first; source < last; ++source) {
                W* const row = distances.row(source);
                accesses += depth == 1 ? plant(arcs, Vertex(source), row, parents.row(source))
                                       : extend(arcs, source, W(depth), row, parents.row(source),
                                                scratch.get(worker, arcs.n));
                found += Index(next_[source].vertices.size());
                missing_[source] -= Index(next_[source].vertices.size());
            }
        });
        levels_.swap(next_);
        return {found, accesses};
    }

  private:
    template <class W>
    Index plant(Adjacency arcs, Vertex source, W* row, std::uint32_t* parents) {
        Level& next = next_[source];
        const Vertex degree = Vertex(arcs.degree(source));
        next.vertices.assign(arcs.heads + arcs.begin(source), arcs.heads + arcs.end(source));
        next.twins.assign(degree, 0);
        next.children = {0, degree};
        next.run_ends.resize(degree);
        std::iota(next.run_ends.begin(), next.run_ends.end(), 1);
        for (Vertex v : next.vertices) row[v] = 1, parents[v] = source;
        return degree;
    }

    // Most nodes have no child or few, and half of the claims fail, so a branch on either would
    // often be mispredicted. Children are therefore listed in bursts, and claimed without branches.
    template <class W>
    Index extend(Adjacency arcs, Index source, W depth, W* __restrict row, std::uint32_t* parents,
                 Scratch& scratch) {
        const Level& own = levels_[source];
        Level& next = next_[source];
        Vertex* __restrict const offered = scratch.offered.data(), * __restrict const offerers =
                                                                       scratch.offerers.data();
        Vertex* __restrict const vertices = scratch.vertices.data(), * __restrict const twins =
                                                                         scratch.twins.data();
        Vertex* __restrict const above = scratch.above.data();
        Vertex* __restrict const is_new = scratch.is_new.data();
        const Index missing = missing_[source], runs = arcs.degree(source);
        const Vertex* const own_twins = own.twins.data();
        Index count = 0, accesses = 0;
        next.run_ends.resize(runs);
        if (32 * Index(own.vertices.size()) > arcs.n && missing)
            for (Index v = 0; v < arcs.n; v += 16)
                __builtin_prefetch(row + v, 1), __builtin_prefetch(parents + v, 1, 2);
        for (Vertex run = 0, node = 0; run < runs; ++run) {
            const Level& guide = levels_[arcs.heads[arcs.begin(source) + run]];
            const Vertex *const children = guide.children.data(), *const found =
                                                                      guide.vertices.data();
            Index size = 0, used = 0;
            for (const Vertex end = count < missing ? own.run_ends[run] : 0; node < end; ++node) {
                const Vertex begin = children[own_twins[node]],
                             many = children[own_twins[node] + 1] - begin;
                Vertex done = 0;
                do {
                    const Burst numbers = Burst{0, 1, 2, 3} + (begin + done), same = Burst{} + node;
                    std::memcpy(offered + size + done, &numbers, sizeof numbers);
                    std::memcpy(offerers + size + done, &same, sizeof same);
                } while ((done += kBurst) < many);
                size += many;
            }
            // The offers of one run are distinct vertices, so all can be tested before any is
            // taken.
            const Index before = count;
            for (Index i = 0; i < size; ++i) is_new[i] = row[found[offered[i]]] == infinity<W>();
            for (; used < size && count < missing; ++used) {
                twins[count] = offered[used], above[count] = offerers[used];
                count += is_new[used];
            }
            for (Index i = before; i < count; ++i) row[vertices[i] = found[twins[i]]] = depth;
            accesses += used;
            next.run_ends[run] = Vertex(count);
        }
        next.vertices.assign(vertices, vertices + count);
        next.twins.assign(twins, twins + count);
        next.children.assign(own.vertices.size() + 1, 0);
        Vertex* const ends = next.children.data() + 1;
        for (Index i = 0; i < count; ++i) {
            parents[vertices[i]] = own.vertices[above[i]];
            ends[above[i]] = Vertex(i + 1);
        }
        Vertex most = 0;
        for (Vertex& end : next.children) end = most = std::max(most, end);
        return accesses;
    }

    std::vector<Level> levels_, next_;
    std::vector<Index> missing_;
};

// The paper's baseline: one plain search per source, which also stops once it has found every
// vertex.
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
