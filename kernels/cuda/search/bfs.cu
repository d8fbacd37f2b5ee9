// Breadth-first search with one bit per source, one level per launch, split among teams as
// lanes.cuh describes. A warp advances up to 4,096 searches along an arc with one load.
//
// Every level pulls, so there are no atomics. The marks keep a narrow level to the successors of
// its frontier. Levels are recorded in bit planes: plane p holds bit p of each level.
#include "base/common.cuh"
#include "base/lanes.cuh"

typedef Vector<unsigned> SourceBits;

// A thread per 32 sources. It alone writes their column of words, so sources may repeat.
__global__ void bfs_start(const int* sources, Index count, Index words, unsigned* seen,
                          unsigned* frontier) {
#pragma unroll 1
    for (Index word = first_item(); 32 * word < count; word += item_stride()) {
        for (int bit = 0; bit < 32 && 32 * word + bit < count; ++bit) {
            const Index cell = sources[32 * word + bit] * words + word;
            frontier[cell] = seen[cell] |= 1u << bit;
        }
    }
}

// The two frontiers take turns and are never cleared. Bits that are left from an earlier level do
// no harm, because every successor has seen them by now.
struct Expansion {
    typedef SourceBits State;
    static constexpr bool spreads = true;
    const SourceBits* frontier;
    SourceBits *next_frontier, *seen, *planes;
    const int* tails;
    const Lane& lane;
    Marks marks;

    __device__ bool is_due(Index v) const { return marks.take(v); }
    __device__ State start(int) const { return filled(0u); }
    __device__ void pull(State& arrived, Index e) const {
        merge(arrived, frontier[lane.at(tails[e])]);
    }
    __device__ void merge(State& arrived, const State other) const {
        for (int i = 0; i < State::size; ++i) arrived.word[i] |= other.word[i];
    }
    __device__ bool finish(int v, State fresh) const {
        State known = seen[lane.at(v)];
        unsigned any = 0;
        for (int i = 0; i < State::size; ++i) any |= fresh.word[i] &= ~known.word[i];
        if (!any) return false;
        merge(known, fresh);
        seen[lane.at(v)] = known;
        next_frontier[lane.at(v)] = fresh;
        for (unsigned bits = unsigned(marks.wave); bits; bits &= bits - 1) {
            SourceBits& cell = planes[lane.at((__ffs(int(bits)) - 1) * marks.n + v)];
            State plane = cell;
            merge(plane, fresh);
            cell = plane;
        }
        return true;
    }
};

__global__ void bfs_level(Index first, Index count, Index chunk, Index vectors,
                          const SourceBits* frontier, SourceBits* next_frontier, SourceBits* seen,
                          SourceBits* planes, const Index* in_offsets, const int* tails,
                          unsigned char* now, unsigned char* next, Index n,
                          const Index* out_offsets, const int* heads, Index level,
                          Index* last_change) {
    const Lane lane(vectors);
    const Marks marks = {now, next, n, out_offsets, heads, level, last_change};
    visit(first, count, chunk, in_offsets, lane,
          Expansion{frontier, next_frontier, seen, planes, tails, lane, marks});
}

// Turns `depth` planes into a tile of hop counts, whose row j is for vertex columns[j], or for
// vertex j if there is no list. A thread makes one vector per row.
template <class W>
__global__ void bfs_hops(Vector<W>* tile, Index rows, Index vectors, const int* columns,
                         const unsigned* seen, const unsigned* planes, Index depth, Index n,
                         Index words) {
    constexpr int size = Vector<W>::size;
    const Lane lane(vectors);
    const Index word = lane.column() * size >> 5;
    const int shift = int(lane.column() * size & 31);
    if (word >= words) return;
#pragma unroll 1
    for (Index j = lane.first_row(); j < rows; j += lane.row_stride()) {
        const Index cell = (columns ? columns[j] : j) * words + word;
        Vector<W> hops = filled(W(0));
        for (int plane = 0; plane < depth; ++plane) {
            const unsigned bits = planes[plane * n * words + cell] >> shift;
            for (int i = 0; i < size; ++i) hops.word[i] |= W((bits >> i & 1) << plane);
        }
        const unsigned reached = seen[cell] >> shift;
        for (int i = 0; i < size; ++i)
            if (!(reached >> i & 1)) hops.word[i] = infinity<W>();
        tile[lane.at(j)] = hops;
    }
}
