// Bottleneck (minimax) distances: the least, over all routes, of a route's heaviest edge.
//
// In an undirected graph the minimum spanning tree holds a best route for every pair (Hu, "The
// maximum capacity route problem", 1961). Prim's algorithm finishes each single-linkage cluster
// before it leaves it, so the distance between two vertices is the heaviest edge that Prim took
// between them. A row of the result is then a running maximum, outward from its source.
//
// In a directed graph the arcs are opened from the lightest up, and the distance to a vertex is the
// weight of the arc that first makes it reachable. One bit per source tracks reachability, so the
// sources that reach a vertex through the same arc, as most do, share the work.
//
// Both work on ranks: only the order of the weights matters until a cell is written.
#pragma once

#include "base/heap.hpp"
#include "base/thread_pool.hpp"

namespace gpuapsp {

using Rank = std::uint32_t;

struct SpanningForest {
    std::vector<Vertex> order;    // the vertices as Prim's algorithm takes them
    std::vector<Vertex> parents;  // by vertex; -1 at a root
    std::vector<double> weights;  // by vertex, of the edge to its parent; infinite at a root
};

inline SpanningForest spanning_forest(ThreadPool& pool, Csr<double> arcs) {
    SpanningForest forest{
        {}, std::vector<Vertex>(arcs.n, -1), std::vector<double>(arcs.n, infinity<double>())};
    std::vector<char> taken(arcs.n);
    Heap<double> heap;
    for (Vertex root = 0; root < arcs.n; ++root) {
        if (!taken[root]) heap.push(0, root);
        while (!heap.empty()) {
            const Vertex u = heap.pop().vertex;
            if (std::exchange(taken[u], true)) continue;
            forest.order.push_back(u);
            if (forest.order.size() % 4096 == 0) pool.poll();
            for (Index e = arcs.begin(u); e < arcs.end(u); ++e) {
                const Vertex v = arcs.heads[e];
                if (taken[v] || arcs.weights[e] >= forest.weights[v]) continue;
                forest.weights[v] = arcs.weights[e];
                forest.parents[v] = u;
                heap.push(arcs.weights[e], v);
            }
        }
    }
    return forest;
}

// As RankedRows in gpuapsp/_backends/bottleneck.py.
template <class Out>
struct RankedRows {
    const Vertex *sources, *columns;
    const Out* values;  // by rank
    Matrix<Out> out;
};

// gaps[i] is the rank of the edge between places i - 1 and i. Sources and columns are places.
template <class Out>
void running_maxima(ThreadPool& pool, const Rank* gaps, Index places, RankedRows<Out> task) {
    // A running maximum soon stops changing, so most runs of places are filled without being read.
    constexpr Index run = 16;
    std::vector<Rank> run_maxima(places / run + 1, 0);
    for (Index i = 0; i < places; ++i) run_maxima[i / run] = std::max(run_maxima[i / run], gaps[i]);
    PerWorker<Buffer<Out>> buffers(pool);
    // Tasks span several huge pages, since threads that meet on a fresh one would each clear it.
    const Index grain = ceil_div(1 << 20, std::max(task.out.columns, places));
    pool.run_ranges(task.out.rows, grain, [&](Index first, Index last, const Worker& worker) {
        Out* __restrict const by_place = buffers.get(worker, places + run).data();
        for (Index row = first; row < last; ++row) {
            const Index source = task.sources[row];
            by_place[source] = task.values[0];
            Rank heaviest = 0;
            for (Index i = source + 1; i < places;) {
                const bool flat = i % run == 0 && run_maxima[i / run] <= heaviest;
                if (flat) std::fill_n(by_place + i, run, task.values[heaviest]);
                else by_place[i] = task.values[heaviest = std::max(heaviest, gaps[i])];
                i += flat ? run : 1;
            }
            heaviest = 0;
            for (Index i = source; i > 0;) {
                const bool flat = i > run && i % run == run - 1 && run_maxima[i / run] <= heaviest;
                if (flat) std::fill_n(by_place + i - run, run, task.values[heaviest]);
                else by_place[i - 1] = task.values[heaviest = std::max(heaviest, gaps[i])];
                i -= flat ? run : 1;
            }
            Out* __restrict const out = task.out.row(row);
#pragma GCC unroll 8
            for (Index j = 0; j < task.out.columns; ++j) out[j] = by_place[task.columns[j]];
        }
    });
}

// Searches from up to 64 sources. Each row of `arcs` is sorted by rank, and tails[r - 1] is the
// tail of the arc of rank r.
class ThresholdSearch {
    using Sources = std::uint64_t;  // one bit each

  public:
    static constexpr Index kLanes = 64;

    ThresholdSearch(Adjacency arcs, const Vertex* tails, Index lanes, bool with_parents)
        : arcs_(arcs),
          tails_(tails),
          lanes_(lanes),
          states_(arcs.n),
          queue_(arcs.n + 1),
          ranks_(arcs.n * lanes),
          parents_(with_parents ? arcs.n * lanes : 0) {}

