// The downward sweep of PHAST, one level of a contraction hierarchy per launch, split among teams
// as lanes.cuh describes. No arc joins two vertices of a level, so all of them can pull at once.
//
// If only some targets are wanted, the sweep keeps to the vertices above them, as in RPHAST. Those
// are found on the device, so that a query uploads only its targets.
#include "base/common.cuh"
#include "base/lanes.cuh"

template <class W>
struct Descent : Relaxation<W> {
    static constexpr bool spreads = false;
    const unsigned char* needed;
    __device__ bool is_due(Index v) const { return !needed || needed[v]; }
};

template <class W>
__global__ void sweep_level(Index first, Index count, Index chunk, Index vectors,
                            Vector<typename Words<W>::Word>* tile, const Index* offsets,
                            const int* tails, const W* weights, const unsigned char* needed) {
    const Lane lane(vectors);
    visit(first, count, chunk, offsets, lane, Descent<W>{{tile, tails, weights, lane}, needed});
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
