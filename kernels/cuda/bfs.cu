// Level-synchronous breadth-first search, 64 sources to a word and many words at once.
//
// A cell is word * n + vertex. Each level works from a compacted queue of the cells that were
// just reached, and the lengths of the queues stay on the device. Plane p holds bit p of the
// levels.
#include "common.cuh"

// Whoever first puts a bit in a cell also queues it.
__device__ inline void arrive(Index cell, Bits bits, Bits* arriving, Index* queue, Bits* length) {
    if (atomicOr(&arriving[cell], bits) == 0) queue[atomicAdd(length, 1ull)] = cell;
}

__global__ void bfs_start(const int* sources, Index count, Index n, Bits* arriving, Index* queue,
                          Bits* length) {
    for (Index i = first_item(); i < count; i += item_stride())
        arrive(i / 64 * n + sources[i], 1ull << i % 64, arriving, queue, length);
}

// Records the level of what has arrived, and moves it to the frontier, by position in the queue.
__global__ void bfs_settle(const Index* queue, const Bits* length, Bits* arriving, Bits* seen,
                           Bits* frontier, Bits* planes, Index cells, Index level,
                           Bits* next_length) {
    if (first_item() == 0) *next_length = 0;
    for (Index i = first_item(); i < Index(*length); i += item_stride()) {
        const Index cell = queue[i];
        const Bits fresh = frontier[i] = arriving[cell];
        arriving[cell] = 0;
        seen[cell] |= fresh;
        for (Index plane = 0; level >> plane; ++plane)
            if (level >> plane & 1) planes[plane * cells + cell] |= fresh;
    }
}

// A thread a frontier cell. A vertex with many arcs is taken by its whole warp instead.
__global__ void bfs_expand(const Index* offsets, const int* heads, Index n, const Index* queue,
                           const Bits* length, const Bits* frontier, const Bits* seen,
                           Bits* arriving, Index* next_queue, Bits* next_length) {
    const int lane = threadIdx.x % kWarp;
    const auto follow = [&](Index base, Bits bits, Index begin, Index end, int step) {
        for (Index e = begin; e < end; e += step) {
            const Index cell = base + heads[e];
            if (const Bits fresh = bits & ~seen[cell])
                arrive(cell, fresh, arriving, next_queue, next_length);
        }
    };
    for (Index i = first_item(); i - lane < Index(*length); i += item_stride()) {
        Index base = 0, begin = 0, end = 0;
        Bits bits = 0;
        if (i < Index(*length)) {
            const Index v = queue[i] % n;
            base = queue[i] - v, begin = offsets[v], end = offsets[v + 1], bits = frontier[i];
        }
        const bool hub = end - begin >= kWarp;
        for (unsigned hubs = __ballot_sync(kAllLanes, hub); hubs; hubs &= hubs - 1) {
            const int owner = __ffs(int(hubs)) - 1;
            const Index hub_base = __shfl_sync(kAllLanes, base, owner);
            const Bits hub_bits = __shfl_sync(kAllLanes, bits, owner);
            const Index hub_begin = __shfl_sync(kAllLanes, begin, owner);
            const Index hub_end = __shfl_sync(kAllLanes, end, owner);
            follow(hub_base, hub_bits, hub_begin + lane, hub_end, kWarp);
        }
        if (!hub) follow(base, bits, begin, end, 1);
    }
}

// out[i][j] is the level of vertex columns[j] for source first + i.
template <class W>
__global__ void bfs_levels(const Bits* seen, const Bits* planes, Index depth, Index cells, Index n,
                           Index first, const int* columns, W* out, Index count, Index width) {
    for (Index item = first_item(); item < count * width; item += item_stride()) {
        const Index source = first + item / width;
        const Index cell = source / 64 * n + columns[item % width];
        unsigned level = 0;
        for (Index plane = 0; plane < depth; ++plane)
            level |= unsigned(planes[plane * cells + cell] >> source % 64 & 1) << plane;
        out[item] = seen[cell] >> source % 64 & 1 ? W(level) : infinity<W>();
    }
}