    void run(const Vertex* sources, Index count, const Worker& worker) {
        all_ = ~Sources(0) >> (kLanes - count);
        finished_ = 0;
        for (Index v = 0; v < arcs_.n; ++v) states_[v] = {0, 0, arcs_.begin(v)};
        for (Index lane = 0; lane < count; ++lane) reach(-1, sources[lane], Sources(1) << lane, 0);
        spread(0);
        for (Index rank = 1; rank <= arcs_.size() && finished_ < arcs_.n; ++rank) {
            const Vertex tail = tails_[rank - 1];
            reach(tail, arcs_.heads[states_[tail].open_until++], states_[tail].reached, Rank(rank));
            spread(Rank(rank));
            if (rank % 16384 == 0) worker.tick();
        }
        for (Vertex v = 0; v < arcs_.n; ++v)
            record(-1, v, all_ & ~states_[v].reached, Rank(arcs_.size() + 1));
    }

    Rank rank(Vertex v, Index lane) const { return ranks_[v * lanes_ + lane]; }
    Vertex parent(Vertex v, Index lane) const { return parents_[v * lanes_ + lane]; }

  private:
    struct State {
        Sources reached, pending;  // pending: reached, but not yet passed on
        Index open_until;          // the end of the vertex's open arcs
    };

    // Stores the value in the lanes of these sources, four lanes at a time.
    template <class T>
    static void set_lanes(T* lanes, Sources sources, T value) {
        typedef T Four __attribute__((vector_size(16)));
        static_assert(sizeof(Four) == 4 * sizeof(T));
        const int skipped = __builtin_ctzll(sources) / 4 * 4;
        for (lanes += skipped, sources >>= skipped; sources; lanes += 4, sources >>= 4) {
            Four& cells = *reinterpret_cast<Four*>(lanes);
            cells = (T(sources & 15) & Four{1, 2, 4, 8}) != 0 ? Four{} + value : cells;
        }
    }

    void record(Vertex parent, Vertex v, Sources sources, Rank rank) {
        if (!sources) return;
        set_lanes(&ranks_[v * lanes_], sources, rank);
        if (parents_.size()) set_lanes(&parents_[v * lanes_], sources, parent);
    }

    void reach(Vertex parent, Vertex v, Sources sources, Rank rank) {
        State& state = states_[v];
        if (!(sources &= ~state.reached)) return;
        record(parent, v, sources, rank);
        finished_ += (state.reached |= sources) == all_;
        if (!state.pending) queue_[advance(back_)] = v;
        state.pending |= sources;
    }

    void spread(Rank rank) {
        while (front_ != back_) {
            const Vertex u = queue_[advance(front_)];
            const Sources sources = std::exchange(states_[u].pending, 0);
            for (Index e = arcs_.begin(u); e < states_[u].open_until; ++e)
                reach(u, arcs_.heads[e], sources, rank);
        }
    }

    // The queue is a ring. It never overflows, since no vertex is in it twice.
    Index advance(Index& end) const { return std::exchange(end, end == arcs_.n ? 0 : end + 1); }

    const Adjacency arcs_;
    const Vertex* const tails_;
    const Index lanes_;
    Buffer<State> states_;
    Buffer<Vertex> queue_;
    Buffer<Rank> ranks_;
    Buffer<Vertex> parents_;
    Sources all_ = 0;
    Index finished_ = 0, front_ = 0, back_ = 0;
};

// `parents` has no rows if they are not wanted.
template <class Out>
void threshold_search(ThreadPool& pool, Adjacency arcs, const Vertex* tails, RankedRows<Out> task,
                      Matrix<Vertex> parents) {
    const Index lanes = std::min(ThresholdSearch::kLanes, 4 * ceil_div(task.out.rows, 4));
    PerWorker<ThresholdSearch> searches(pool);
    pool.run_ranges(task.out.rows, lanes, [&](Index first, Index last, const Worker& worker) {
        ThresholdSearch& search = searches.get(worker, arcs, tails, lanes, parents.rows > 0);
        search.run(task.sources + first, last - first, worker);
        // The lanes of this many columns stay in the first-level cache while their rows are
        // written.
        constexpr Index strip = 64;
        for (Index left = 0; left < task.out.columns; left += strip) {
            const Index right = std::min(left + strip, task.out.columns);
            for (Index row = first; row < last; ++row) {
                for (Index j = left; j < right; ++j)
                    task.out.row(row)[j] = task.values[search.rank(task.columns[j], row - first)];
                for (Index j = left; parents.rows > 0 && j < right; ++j)
                    parents.row(row)[j] = search.parent(task.columns[j], row - first);
            }
        }
    });
}

}  // namespace gpuapsp
