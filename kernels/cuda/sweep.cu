// One level of an elimination hierarchy, on the tile of relax.cu. No arc joins two places of a
// level, so all their lanes can pull at once. The same kernel serves the way up and the way down.
#include "common.cuh"

// The level is places[0 .. count), or first .. first + count if there is no list.
template <class W>
__global__ void sweep_level(W* tile, Index lanes, const int* places, Index first, Index count,
                            const Index* offsets, const int* tails, const W* weights) {
    for (Index item = first_item(); item < count * lanes; item += item_stride()) {
        const Index v = places ? places[first + item / lanes] : first + item / lanes;
        W* const column = tile + item % lanes;
        W best = column[v * lanes];
        for (Index e = offsets[v]; e < offsets[v + 1]; ++e)
            best = lesser(best, W(column[tails[e] * lanes] + weights[e]));
        column[v * lanes] = best;
    }
}
