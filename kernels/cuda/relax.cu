// Label-correcting shortest paths on a tile with a row a vertex and a lane a source.
//
// A warp serves 32 lanes of one vertex, and pulls over its arcs in, so each cell has one writer and
// needs no atomics. It may read a neighbour's old value or its new one; if that changed, the
// neighbour marks it for the next wave anyway.
#include "common.cuh"

// `lanes` is a multiple of 32, of which the first `count` have a source.
template <class W>
__global__ void start_tile(W* tile, Index n, Index lanes, const int* sources, Index count,
                           W limit) {
    for (Index cell = first_item(); cell < n * lanes; cell += item_stride()) {
        const Index lane = cell % lanes;
        tile[cell] = lane < count && sources[lane] == cell / lanes ? W(0) : limit;
    }
}

// Mark i stands for cells 32 i .. 32 i + 31. The wave clears `marks`, sets `next_marks`, and
// stores its number in `last_change` if it changed anything.
template <class W>
__global__ void relax_wave(W* tile, Index n, Index lanes, const Index* in_offsets, const int* tails,
                           const W* weights, const Index* out_offsets, const int* heads,
                           unsigned char* marks, unsigned char* next_marks, Index wave,
                           Index* last_change) {
    const int lane = threadIdx.x % kWarp;
    const Index groups = lanes / kWarp, count = n * groups;
    for (Index i = first_item(); i - lane < count; i += item_stride()) {
        const bool marked = i < count && marks[i];
        if (marked) marks[i] = 0;
        for (unsigned due = __ballot_sync(kAllLanes, marked); due; due &= due - 1) {
            const Index mark = i - lane + __ffs(int(due)) - 1;
            const Index v = mark / groups, group = mark % groups;
            W* const column = tile + group * kWarp + lane;
            const W before = column[v * lanes];
            W best = before;
            for (Index e = in_offsets[v]; e < in_offsets[v + 1]; ++e)
                best = lesser(best, W(column[tails[e] * lanes] + weights[e]));
            if (!__ballot_sync(kAllLanes, best < before)) continue;
            column[v * lanes] = best;
            for (Index e = out_offsets[v] + lane; e < out_offsets[v + 1]; e += kWarp)
                next_marks[heads[e] * groups + group] = 1;
            if (lane == 0) *last_change = wave;
        }
    }
}
