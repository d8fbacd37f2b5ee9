// Shortest path trees on a part of a contraction hierarchy, for sums along routes and for loads.
// The work is split among teams as lanes.cuh describes.
//
// Each lane keeps the arc that gave its minimum. Its routes climb, cross the core and descend, so
// sums can follow them level by level, and flows can run back the same way. Every cell pulls what
// it needs in a fixed order, so no real number is added atomically.
//
// Arcs are numbered by their heads: those that climb, those that descend, and those of the core.
// whole[arc] is an arc's number in the whole hierarchy.
//
// Buchhold, Sanders and Wagner, "Real-time traffic assignment using engineered customizable
// contraction hierarchies", ACM Journal of Experimental Algorithmics 24, 2019.
#include "base/common.cuh"
#include "base/lanes.cuh"
#include "routes/legs.cuh"

constexpr int kUnreached = -1, kRoot = -2;
typedef Cells<int, 2> TwoArcs;
typedef Vector<double> TwoValues;

// The route of one lane that ends with a given arc.
struct Route {
    const int *parents, *tails, *whole;
    Index lanes;
    int last;
    __device__ int arc() const { return whole[last]; }
    __device__ bool retreat() { return last = parents[tails[last] * lanes], last >= 0; }
};

template <class W>
struct ArcChoice {
    static constexpr int size = Vector<W>::size;
    static constexpr bool spreads = false;
    typedef Cells<int, size> Parents;
    struct State {
        Vector<W> best;
        Parents arcs;
        unsigned tied;  // a bit for each lane
    };
    Vector<W>* tile;
    const Vector<W>* climbed;
    const Sources<W>* sources;
    Parents* parents;
    const Index* offsets;
    const int *tails, *whole;
    Shortcuts<W> shortcuts;
    const Lane& lane;

    __device__ bool is_due(Index) const { return true; }
    __device__ State start(int) const {
        State state = {filled(infinity<W>()), {}, 0};
        for (int& arc : state.arcs.of) arc = kUnreached;
        return state;
    }
    static __device__ void offer(State& state, int i, W length, int arc, bool tied) {
        if (length < state.best.word[i]) {
            state.best.word[i] = length, state.arcs.of[i] = arc;
            state.tied = (state.tied & ~(1u << i)) | unsigned(tied) << i;
        } else if (length == state.best.word[i]) {
            state.tied |= 1u << i;
        }
    }
    __device__ void pull(State& state, Index e) const {
        const W weight = shortcuts.weights[whole[e]];
        if (weight == infinity<W>()) return;
        const Vector<W> theirs = tile[lane.at(tails[e])];
        for (int i = 0; i < size; ++i) offer(state, i, theirs.word[i] + weight, int(e), false);
    }
    __device__ void merge(State& state, const State& other) const {
        for (int i = 0; i < size; ++i)
            offer(state, i, other.best.word[i], other.arcs.of[i], other.tied >> i & 1);
    }
    // Of two tied routes, only one that climbs can run out of its last arc before they differ. Its
    // earlier arcs belong to vertices that the descent has not reached, so they are still those of
    // the climb.
    __device__ void break_tie(int v, int i) const {
        const Index lanes = lane.vectors * size, own = lane.column() * size + i;
        const W* const lengths = reinterpret_cast<const W*>(tile) + own;
        int* const arcs = reinterpret_cast<int*>(parents) + own;
        const W length = lengths[v * lanes];
        int best = arcs[v * lanes];
#pragma unroll 1
        for (int e = int(offsets[v]); e < offsets[v + 1]; ++e)
            if (e != best && lengths[tails[e] * lanes] + shortcuts.weights[whole[e]] == length &&
                shortcuts.prefers(Route{arcs, tails, whole, lanes, e},
                                  Route{arcs, tails, whole, lanes, best}))
                best = e;
        arcs[v * lanes] = best;
    }
    __device__ bool finish(int v, const State& pulled) const {
        State state = start(v);
        if (sources) {
            const Sources<W> own = sources[lane.column()];
            for (int i = 0; i < size; ++i)
                if (own.vertex[i] == v) state.best.word[i] = 0, state.arcs.of[i] = kRoot;
        } else {
            state.best = climbed[lane.at(v)], state.arcs = parents[lane.at(v)];
        }
        merge(state, pulled);
        tile[lane.at(v)] = state.best, parents[lane.at(v)] = state.arcs;
        for (int i = 0; i < size; ++i)
            if (state.best.word[i] == infinity<W>()) state.tied &= ~(1u << i);
#pragma unroll 1
        for (; state.tied; state.tied &= state.tied - 1) break_tie(v, __ffs(int(state.tied)) - 1);
        return false;
    }
};

