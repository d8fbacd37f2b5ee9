// Brandes' dependencies from a tile of distances, split among teams as lanes.cuh describes. A
// thread has two sources.
//
// An arc is tight in a lane if it lies on a shortest path. Path counts then spread forward along
// the tight arcs in waves, and dependencies backward. A value is NaN until it is final, so a sum
// that takes in an unfinished neighbour is NaN too, and is tried again in a later wave. A final sum
// has the same terms in the same order whenever it is made, and so the same bits in every run.
//
// Brandes, "A faster algorithm for betweenness centrality", Journal of Mathematical Sociology
// 25(2), 2001.
#include "base/common.cuh"
#include "base/lanes.cuh"

typedef Vector<double> TwoValues;
// A thread's byte of flags for a vertex has two bits for each of these, one for each lane.
constexpr int kUncounted = 0, kUnshared = 2, kSource = 4;
constexpr double kLargestCount = 1e280;  // so that its reciprocal is never subnormal

__device__ inline double unfinished() { return __longlong_as_double(0x7ff8000000000000LL); }

template <class W>
struct Tightness {
    static constexpr bool spreads = false;
    struct State {
        Cells<W, 2> own;
        unsigned fed;
    };
    const Cells<W, 2>* distances;
    const int* tails;
    const W* weights;
    double tolerance;
    Cells<int, 2> sources;
    unsigned char *tight, *flags;
    TwoValues *counts, *shares;
    int* failed;
    const Lane& lane;

    __device__ bool is_due(Index) const { return true; }
    __device__ State start(int v) const { return {distances[lane.at(v)], 0}; }
    __device__ void pull(State& state, Index e) const {
        const Cells<W, 2> theirs = distances[lane.at(tails[e])];
        const W weight = weights[e];
        unsigned lanes = 0;
        for (int i = 0; i < 2; ++i) {
            const W sum = theirs.of[i] + weight, own = state.own.of[i];
            bool is_tight = sum == own;
            if constexpr (kIsReal<W>) is_tight = sum < own * (1 + tolerance) && theirs.of[i] < own;
            lanes |= unsigned(is_tight && own < infinity<W>() && sources.of[i] >= 0) << i;
        }
        tight[lane.at(e)] = (unsigned char)lanes, state.fed |= lanes;
    }
    __device__ void merge(State& state, const State& other) const { state.fed |= other.fed; }
    __device__ bool finish(int v, const State& state) const {
        TwoValues count;
        unsigned is_source = 0;
        for (int i = 0; i < 2; ++i) {
            const bool fed = state.fed >> i & 1, starts = sources.of[i] == v;
            if (sources.of[i] >= 0 && state.own.of[i] < infinity<W>() && !fed && !starts)
                *failed = 1;
            count.word[i] = fed ? unfinished() : starts, is_source |= unsigned(starts) << i;
        }
        counts[lane.at(v)] = count, shares[lane.at(v)] = filled(unfinished());
        flags[lane.at(v)] = (unsigned char)(state.fed << kUncounted | state.fed << kUnshared |
                                            is_source << kSource);
        return false;
    }
};

// `failed` is set if rounding leaves a vertex without a tight arc.
template <class W>
__global__ void find_tight_arcs(Index first, Index count, Index chunk, Index vectors,
                                const Cells<W, 2>* distances, const Index* offsets,
                                const int* tails, const W* weights, double tolerance,
                                const Cells<int, 2>* sources, unsigned char* tight,
                                unsigned char* flags, TwoValues* counts, TwoValues* shares,
                                int* failed) {
    const Lane lane(vectors);
    const Tightness<W> visitor = {distances, tails, weights, tolerance, sources[lane.column()],
                                  tight,     flags, counts,  shares,    failed,
                                  lane};
    visit(first, count, chunk, offsets, lane, visitor);
}

// Adds up the values of the neighbours across tight arcs, in the lanes that still wait.
template <int Flag>
struct TightSum {
    static constexpr bool spreads = true;
    struct State {
        TwoValues sum;
        unsigned flags;
    };
    TwoValues* values;
    const unsigned char* tight;
    unsigned char* flags;
    const int *neighbours, *arcs;
    const Lane& lane;
    Marks marks;

    __device__ bool is_due(Index v) const { return marks.take(v); }
    __device__ State start(int v) const { return {{}, flags[lane.at(v)]}; }
    __device__ void pull(State& state, Index e) const {
        const unsigned waiting = state.flags >> Flag & 3;
        const unsigned lanes =
            waiting ? tight[lane.at(Flag == kUncounted ? e : arcs[e])] & waiting : 0;
        if (!lanes) return;
        const TwoValues theirs = values[lane.at(neighbours[e])];
        for (int i = 0; i < 2; ++i)
            if (lanes >> i & 1) state.sum.word[i] += theirs.word[i];
    }
    __device__ void merge(State& state, const State& other) const {
        for (int i = 0; i < 2; ++i) state.sum.word[i] += other.sum.word[i];
    }
    // Stores value_of(lane, sum) in the lanes whose sums are complete.
    template <class ValueOf>
    __device__ bool settle(int v, const State& state, ValueOf value_of) const {
        unsigned ready = 0;
#pragma unroll
        for (int i = 0; i < 2; ++i) {
            const double sum = state.sum.word[i];
            if (!(state.flags >> (Flag + i) & 1) || sum != sum) continue;
            values[lane.at(v)].word[i] = value_of(i, sum), ready |= 1u << i;
        }
        if (ready) flags[lane.at(v)] = (unsigned char)(state.flags & ~(ready << Flag));
        return ready;
    }
};

