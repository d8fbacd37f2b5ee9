// Brandes' dependencies from finished rows of distances, with a lane per source.
//
// An arc is tight for a source if it lies on one of its shortest paths. One pass over all arcs
// finds the tight lanes of each, and everything after it touches only arcs that have some.
//
// Path counts must be added up in an order that is topological for every lane, and the lanes
// disagree on that order. A depth-first search therefore asks for a vertex in just the lanes that
// need it, and records a visit once all its tight predecessors are counted in those lanes. Sources
// that lie close together nearly agree, so most vertices get one or two visits for 16 sources. The
// dependencies then run back along the recorded visits.
//
// Brandes, "A faster algorithm for betweenness centrality", Journal of Mathematical Sociology
// 25(2), 2001.
#pragma once

#include <cmath>
#include <stdexcept>

#include "base/simd.hpp"
#include "base/thread_pool.hpp"

namespace gpuapsp {

// As Dependencies in gpuapsp/_backends/routes.py.
struct BetweennessTask {
    const Vertex *sources, *origins;
    const double *source_counts, *target_counts;
    double tolerance;
    double *vertex_scores, *arc_scores;
};

template <class W>
class DependencyFinder {
  public:
    static constexpr int kLanes = 16;

    DependencyFinder(Csr<W> backward, const BetweennessTask& task)
        : vertex_scores(backward.n, 0.0),
          arc_scores(backward.size(), 0.0),
          in_(backward),
          task_(task),
          distances_(backward.n),
          nodes_(backward.n, Node{}),
          tight_(backward.size() + 1),
          counts_(backward.n),
          shares_(backward.n),
          stack_(64) {}

    void run(Matrix<W> rows, Index first, const Worker& worker) {
        if (rows.rows < kLanes) clear();
        constexpr Index step = 256;
        for (Index left = 0; left < in_.n; left += step)
            transpose(rows.part(0, left, rows.rows, std::min(step, in_.n - left)),
                      cells() + kLanes * left, kLanes);
        score(nullptr, in_.n, first, rows.rows, worker);
    }

    // The distance from the source of a lane to vertex v is cells()[kLanes * v + lane].
    W* cells() { return reinterpret_cast<W*>(distances_.data()); }
    void clear() { std::fill_n(cells(), kLanes * in_.n, infinity<W>()); }

    // Adds the scores of so many sources from `first` on. They reach at most the listed vertices;
    // null lists all.
    void score(const Vertex* vertices, Index size, Index first, Index count, const Worker& worker) {
        find_tight_arcs(vertices, size, worker);
        for (Index lane = 0; lane < count; ++lane) {
            nodes_[task_.sources[first + lane]].waiting &= ~(1u << lane);
            counts_[task_.sources[first + lane]].values()[lane] = 1;
            source_counts_.values()[lane] = task_.source_counts[first + lane];
            nodes_[task_.origins[first + lane]].targeted &= ~(1u << lane);
        }
        largest_ = Vec<double>{};
        visits_.clear();
        for (Index i = 0; i < size; ++i) {
            if (i % 4096 == 0) worker.tick();
            if (const Vertex v = vertices ? vertices[i] : Vertex(i); nodes_[v].waiting)
                count_paths(v);
        }
        bool fits = true;
        for (int i = 0; i < kWidth<double>; ++i) fits &= largest_[i] < kLargestCount;
        if (fits) return accumulate();
        for (Index lane = 0; lane < count; ++lane) {
            worker.tick();
            accumulate_huge_counts(int(lane), task_.sources[first + lane]);
        }
    }

    Buffer<double> vertex_scores, arc_scores;

  private:
    using Mask = std::uint16_t;
    static constexpr int kParts = kLanes / kWidth<double>;
    static constexpr double kLargestCount = 1e280;  // so that its reciprocal is never subnormal

    struct Distances {
        Vec<W> part[kLanes / kWidth<W>];
    };
    struct Reals {
        Vec<double> part[kParts];
        double* values() { return reinterpret_cast<double*>(part); }
    };
    struct Node {
        std::uint32_t first_tight, end_tight;
        Mask waiting;   // the lanes that reach the vertex, but whose paths are not yet counted
        Mask targeted;  // the lanes for which it is a target
    };
    struct TightArc {
        Vertex tail;
        std::uint32_t arc;
        std::uint32_t lanes;
    };
    struct Visit {
        Vertex vertex;
        std::uint32_t lanes;
    };
    struct Frame {
        Vertex vertex;
        std::uint32_t lanes, next;
    };