// The climb has `sources`, and writes every cell. The core and the descent improve on `climbed`.
template <class W>
__global__ void __launch_bounds__(kThreads, 2)
    choose_arcs(Index first, Index count, Index chunk, Index vectors, Vector<W>* tile,
                const Vector<W>* climbed, const Sources<W>* sources,
                typename ArcChoice<W>::Parents* parents, const Index* offsets, const int* tails,
                const int* whole, const W* weights, const Legs* legs) {
    const Lane lane(vectors);
    const ArcChoice<W> visitor = {tile,  climbed, sources,         parents, offsets,
                                  tails, whole,   {weights, legs}, lane};
    visit(first, count, chunk, offsets, lane, visitor);
}

// A vertex adds the values of those neighbours to which a lane's tree joins it.
struct Carrying {
    static constexpr bool spreads = false;
    struct State {
        TwoValues sum;
        TwoArcs own;
    };
    TwoValues* values;
    const TwoArcs* parents;
    const Index* offsets;
    const int *neighbours, *arcs;
    const Lane& lane;

    __device__ bool is_due(Index v) const { return offsets[v] < offsets[v + 1]; }
    __device__ void add(State& state, const TwoArcs& chosen, int arc, Index from,
                        double more) const {
        if (chosen.of[0] != arc && chosen.of[1] != arc) return;
        const TwoValues theirs = values[from];
        for (int i = 0; i < 2; ++i)
            if (chosen.of[i] == arc) state.sum.word[i] += theirs.word[i] + more;
    }
    __device__ void merge(State& state, const State& other) const {
        for (int i = 0; i < 2; ++i) state.sum.word[i] += other.sum.word[i];
    }
    __device__ bool finish(int v, const State& state) const {
        TwoValues own = values[lane.at(v)];
        for (int i = 0; i < 2; ++i) own.word[i] += state.sum.word[i];
        values[lane.at(v)] = own;
        return false;
    }
};

struct Summing : Carrying {
    const double* arc_values;
    __device__ State start(int v) const { return {{}, parents[lane.at(v)]}; }
    __device__ void pull(State& state, Index e) const {
        if (state.own.of[0] == e || state.own.of[1] == e)
            add(state, state.own, int(e), lane.at(neighbours[e]), arc_values[arcs[e]]);
    }
};

struct Flowing : Carrying {
    __device__ State start(int) const { return {}; }
    __device__ void pull(State& state, Index e) const {
        const Index from = lane.at(neighbours[e]);
        const TwoArcs chosen = parents[from];
        add(state, chosen, arcs[e], from, 0);
    }
};

// The sums start as zeros.
__global__ void carry_sums(Index first, Index count, Index chunk, Index vectors, TwoValues* sums,
                           const TwoArcs* parents, const Index* offsets, const int* tails,
                           const int* whole, const double* arc_values) {
    const Lane lane(vectors);
    visit(first, count, chunk, offsets, lane,
          Summing{{sums, parents, offsets, tails, whole, lane}, arc_values});
}

// The rows list the arcs that leave each vertex, with their heads and their numbers.
__global__ void carry_flows(Index first, Index count, Index chunk, Index vectors, TwoValues* flows,
                            const TwoArcs* parents, const Index* offsets, const int* heads,
                            const int* arcs) {
    const Lane lane(vectors);
    visit(first, count, chunk, offsets, lane,
          Flowing{{flows, parents, offsets, heads, arcs, lane}});
}

