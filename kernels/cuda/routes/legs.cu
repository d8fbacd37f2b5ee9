// Sums go up from the arcs of the graph to the shortcuts, and loads come down again.
//
// A launch takes the arcs of one level, which are two runs of numbers, with a thread for each. The
// legs of an arc lie in levels that were eliminated before its own.
#include "base/common.cuh"
#include "routes/legs.cuh"

template <class Visit>
__device__ inline void for_arcs(Index first, Index count, Index second, Index total, Visit visit) {
#pragma unroll 1
    for (Index i = first_item(); i < total; i += item_stride())
        visit(int(i < count ? first + i : second + i - count));
}

// Grid y is the attribute: a column of `values`, and a row of `sums`.
__global__ void sum_over_legs(Index first, Index count, Index second, Index total, const Legs* legs,
                              const double* values, Index size, double* all_sums) {
    double* const sums = all_sums + blockIdx.y * size;
    for_arcs(first, count, second, total, [&](int arc) {
        const Legs own = legs[arc];
        sums[arc] = own.second >= 0  ? sums[own.first] + sums[own.second]
                    : own.first >= 0 ? values[Index(own.first) * gridDim.y + blockIdx.y]
                                     : 0;
    });
}

// Atomic additions would round differently in each run. So a loaded shortcut puts itself on a list
// for each leg, and the leg adds up its list in the order of the numbers. An arc's list starts at
// lists[arc] and runs through `next`, whose entries 2 s and 2 s + 1 belong to shortcut s.
__global__ void push_to_legs(Index first, Index count, Index second, Index total, const Legs* legs,
                             int* lists, int* next, double* loads, double* graph_loads) {
    for_arcs(first, count, second, total, [&](int arc) {
        double load = loads[arc];
        for (int done = -1, least; lists[arc] >= 0; done = least) {
            least = -1;
            for (int entry = lists[arc]; entry >= 0; entry = next[entry])
                if (entry > done && (least < 0 || entry < least)) least = entry;
            if (least < 0) break;
            load += loads[least >> 1];
        }
        if (load == 0) return;
        const Legs own = legs[arc];
        if (own.second < 0) {
            graph_loads[own.first] = load;
            return;
        }
        loads[arc] = load;
        next[2 * arc] = atomicExch(&lists[own.first], 2 * arc);
        next[2 * arc + 1] = atomicExch(&lists[own.second], 2 * arc + 1);
    });
}