    GPUAPSP_INLINE std::uint32_t tight_lanes(const Distances& from, W weight,
                                             const Distances& to) const {
        std::uint32_t lanes = 0;
        GPUAPSP_UNROLL
        for (int k = 0; k < kLanes / kWidth<W>; ++k) {
            const Vec<W> sum = from.part[k] + weight, own = to.part[k];
            if constexpr (std::is_integral_v<W>) lanes |= equal_lanes<W>(sum, own) << k * kWidth<W>;
            else
                lanes |=
                    (less_lanes(sum, own * (1 + task_.tolerance)) & less_lanes(from.part[k], own))
                    << k * kWidth<W>;
        }
        return lanes;
    }

    __attribute__((noinline)) void find_tight_arcs(const Vertex* vertices, Index size,
                                                   const Worker& worker) {
        const Csr<W> in = in_;
        const Distances* const distances = distances_.data();
        TightArc* const tight = tight_.data();
        std::uint32_t count = 0;
        for (Index i = 0; i < size; ++i) {
            if (i % 4096 == 0) worker.tick();
            const Vertex v = vertices ? vertices[i] : Vertex(i);
            const Distances own = distances[v];
            std::uint32_t reached = 0xffff;
            for (int k = 0; k < kLanes / kWidth<W>; ++k)
                reached &= ~(equal_lanes<W>(own.part[k], splat(infinity<W>())) << k * kWidth<W>);
            nodes_[v] = {count, count, Mask(reached), Mask(task_.target_counts[v] ? reached : 0)};
            if (!reached) continue;
            counts_[v] = shares_[v] = {};
            for (Index e = in.begin(v), end = in.end(v); e < end; ++e) {
                const std::uint32_t lanes =
                    tight_lanes(distances[in.heads[e]], in.weights[e], own) & reached;
                tight[count] = {in.heads[e], std::uint32_t(e), lanes};
                count += lanes != 0;
            }
            nodes_[v].end_tight = count;
        }
    }

    // Counts the paths to `root` in all its waiting lanes, and first those that they need.
    __attribute__((noinline)) void count_paths(Vertex root) {
        Node* const nodes = nodes_.data();
        const TightArc* const tight = tight_.data();
        std::size_t depth = 0;
        Frame frame = {root, nodes[root].waiting, nodes[root].first_tight};
        while (true) {
            std::uint32_t needed = 0;
            const std::uint32_t end = nodes[frame.vertex].end_tight;
            for (; frame.next < end && !needed; ++frame.next)
                needed =
                    tight[frame.next].lanes & frame.lanes & nodes[tight[frame.next].tail].waiting;
            if (needed) {
                if (depth == stack_.size()) stack_.resize(2 * depth);
                stack_[depth++] = frame;
                const Vertex tail = tight[frame.next - 1].tail;
                frame = {tail, needed, nodes[tail].first_tight};
                continue;
            }
            visit(frame.vertex);
            if (depth == 0) return;
            frame = stack_[--depth];
        }
    }

    // Counts the paths to v in every waiting lane whose predecessors are ready.
    GPUAPSP_INLINE void visit(Vertex v) {
        Node* const nodes = nodes_.data();
        std::uint32_t blocked = 0, fed = 0;
        Reals sum = {};
        for (std::uint32_t i = nodes[v].first_tight, end = nodes[v].end_tight; i < end; ++i) {
            const TightArc arc = tight_[i];
            blocked |= arc.lanes & nodes[arc.tail].waiting, fed |= arc.lanes;
            GPUAPSP_UNROLL
            for (int k = 0; k < kParts; ++k)
                sum.part[k] += only(arc.lanes, k, counts_[arc.tail].part[k]);
        }
        const std::uint32_t ready = nodes[v].waiting & ~blocked;
        if (ready & ~fed) throw std::range_error("a weight is lost in rounding");
        GPUAPSP_UNROLL
        for (int k = 0; k < kParts; ++k) {
            counts_[v].part[k] += only(ready, k, sum.part[k]);
            largest_ = largest_ < sum.part[k] ? sum.part[k] : largest_;
        }
        nodes[v].waiting &= ~ready;
        visits_.push_back({v, ready});
    }

    static GPUAPSP_INLINE Vec<double> only(std::uint32_t lanes, int part, Vec<double> values) {
        return keep_lanes(lanes >> part * kWidth<double>, values);
    }

