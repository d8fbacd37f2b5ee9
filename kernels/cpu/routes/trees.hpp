// Sums along the routes of a shortest path tree, and demand loaded onto them.
//
// A tree is given by a function from a vertex to its parent and the arc between them. Walking up
// from each target until a known vertex is met lists only the part of the tree that the targets
// need, with every parent before its children. Sums then run down that list, and demand runs up it.
#pragma once

#include <stdexcept>

#include "base/thread_pool.hpp"
#include "hierarchy/hierarchy.hpp"

namespace gpuapsp {

// The arc is negative at the root, and at a vertex that is not reached.
struct Step {
    Vertex parent, arc;
};

// As Sums and Loads in gpuapsp/_backends/routes.py. Vertices are numbered as in the trees.
struct RouteTask {
    const Vertex *sources, *targets;
    Index count;

    const Index* rows;
    Matrix<double> values;  // a row per arc
    std::vector<Matrix<double>> sums;

    Csr<double> demand;  // a row per source; its offsets are null for sums
    double *loads, *unrouted;
    Index arcs;
};

class TreeWalker {
  public:
    TreeWalker(const RouteTask& task, Index n)
        : task_(task), slots_(n, kUnknown), loads_(task.demand.offsets ? task.arcs : 0, 0.0) {}

    template <class StepTo>
    void serve(Index source, const StepTo& step_to) {
        if (!task_.demand.offsets) return sum(source, step_to);
        load(source, step_to, [&](const auto& deliver) {
            const Csr<double> demand = task_.demand;
            for (Index e = demand.begin(source); e < demand.end(source); ++e)
                deliver(task_.targets[demand.heads[e]], demand.weights[e]);
        });
    }

    // `list` calls its argument with each vertex that has demand, and the amount.
    template <class StepTo, class List>
    void load(Index source, const StepTo& step_to, const List& list) {
        start(source);
        amounts_.clear();
        double unrouted = 0;
        list([&](Vertex target, double amount) {
            if (amount == 0) return;
            const Vertex slot = reach(target, step_to);
            if (amounts_.size() < nodes_.size()) amounts_.resize(2 * nodes_.size(), 0.0);
            (slot == kUnknown ? unrouted : amounts_[slot]) += amount;
        });
        task_.unrouted[source] = unrouted;
        for (std::size_t i = nodes_.size() - 1; i > 0; --i) {
            amounts_[nodes_[i].parent_slot] += amounts_[i];
            loads_[nodes_[i].arc] += amounts_[i];
        }
    }

    const Buffer<double>& loads() const { return loads_; }

  private:
    static constexpr Vertex kUnknown = -1;
    struct Node {
        Vertex vertex, parent_slot, arc;
    };

    void start(Index source) {
        for (const Node& node : nodes_) slots_[node.vertex] = kUnknown;
        nodes_.assign(1, {task_.sources[source], 0, -1});
        slots_[task_.sources[source]] = 0;
    }

    // The slot of the target, or kUnknown if it has no route.
    template <class StepTo>
    Vertex reach(Vertex target, const StepTo& step_to) {
        const std::size_t first = nodes_.size();
        Vertex v = target;
        while (slots_[v] == kUnknown) {
            const Step step = step_to(v);
            if (step.arc < 0) return nodes_.resize(first), kUnknown;
            if (Index(nodes_.size()) > slots_.size()) throw std::logic_error("a tree has a loop");
            nodes_.push_back({v, 0, step.arc});
            v = step.parent;
        }
        std::reverse(nodes_.begin() + first, nodes_.end());
        Vertex slot = slots_[v];
        for (std::size_t i = first; i < nodes_.size(); ++i) {
            nodes_[i].parent_slot = slot;
            slot = slots_[nodes_[i].vertex] = Vertex(i);
        }
        return slot;
    }

    template <class StepTo>
    void sum(Index source, const StepTo& step_to) {
        const Index width = task_.sums[0].columns, kinds = task_.values.columns;
        start(source);
        ends_.resize(width);
        for (Index j = 0; j < width; ++j) ends_[j] = reach(task_.targets[j], step_to);
        amounts_.resize(nodes_.size() * kinds);
        std::fill_n(amounts_.begin(), kinds, 0.0);
        for (std::size_t i = 1; i < nodes_.size(); ++i) {
            const double* const values = task_.values.row(nodes_[i].arc);
            for (Index k = 0; k < kinds; ++k)
                amounts_[i * kinds + k] = amounts_[nodes_[i].parent_slot * kinds + k] + values[k];
        }
        for (Index k = 0; k < kinds; ++k) {
            double* const out = task_.sums[k].row(task_.rows[source]);
            for (Index j = 0; j < width; ++j)
                out[j] = ends_[j] == kUnknown ? infinity<double>() : amounts_[ends_[j] * kinds + k];
        }
    }

    const RouteTask& task_;
    Buffer<Vertex> slots_;
    Buffer<double> loads_;
    std::vector<Node> nodes_;
    std::vector<Vertex> ends_;
    std::vector<double> amounts_;
};

inline void add_up_loads(const PerWorker<TreeWalker>& walkers, const RouteTask& task) {
    walkers.for_each([&](const TreeWalker& walker) {
        for (Index e = 0; e < walker.loads().size(); ++e) task.loads[e] += walker.loads()[e];
    });
}

// Row i of `parents` holds the predecessors from source i. The rows of `arcs` are sorted.
inline void follow_predecessors(ThreadPool& pool, Adjacency arcs, Matrix<Vertex> parents,
                                const RouteTask& task) {
    PerWorker<TreeWalker> walkers(pool);
    pool.run_ranges(
        task.count, 1 + 4096 / (arcs.n + 1), [&](Index first, Index last, const Worker& worker) {
            for (Index i = first; i < last; ++i) {
                walkers.get(worker, task, arcs.n).serve(i, [&, row = parents.row(i)](Vertex v) {
                    return Step{row[v], row[v] < 0 ? -1 : Vertex(find_arc(arcs, row[v], v))};
                });
            }
        });
    add_up_loads(walkers, task);
}

}  // namespace gpuapsp
