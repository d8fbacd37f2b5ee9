// Predecessors from finished distances, by the rule of kernels/cpu/routes/predecessors.hpp, split
// among teams as lanes.cuh describes. The distances are transposed into a tile first, so that the
// lanes of a warp read one neighbour's row together. One pass settles all but ties on weightless
// arcs, and the lanes that have such ties are left to the host.
//
// Parents have the size of the work type, so that both tiles have one shape.
#include "base/common.cuh"
#include "base/lanes.cuh"

constexpr unsigned kNone = 0x7fffffffu, kOpen = 0xffffffffu;

template <int Size>
struct Unsigned {
    typedef unsigned Type;
};
template <>
struct Unsigned<8> {
    typedef Bits Type;
};
template <class W>
using Parents = Vector<typename Unsigned<sizeof(W)>::Type>;

// Takes the best arc from a strictly nearer vertex. A cell without one is left open.
template <class W>
struct NearerParent {
    static constexpr int size = Vector<W>::size;
    static constexpr bool spreads = false;
    struct State {
        Vector<W> own, best, best_nearer, parent_distance;
        unsigned parent[size];
    };
    const Vector<W>* distances;
    Parents<W>* parents;
    const int* tails;
    const W* weights;
    unsigned char* open_lanes;
    const Lane& lane;
    Sources<W> sources;

    __device__ bool is_due(Index) const { return true; }
    __device__ State start(int v) const {
        State state = {distances[lane.at(v)], filled(infinity<W>()), filled(infinity<W>()), {}, {}};
        for (unsigned& parent : state.parent) parent = kOpen;
        return state;
    }
    // Of equal sums the nearer parent wins, and then the lower one.
    static __device__ void offer(State& state, int i, W sum, W distance, unsigned parent) {
        W &best = state.best_nearer.word[i], &from = state.parent_distance.word[i];
        const bool wins_tie = distance < from || (distance == from && parent < state.parent[i]);
        if (sum < best || (sum == best && sum < infinity<W>() && wins_tie))
            best = sum, from = distance, state.parent[i] = parent;
    }
    __device__ void pull(State& state, Index e) const {
        const int tail = tails[e];
        const Vector<W> theirs = distances[lane.at(tail)];
        const W weight = weights[e];
        for (int i = 0; i < size; ++i) {
            const W sum = theirs.word[i] + weight;
            state.best.word[i] = Words<W>::least(state.best.word[i], sum);
            if (theirs.word[i] < state.own.word[i]) offer(state, i, sum, theirs.word[i], tail);
        }
    }
    __device__ void merge(State& state, const State& other) const {
        for (int i = 0; i < size; ++i) {
            state.best.word[i] = Words<W>::least(state.best.word[i], other.best.word[i]);
            offer(state, i, other.best_nearer.word[i], other.parent_distance.word[i],
                  other.parent[i]);
        }
    }
    __device__ bool finish(int v, const State& state) const {
        Parents<W> found;
        for (int i = 0; i < size; ++i) {
            const bool reached = sources.vertex[i] >= 0 && sources.vertex[i] != v &&
                                 state.own.word[i] < infinity<W>();
            const bool is_best = state.best_nearer.word[i] <= loosen(state.best.word[i]);
            found.word[i] = !reached ? kNone : is_best ? state.parent[i] : kOpen;
            if (found.word[i] == kOpen) open_lanes[lane.column() * size + i] = 1;
        }
        parents[lane.at(v)] = found;
        return false;
    }
};

template <class W>
__global__ void take_nearer(Index first, Index count, Index chunk, Index vectors,
                            const Vector<W>* distances, Parents<W>* parents, const Index* offsets,
                            const int* tails, const W* weights, unsigned char* open_lanes,
                            const Sources<W>* sources) {
    const Lane lane(vectors);
    const NearerParent<W> visitor = {
        distances, parents, tails, weights, open_lanes, lane, sources[lane.column()]};
    visit(first, count, chunk, offsets, lane, visitor);
}
