// One level of PST for all sources. A cell is source * n + vertex. Its first hop names the tree
// that it follows, and its children in its own tree are a linked list.
//
// A thread takes one cell of the frontier, and walks that list. Lists are short and scattered, so a
// warp would gain nothing by sharing one.
//
// Rival claims on a cell are settled by an atomic minimum of the first hop. Were the first to come
// allowed to win, trees would disagree on their ties, and distances would be wrong.
#include "base/common.cuh"

constexpr unsigned kNone = 0x7fffffffu;

// The first level: every arc is a cell of its own, and its own first hop.
__global__ void pst_start(const Index* offsets, const int* heads, Index n, unsigned* hops,
                          Index* queue) {
    for (Index source = first_item(); source < n; source += item_stride()) {
        for (Index e = offsets[source]; e < offsets[source + 1]; ++e) {
            queue[e] = source * n + heads[e];
            hops[queue[e]] = heads[e];
        }
    }
}

// The frontier is queue[begin .. end), and claimed cells join the queue after it.
template <class W>
__global__ void pst_claim(Index* queue, Index begin, Index end, Bits* length, Index n,
                          const W* distances, unsigned* hops, const unsigned* first_child,
                          const unsigned* next_sibling) {
    for (Index i = begin + first_item(); i < end; i += item_stride()) {
        const Index vertex = queue[i] % n, own_tree = queue[i] - vertex;
        const unsigned hop = hops[queue[i]];
        const Index tree = hop * n;
        for (unsigned child = first_child[tree + vertex]; child != kNone;
             child = next_sibling[tree + child]) {
            const Index cell = own_tree + child;
            if (distances[cell] == infinity<W>() && atomicMin(&hops[cell], hop) == kNone)
                queue[atomicAdd(length, 1ull)] = cell;
        }
    }
}

// A cell's parent is the one that it has in the tree of its winning first hop.
template <class W>
__global__ void pst_settle(const Index* queue, Index begin, Index end, Index n, Index level,
                           W* distances, const unsigned* hops, unsigned* parents,
                           unsigned* first_child, unsigned* next_sibling) {
    for (Index i = begin + first_item(); i < end; i += item_stride()) {
        const Index cell = queue[i], source = cell / n, vertex = cell % n;
        const unsigned parent = level == 1 ? unsigned(source) : parents[hops[cell] * n + vertex];
        distances[cell] = W(level);
        parents[cell] = parent;
        next_sibling[cell] = atomicExch(&first_child[source * n + parent], unsigned(vertex));
    }
}
