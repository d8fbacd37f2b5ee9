// Label-correcting shortest paths from many sources, split among teams as lanes.cuh describes.
//
// A wave relaxes the marked vertices. A team may read a neighbour's old values or its new ones; if
// they changed, the neighbour marks it for the next wave anyway.
#include "base/common.cuh"
#include "base/lanes.cuh"

// Each thread keeps the sources of its vector in registers, and strides over the rows.
template <class W>
__global__ void start_tile(Vector<W>* tile, Index n, Index vectors, const Sources<W>* sources,
                           W limit) {
    constexpr int size = Vector<W>::size;
    const Lane lane(vectors);
    const Sources<W> own = sources[lane.column()];
#pragma unroll 1
    for (Index v = lane.first_row(); v < n; v += lane.row_stride()) {
        Vector<W> cells;
        for (int i = 0; i < size; ++i) cells.word[i] = own.vertex[i] == v ? W(0) : limit;
        tile[lane.at(v)] = cells;
    }
}

// A warp per source marks its successors. A group has 2^group_shift sources.
__global__ void mark_successors(const int* sources, Index count, Index group_shift,
                                const Index* offsets, const int* heads, unsigned char* marks,
                                Index n) {
#pragma unroll 1
    for (Bits i = Bits(first_item()) / kWarp; i < Bits(count); i += Bits(item_stride()) / kWarp) {
        const Index v = sources[i], end = offsets[v + 1];
        for (Index e = offsets[v] + threadIdx.x % kWarp; e < end; e += kWarp)
            marks[(i >> group_shift) * n + heads[e]] = 1;
    }
}

template <class W>
struct Wave : Relaxation<W> {
    static constexpr bool spreads = true;
    Marks marks;
    __device__ bool is_due(Index v) const { return marks.take(v); }
};

template <class W>
__global__ void relax_wave(Index first, Index count, Index chunk, Index vectors,
                           Vector<typename Words<W>::Word>* tile, const Index* in_offsets,
                           const int* tails, const W* weights, unsigned char* now,
                           unsigned char* next, Index n, const Index* out_offsets, const int* heads,
                           Index wave, Index* last_change) {
    const Lane lane(vectors);
    const Marks marks = {now, next, n, out_offsets, heads, wave, last_change};
    visit(first, count, chunk, in_offsets, lane, Wave<W>{{tile, tails, weights, lane}, marks});
}
