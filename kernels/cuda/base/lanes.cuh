// How the sparse kernels split their work. They search from many sources at once, on a tile that
// has a row per vertex and a lane per source.
//
// Thread: one 128-bit vector of a row, which is 2 to 8 distances or 128 bits of a search.
// Team:   the threads that share a vertex. It is a whole warp, which then reads 512 consecutive
//         bytes for each arc, or a smaller power of two if there are few sources.
// Block:  a chunk of up to 256 vertices (grid x), in one group of 32 vectors (grid y).
//
// A team pulls over the incoming arcs of its vertex, so each cell has one writer and no kernel
// needs an atomic. The block first lists the vertices of its chunk that are due, so that no team
// idles on the others. A hub would keep one team busy long after the rest, so all teams share its
// arcs.

constexpr int kHubArcs = 64;

// A thread's place in a tile whose rows have `vectors` vectors: a power of two, or a multiple
// of 32.
struct Lane {
    Index vectors;
    int team_size, teams, team, member;

    __device__ explicit Lane(Index row_vectors) : vectors(row_vectors) {
        team_size = int(lesser(vectors, Index(kWarp)));
        const int shift = __ffs(team_size) - 1;
        teams = kThreads >> shift, team = threadIdx.x >> shift;
        member = threadIdx.x & (team_size - 1);
    }
    __device__ Index column() const { return Index(blockIdx.y) * kWarp + member; }
    __device__ Index at(Index vertex) const { return vertex * vectors + column(); }
    __device__ unsigned team_mask() const {
        return kAllLanes >> (kWarp - team_size) << (threadIdx.x % kWarp - member);
    }
    // For kernels that stride over all rows.
    __device__ Index first_row() const { return Index(blockIdx.x) * teams + team; }
    __device__ Index row_stride() const { return Index(gridDim.x) * teams; }
};

struct Arcs {
    Index first;
    int count;
    static __device__ Arcs of(Index v, const Index* offsets) {
        return {offsets[v], int(offsets[v + 1] - offsets[v])};
    }
};

// The sources of a thread's lanes, in one load. The host pads their list with -1.
template <class W>
struct alignas(sizeof(W) == 8 ? 8 : 16) Sources {
    int vertex[Vector<W>::size];
};

// What a thread has of a tile whose cells are of another size than those that set its lanes.
template <class T, int Size>
struct alignas(Size * sizeof(T)) Cells {
    T of[Size];
};

// One byte per group and vertex says whether the vertex is due. A wave takes the marks in `now`, or
// all vertices if that is null. A vertex that changes marks its successors in `next`, and stores
// the number of the wave in `last_change`.
struct Marks {
    unsigned char *now, *next;
    Index n;
    const Index* offsets;
    const int* heads;
    Index wave;
    Index* last_change;

    __device__ bool take(Index v) const {
        if (!now) return true;
        unsigned char& mark = now[blockIdx.y * n + v];
        if (!mark) return false;
        mark = 0;
        return true;
    }
    __device__ void spread(const Arcs& outgoing, const Lane& lane) const {
#pragma unroll 1
        for (int k = lane.member; k < outgoing.count; k += lane.team_size)
            next[blockIdx.y * n + heads[outgoing.first + k]] = 1;
        if (lane.member == 0) *last_change = wave;
    }
};

struct Due {
    int vertex;
    Arcs incoming, outgoing;
};

// Lists the ordinary vertices from the front of `list`, and the hubs from its back.
__device__ inline void list_due(bool is_due, const Due& due, Due* list, int& ordinary, int& hubs) {
    __shared__ int counts[kWarps][2];
    const bool is_hub = due.incoming.count >= kHubArcs;
    const unsigned plain_lanes = __ballot_sync(kAllLanes, is_due && !is_hub);
    const unsigned hub_lanes = __ballot_sync(kAllLanes, is_hub);
    const int warp = threadIdx.x / kWarp, lane = threadIdx.x % kWarp;
    if (lane == 0) counts[warp][0] = __popc(plain_lanes), counts[warp][1] = __popc(hub_lanes);
    __syncthreads();
    int rank = __popc((is_hub ? hub_lanes : plain_lanes) & ((1u << lane) - 1));
    ordinary = hubs = 0;
    for (int other = 0; other < kWarps; ++other) {
        if (other < warp) rank += counts[other][is_hub];
        ordinary += counts[other][0], hubs += counts[other][1];
    }
    if (is_due) list[is_hub ? kThreads - 1 - rank : rank] = due;
    __syncthreads();
}

