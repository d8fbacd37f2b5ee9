// Predecessors from finished rows, a thread a cell, by the rule of kernels/cpu/predecessors.hpp.
// "None" is the type's infinity, as in any other matrix of work values.
#include "common.cuh"

constexpr unsigned kOpen = 0xffffffffu;

// Equal real distances can differ in their last bits, having been summed in another order.
template <class W>
__device__ inline W loosen(W value) {
    if constexpr (!kIsReal<W>) return value;
    else return value * W(sizeof(W) == 4 ? 1 + 0x1p-19 : 1 + 0x1p-48);
}

// Takes the best arc from a strictly nearer vertex, and sets open_rows[i] where there is none.
template <class W>
__global__ void take_nearer(const W* distances, const int* sources, Index count, Index n,
                            const Index* offsets, const int* tails, const W* weights,
                            unsigned* parents, unsigned char* open_rows) {
    for (Index cell = first_item(); cell < count * n; cell += item_stride()) {
        const Index i = cell / n, v = cell % n;
        const W own = distances[cell];
        unsigned parent = infinity<unsigned>();
        if (own < infinity<W>() && v != sources[i]) {
            W best = infinity<W>(), best_nearer = infinity<W>(), from = 0;
            parent = kOpen;
            for (Index e = offsets[v]; e < offsets[v + 1]; ++e) {
                const W theirs = distances[i * n + tails[e]], sum = theirs + weights[e];
                best = lesser(best, sum);
                if (theirs < own && (sum < best_nearer || (sum == best_nearer && theirs < from)))
                    best_nearer = sum, from = theirs, parent = tails[e];
            }
            if (best_nearer > loosen(best)) parent = kOpen;
            if (parent == kOpen) open_rows[i] = 1;
        }
        parents[cell] = parent;
    }
}

// An open cell takes a neighbour at the same distance that is no longer open. A cell closes only
// after the one it points to, so no order of threads can make a loop.
template <class W>
__global__ void take_level(const W* distances, Index count, Index n, const Index* offsets,
                           const int* tails, const W* weights, unsigned* parents,
                           unsigned char* open_rows) {
    for (Index cell = first_item(); cell < count * n; cell += item_stride()) {
        if (parents[cell] != kOpen) continue;
        const Index i = cell / n, v = cell % n;
        const W own = distances[cell];
        unsigned parent = kOpen;
        for (Index e = offsets[v]; e < offsets[v + 1] && parent == kOpen; ++e) {
            const Index other = i * n + tails[e];
            if (distances[other] == own && own + weights[e] <= loosen(own) &&
                parents[other] != kOpen)
                parent = tails[e];
        }
        if (parent == kOpen) open_rows[i] = 1;
        else parents[cell] = parent;
    }
}