struct PathCount : TightSum<kUncounted> {
    int* failed;
    __device__ bool finish(int v, const State& state) const {
        return settle(v, state, [&](int, double sum) {
            if (sum >= kLargestCount) *failed = 1;
            return sum;
        });
    }
};

// `failed` is set if float64 cannot count the paths.
__global__ void count_paths(Index first, Index count, Index chunk, Index vectors, TwoValues* counts,
                            const unsigned char* tight, unsigned char* flags,
                            const Index* in_offsets, const int* tails, int* failed,
                            unsigned char* now, unsigned char* next, Index n,
                            const Index* out_offsets, const int* heads, Index wave,
                            Index* last_change) {
    const Lane lane(vectors);
    const Marks marks = {now, next, n, out_offsets, heads, wave, last_change};
    visit(first, count, chunk, in_offsets, lane,
          PathCount{{counts, tight, flags, tails, nullptr, lane, marks}, failed});
}

// The share of v is what one path to it carries: the pairs that end there or beyond.
struct Share : TightSum<kUnshared> {
    const TwoValues* counts;
    const double* target_counts;
    const TwoValues* source_counts;
    const Cells<int, 2>* origins;
    __device__ bool finish(int v, const State& state) const {
        const double sum = state.sum.word[0], other = state.sum.word[1];
        const unsigned complete = unsigned(sum == sum) | unsigned(other == other) << 1;
        if (!(state.flags >> kUnshared & complete)) return false;
        const TwoValues paths = counts[lane.at(v)], sources = source_counts[lane.column()];
        const Cells<int, 2> own = origins[lane.column()];
        const double targets = target_counts[v];
        return settle(v, state, [&](int i, double beyond) {
            return own.of[i] == v ? beyond : beyond + sources.word[i] * targets / paths.word[i];
        });
    }
};

// arcs[e] is the number that the outgoing arc e has among the incoming ones.
__global__ void share_paths(Index first, Index count, Index chunk, Index vectors, TwoValues* shares,
                            const unsigned char* tight, unsigned char* flags,
                            const Index* out_offsets, const int* heads, const int* arcs,
                            const TwoValues* counts, const double* target_counts,
                            const TwoValues* source_counts, const Cells<int, 2>* origins,
                            unsigned char* now, unsigned char* next, Index n,
                            const Index* in_offsets, const int* tails, Index wave,
                            Index* last_change) {
    const Lane lane(vectors);
    const Marks marks = {now, next, n, in_offsets, tails, wave, last_change};
    const Share visitor = {{shares, tight, flags, heads, arcs, lane, marks},
                           counts,
                           target_counts,
                           source_counts,
                           origins};
    visit(first, count, chunk, out_offsets, lane, visitor);
}

// A warp for each arc. It adds to the arc's score, and to the part of that which passes its tail.
__global__ void score_arcs(const TwoValues* counts, const TwoValues* shares,
                           const unsigned char* tight, const unsigned char* flags, Index vectors,
                           const int* tails, const int* heads, Index size, double* scores,
                           double* passing) {
#pragma unroll 1
    for (Index e = Bits(first_item()) / kWarp; e < size; e += gridDim.x * kWarps) {
        const Index tail = tails[e] * vectors, head = heads[e] * vectors;
        double from_tail = 0, past_tail = 0;
        for (Index column = threadIdx.x % kWarp; column < vectors; column += kWarp) {
            const unsigned lanes = tight[e * vectors + column];
            if (!lanes) continue;
            const TwoValues paths = counts[tail + column], share = shares[head + column];
            const unsigned starts = flags[tail + column] >> kSource;
            for (int i = 0; i < 2; ++i) {
                const double flow = lanes >> i & 1 ? paths.word[i] * share.word[i] : 0;
                from_tail += starts >> i & 1 ? flow : 0, past_tail += starts >> i & 1 ? 0 : flow;
            }
        }
        from_tail = warp_sum(from_tail), past_tail = warp_sum(past_tail);
        if (threadIdx.x % kWarp == 0) scores[e] += from_tail + past_tail, passing[e] += past_tail;
    }
}

__global__ void score_vertices(const Index* offsets, const int* arcs, const double* passing,
                               Index n, double* scores) {
#pragma unroll 1
    for (Index v = first_item(); v < n; v += item_stride()) {
        double score = 0;
        for (Index e = offsets[v]; e < offsets[v + 1]; ++e) score += passing[arcs[e]];
        scores[v] += score;
    }
}
