// PHAST, one level of a contraction hierarchy per launch, split among teams as lanes.cuh describes.
// No arc joins two vertices of a level, so all of them can pull at once.
//
// The sources of a group climb to few vertices. So the tile is not filled first: a byte for each
// group and vertex says whether the climb has written its row, and the descent writes every other
// row without reading it.
//
// If only some targets are wanted, the descent keeps to the vertices above them, as in RPHAST.
// Those are found on the device, so that a query uploads only its targets.
#include "base/common.cuh"
#include "base/lanes.cuh"

// Marks the sources as due. A group has 2^group_shift sources.
__global__ void mark_sources(const int* sources, Index count, Index group_shift, Index n,
                             unsigned char* marks) {
#pragma unroll 1
    for (Index i = first_item(); i < count; i += item_stride())
        marks[(i >> group_shift) * n + sources[i]] = 1;
}

// A vertex is due if it is a source, lies above one that is due, or is in the core.
template <class W>
struct Climb : Relaxation<W> {
    typedef typename Relaxation<W>::State State;
    static constexpr bool spreads = true;
    Marks marks;
    const Sources<W>* sources;
    W limit;
    bool in_core;

    __device__ bool is_due(Index v) const {
        return in_core || marks.next[blockIdx.y * marks.n + v];
    }
    __device__ void pull(State& best, Index e) const {
        if (marks.next[blockIdx.y * marks.n + this->tails[e]]) Relaxation<W>::pull(best, e);
    }
    __device__ bool finish(int v, State best) const {
        const Sources<W> own = sources[this->lane.column()];
        typedef Words<W> Math;
        for (int i = 0; i < State::size; ++i) {
            typename Math::Word start = own.vertex[i * Math::cells] == v ? W(0) : limit;
            if constexpr (Math::cells == 2) start |= (own.vertex[2 * i + 1] == v ? 0 : limit) << 16;
            best.word[i] = Math::least(best.word[i], start);
        }
        this->tile[this->lane.at(v)] = best;
        return true;
    }
};

template <class W>
__global__ void climb_level(Index first, Index count, Index chunk, Index vectors,
                            Vector<typename Words<W>::Word>* tile, const Index* in_offsets,
                            const int* tails, const W* weights, const Sources<W>* sources, W limit,
                            Index in_core, unsigned char* climbed, Index n,
                            const Index* out_offsets, const int* heads, Index* last_change) {
    const Lane lane(vectors);
    const Marks marks = {nullptr, climbed, n, out_offsets, heads, 0, last_change};
    visit(first, count, chunk, in_offsets, lane,
          Climb<W>{{tile, tails, weights, lane}, marks, sources, limit, bool(in_core)});
}

template <class W>
struct Descent : Relaxation<W> {
    typedef typename Relaxation<W>::State State;
    static constexpr bool spreads = false;
    const unsigned char *needed, *climbed;
    W limit;

    __device__ bool is_due(Index v) const { return !needed || needed[v]; }
    __device__ bool finish(int v, State best) const {
        State& own = this->tile[this->lane.at(v)];
        State before = filled(Words<W>::repeat(limit));
        if (climbed[v]) before = own;
        this->merge(best, before);
        own = best;
        return true;
    }
};

template <class W>
__global__ void sweep_level(Index first, Index count, Index chunk, Index vectors,
                            Vector<typename Words<W>::Word>* tile, const Index* offsets,
                            const int* tails, const W* weights, const unsigned char* needed,
                            const unsigned char* climbed, Index n, W limit) {
    const Lane lane(vectors);
    visit(first, count, chunk, offsets, lane,
          Descent<W>{{tile, tails, weights, lane}, needed, climbed + blockIdx.y * n, limit});
}

__global__ void mark_targets(const int* targets, Index count, unsigned char* needed) {
#pragma unroll 1
    for (Index i = first_item(); i < count; i += item_stride()) needed[targets[i]] = 1;
}

// A thread per vertex of one level: a needed vertex needs those that it pulls from.
__global__ void mark_needed(Index first, Index count, const Index* offsets, const int* tails,
                            unsigned char* needed) {
#pragma unroll 1
    for (Index v = first + first_item(); v < first + count; v += item_stride())
        if (needed[v])
            for (Index e = offsets[v]; e < offsets[v + 1]; ++e) needed[tails[e]] = 1;
}
