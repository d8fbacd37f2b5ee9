// Gives weights and legs to a hierarchy that has kept all its shortcuts, one level per launch.
//
// The arcs of a level are final once the levels before it are done. Each two of a vertex's arcs
// then form a triangle, which is offered to the arc between their far ends. An arc keeps the least
// offer, and of equal ones the winner by the rule for ties. That is a total order, so the result
// does not depend on the order of the threads.
//
// Dibbelt, Strasser and Wagner, "Customizable contraction hierarchies", ACM Journal of Experimental
// Algorithmics 21, 2016.
#include "base/common.cuh"
#include "routes/legs.cuh"

// The rows are sorted. Entry e of `up` is the arc e, and backward the arc up_size + e. The arcs of
// the core follow those, in rows by their heads.
struct Pattern {
    const Index* offsets;
    const int* heads;
    const Index* core_offsets;
    const int* core_heads;
    Index up_size, core_size;

    static __device__ int find(const Index* offsets, const int* heads, int row, int wanted) {
        int first = int(offsets[row]), last = int(offsets[row + 1]) - 1;
        while (first < last) {
            const int middle = (first + last) >> 1;
            if (heads[middle] < wanted) first = middle + 1;
            else last = middle;
        }
        return first;
    }
    __device__ int number(int tail, int head) const {
        if (tail < core_size && head < core_size)
            return int(2 * up_size) + find(core_offsets, core_heads, head, tail);
        return (tail < head ? int(up_size) : 0) +
               find(offsets, heads, greater(tail, head), lesser(tail, head));
    }
    __device__ int opposite(int arc, int tail, int head) const {
        return arc < up_size ? arc + int(up_size) : number(head, tail);
    }
};

// A thread for each vertex of the graph.
template <class W>
__global__ void place_arcs(const Index* offsets, const int* heads, const Index* core_offsets,
                           const int* core_heads, Index up_size, Index core_size, W* weights,
                           Legs* legs, const W* graph_weights, const Index* graph_offsets,
                           const int* graph_heads, const int* order, Index n) {
    const Pattern pattern = {offsets, heads, core_offsets, core_heads, up_size, core_size};
#pragma unroll 1
    for (Index v = first_item(); v < n; v += item_stride()) {
        for (Index e = graph_offsets[v]; e < graph_offsets[v + 1]; ++e) {
            const int arc = pattern.number(order[v], order[graph_heads[e]]);
            if (graph_weights[e] < infinity<W>())
                weights[arc] = graph_weights[e], legs[arc] = {int(e), -1};
        }
    }
}

struct Triangle {
    Legs legs;
    __device__ int arc() const { return legs.second; }
    __device__ bool retreat() { return legs = {-1, legs.first}, legs.second >= 0; }
};

template <class W>
__device__ void offer(int arc, Legs ours, W* weights, Legs* legs, const W* graph_weights) {
    const W weight = weights[ours.first] + weights[ours.second];
    if (weight >= infinity<W>() || atomicMin(&weights[arc], weight) < weight) return;
    Bits* const slot = reinterpret_cast<Bits*>(legs + arc);
    const Bits packed = Bits(ours.second) << 32 | unsigned(ours.first);
    for (Bits seen = ~Bits(0), before; (before = atomicCAS(slot, seen, packed)) != seen;) {
        seen = before;
        const Legs theirs = {int(seen), int(seen >> 32)};
        const bool is_direct = theirs.second < 0;
        const W rival = is_direct ? graph_weights[theirs.first]
                                  : weights[theirs.first] + weights[theirs.second];
        if (rival < weight) return;
        // An arc of the graph is heavier than the last arc of any triangle that it ties with.
        const Shortcuts<W> arcs = {weights, legs};
        if (rival == weight && (is_direct || !arcs.prefers(Triangle{ours}, Triangle{theirs})))
            return;
    }
}

// A thread for each of `count` entries of `up`, and for a share (grid y) of those before it in its
// row, which starts at row_starts[entry].
template <class W>
__global__ void customize_level(const Index* offsets, const int* heads, const Index* core_offsets,
                                const int* core_heads, Index up_size, Index core_size, W* weights,
                                Legs* legs, const W* graph_weights, const int* row_starts,
                                Index first, Index count) {
    const Pattern pattern = {offsets, heads, core_offsets, core_heads, up_size, core_size};
#pragma unroll 1
    for (Index j = first + first_item(); j < first + count; j += item_stride()) {
#pragma unroll 1
        for (int i = row_starts[j] + blockIdx.y; i < j; i += gridDim.y) {
            const int arc = pattern.number(heads[j], heads[i]);
#pragma unroll 1
            for (int back = 0; back < 2; ++back) {
                const Legs found = {int(up_size + (back ? i : j)), back ? int(j) : i};
                offer(back ? pattern.opposite(arc, heads[j], heads[i]) : arc, found, weights, legs,
                      graph_weights);
            }
        }
    }
}

// A block for each row of the core. An arc that is longer than the distance between its ends is on
// no route, and on roads that is four arcs of five.
template <class W>
__global__ void prune_core(const Index* offsets, const int* tails, const W* distances, W* weights,
                           Legs* legs) {
    const W* const row = distances + Index(blockIdx.x) * gridDim.x;
    for (Index e = offsets[blockIdx.x] + threadIdx.x; e < offsets[blockIdx.x + 1]; e += kThreads)
        if (weights[e] > row[tails[e]]) weights[e] = infinity<W>(), legs[e] = {-1, -1};
}