    // shares_[v] is the dependency of the source on v, divided by the number of paths to v.
    __attribute__((noinline)) void accumulate() {
        const Node* const nodes = nodes_.data();
        Reals *const counts = counts_.data(), *const shares = shares_.data();
        for (auto at = visits_.rbegin(); at != visits_.rend(); ++at) {
            const auto [v, lanes] = *at;
            Reals passed;
            Vec<double> dependency = {};
            GPUAPSP_UNROLL
            for (int k = 0; k < kParts; ++k) {
                const Vec<double> share = only(lanes, k, shares[v].part[k]);
                dependency += share * counts[v].part[k];
                const Vec<double> pairs = source_counts_.part[k] * task_.target_counts[v];
                passed.part[k] =
                    share + only(lanes & nodes[v].targeted, k, pairs / counts[v].part[k]);
            }
            vertex_scores[v] += lane_sum(dependency);
            for (std::uint32_t i = nodes[v].first_tight, end = nodes[v].end_tight; i < end; ++i) {
                const TightArc arc = tight_[i];
                Vec<double> flow = {};
                GPUAPSP_UNROLL
                for (int k = 0; k < kParts; ++k) {
                    const Vec<double> share = only(arc.lanes, k, passed.part[k]);
                    shares[arc.tail].part[k] += share;
                    flow += share * counts[arc.tail].part[k];
                }
                arc_scores[arc.arc] += lane_sum(flow);
            }
        }
    }

    // The same for one lane, with each count kept as a fraction and a power of two.
    void accumulate_huge_counts(int lane, Vertex source) {
        std::vector<double> fractions(in_.n, 0), dependencies(in_.n, 0);
        std::vector<int> powers(in_.n, 0);
        const auto for_tight = [&](Vertex v, const auto& body) {
            for (std::uint32_t i = nodes_[v].first_tight; i < nodes_[v].end_tight; ++i)
                if (tight_[i].lanes >> lane & 1) body(tight_[i].tail, tight_[i].arc);
        };
        fractions[source] = 1;
        for (const Visit visit : visits_) {
            if (!(visit.lanes >> lane & 1)) continue;
            int power = 0, more = 0;
            double sum = 0;
            for_tight(visit.vertex, [&](Vertex u, Index) { power = std::max(power, powers[u]); });
            for_tight(visit.vertex,
                      [&](Vertex u, Index) { sum += std::ldexp(fractions[u], powers[u] - power); });
            fractions[visit.vertex] = std::frexp(sum, &more);
            powers[visit.vertex] = power + more;
        }
        for (auto at = visits_.rbegin(); at != visits_.rend(); ++at) {
            const Vertex v = at->vertex;
            if (!(at->lanes >> lane & 1)) continue;
            vertex_scores[v] += dependencies[v];
            const double pairs = source_counts_.values()[lane] * task_.target_counts[v];
            const double passed = dependencies[v] + (nodes_[v].targeted >> lane & 1) * pairs;
            for_tight(v, [&](Vertex u, Index arc) {
                const double flow =
                    passed * std::ldexp(fractions[u] / fractions[v], powers[u] - powers[v]);
                dependencies[u] += flow, arc_scores[arc] += flow;
            });
        }
    }

    const Csr<W> in_;
    const BetweennessTask& task_;
    Buffer<Distances> distances_;
    Buffer<Node> nodes_;
    Buffer<TightArc> tight_;
    Buffer<Reals> counts_, shares_;
    std::vector<Frame> stack_;
    std::vector<Visit> visits_;
    Reals source_counts_ = {};
    Vec<double> largest_;
};

template <class Finder>
void add_scores(const Finder& finder, const BetweennessTask& task) {
    for (Index v = 0; v < finder.vertex_scores.size(); ++v)
        task.vertex_scores[v] += finder.vertex_scores[v];
    for (Index e = 0; e < finder.arc_scores.size(); ++e) task.arc_scores[e] += finder.arc_scores[e];
}

// Row i of `distances` is from task.sources[i]. Arcs are numbered as in `backward`.
template <class W>
void add_dependencies(ThreadPool& pool, Csr<W> backward, Matrix<W> distances,
                      const BetweennessTask& task) {
    using Finder = DependencyFinder<W>;
    PerWorker<Finder> finders(pool);
    pool.run_ranges(distances.rows, Finder::kLanes,
                    [&](Index first, Index last, const Worker& worker) {
                        finders.get(worker, backward, task)
                            .run(distances.part(first, 0, last - first, backward.n), first, worker);
                    });
    finders.for_each([&](const Finder& finder) { add_scores(finder, task); });
}

}  // namespace gpuapsp