// Visits the due vertices among first .. first + count, whose incoming arcs `offsets` delimits. A
// Visitor has a State per thread, and these members:
//
//   is_due(v)             once per vertex and group
//   start(v)              gives the State before any arc
//   pull(state, e)        takes in arc e
//   merge(state, other)   takes in what another team has pulled for a hub
//   finish(v, state)      stores the result, and returns whether that changed anything
//   marks                 if it `spreads` changes to the successors
template <class Visitor>
__device__ void visit(Index first, Index count, Index chunk, const Index* offsets, const Lane& lane,
                      const Visitor& visitor) {
    typedef typename Visitor::State State;
    __shared__ Due list[kThreads];
    __shared__ State partial[kThreads];
    const Index index = blockIdx.x * chunk + threadIdx.x;
    const bool is_due = threadIdx.x < chunk && index < count && visitor.is_due(first + index);
    int ordinary, hubs;
    Due own = {int(first + index), {}, {}};
    if (is_due) own.incoming = Arcs::of(own.vertex, offsets);
    if constexpr (Visitor::spreads)
        if (is_due) own.outgoing = Arcs::of(own.vertex, visitor.marks.offsets);
    list_due(is_due, own, list, ordinary, hubs);

    const auto finish = [&](bool active, const Due& due, const State& state) {
        const bool changed = active && visitor.finish(due.vertex, state);
        if constexpr (Visitor::spreads)
            if (__ballot_sync(kAllLanes, changed) & lane.team_mask())
                visitor.marks.spread(due.outgoing, lane);
    };
#pragma unroll 1
    for (int round = 0; round < ordinary; round += lane.teams) {
        const bool active = round + lane.team < ordinary;
        const Due& due = list[active ? round + lane.team : 0];
        State state = {};
        if (active) {
            state = visitor.start(due.vertex);
            for (int k = 0; k < due.incoming.count; ++k)
                visitor.pull(state, due.incoming.first + k);
        }
        finish(active, due, state);
    }
    for (int hub = 0; hub < hubs; ++hub) {
        const Due& due = list[kThreads - 1 - hub];
        State state = visitor.start(due.vertex);
#pragma unroll 1  // unrolling would divide by the number of teams
        for (int k = lane.team; k < due.incoming.count; k += lane.teams)
            visitor.pull(state, due.incoming.first + k);
        for (unsigned half = kThreads / 2; half >= unsigned(lane.team_size); half /= 2) {
            if (half <= threadIdx.x && threadIdx.x < 2 * half) partial[threadIdx.x] = state;
            __syncthreads();
            if (threadIdx.x < half) visitor.merge(state, partial[threadIdx.x + half]);
        }
        finish(lane.team == 0, due, state);
        __syncthreads();
    }
}

// The visitor that lowers each distance to the best over the incoming arcs.
template <class W>
struct Relaxation {
    typedef Words<W> Math;
    typedef Vector<typename Math::Word> State;
    State* tile;
    const int* tails;
    const W* weights;
    const Lane& lane;

    __device__ State start(int) const { return filled(Math::repeat(infinity<W>())); }
    __device__ void pull(State& best, Index e) const {
        const State theirs = tile[lane.at(tails[e])];
        const typename Math::Word weight = Math::repeat(weights[e]);
        for (int i = 0; i < State::size; ++i)
            best.word[i] = Math::update(best.word[i], theirs.word[i], weight);
    }
    __device__ void merge(State& best, const State& other) const {
        for (int i = 0; i < State::size; ++i)
            best.word[i] = Math::least(best.word[i], other.word[i]);
    }
    __device__ bool finish(int v, State best) const {
        const State before = tile[lane.at(v)];
        merge(best, before);
        bool changed = false;
        for (int i = 0; i < State::size; ++i) changed |= best.word[i] != before.word[i];
        if (changed) tile[lane.at(v)] = best;
        return changed;
    }
};