// The core has no levels, and each lane passes through it in an order of its own. So a block takes
// one lane, as a row of `values` and of `parents`, and one thread walks its tree from the leaves.
// With `arc_values` it carries sums, and otherwise flows. Without `scratch`, the core fits on chip.
constexpr int kCoreOnChip = 3072;

__global__ void carry_in_core(double* all_values, int* all_parents, int* scratch, Index size,
                              Index first_core, const int* tails, const int* whole,
                              const double* arc_values) {
    __shared__ double own_values[kCoreOnChip];
    __shared__ int own_before[kCoreOnChip], own_waiting[kCoreOnChip];
    double* const row = all_values + blockIdx.x * size;
    int* const parents = all_parents + blockIdx.x * size;
    double* const values = scratch ? row : own_values;
    int* const before = scratch ? parents : own_before;
    int* const waiting = scratch ? scratch + blockIdx.x * size : own_waiting;
    for (int v = threadIdx.x; v < size; v += kThreads) {
        const int arc = parents[v];
        values[v] = arc >= first_core && arc_values ? arc_values[whole[arc]] : row[v];
        before[v] = arc >= first_core ? tails[arc] : -1, waiting[v] = 0;
    }
    __syncthreads();
    for (int v = threadIdx.x; v < size; v += kThreads)
        if (before[v] >= 0) atomicAdd(&waiting[before[v]], 1);
    __syncthreads();
    if (threadIdx.x == 0) {
        // A vertex that is done keeps the one that was done before it, as a negative number.
        int last = -1;
        for (int leaf = 0; leaf < size; ++leaf) {
            for (int v = leaf; waiting[v] == 0 && before[v] >= 0; last = v, v = before[v]) {
                if (!arc_values) values[before[v]] += values[v];
                waiting[v] = -2 - last, --waiting[before[v]];
            }
        }
        for (; arc_values && last >= 0; last = -2 - waiting[last])
            values[last] += values[before[last]];
    }
    __syncthreads();
    for (int v = threadIdx.x; v < size; v += kThreads) row[v] = values[v];
}

// A block for each lane. No two entries of a row have the same vertex.
__global__ void place_demand(const Index* offsets, const int* columns, const double* amounts,
                             const int* vertices, Index lanes, double* flows) {
    for (Index e = offsets[blockIdx.x] + threadIdx.x; e < offsets[blockIdx.x + 1]; e += kThreads)
        flows[vertices[columns[e]] * lanes + blockIdx.x] = amounts[e];
}

// A warp for each arc adds the flows of the lanes that chose it to its load. After the heads of the
// arcs come the targets, whose flow is unrouted in the lanes that do not reach them.
__global__ void load_arcs(const TwoValues* flows, const TwoArcs* parents, Index vectors,
                          const int* heads, const int* whole, const Legs* legs, Index arcs,
                          Index items, double* loads, double* unrouted) {
#pragma unroll 1
    for (Index item = Bits(first_item()) / kWarp; item < items; item += gridDim.x * kWarps) {
        if (item < arcs && legs[whole[item]].first < 0) continue;
        const int wanted = item < arcs ? int(item) : kUnreached;
        const Index row = heads[item] * vectors;
        double load = 0;
        for (Index at = row + threadIdx.x % kWarp; at < row + vectors; at += kWarp) {
            const TwoArcs chosen = parents[at];
            if (chosen.of[0] != wanted && chosen.of[1] != wanted) continue;
            const TwoValues own = flows[at];
            for (int i = 0; i < 2; ++i) load += chosen.of[i] == wanted ? own.word[i] : 0;
        }
        load = warp_sum(load);
        if (threadIdx.x % kWarp == 0 && load != 0)
            (item < arcs ? loads[whole[item]] : unrouted[item - arcs]) += load;
    }
}
