// Reductions on the tile of a search or a sweep as it lies, so that no row is ever made.
//
// A thread keeps the fields of its own lanes in registers while it strides over the targets, so a
// distance is read once. Parts are merged in a fixed order, and so give the same bits in every run.
// A shallow breadth-first search has no tile of distances at all: its bits are counted by level.
#include "base/common.cuh"
#include "base/lanes.cuh"
#include "reduce/reducers.cuh"

// As Decoding in gpuapsp/_backends/block.py, without potentials.
struct Scale {
    double step, divisor, cap;
    __device__ double operator()(double value) const {
        return lesser(divisor == 1 ? value * step : value * step / divisor, cap);
    }
};

// Target j is the vertex vertices[j], and has the row rows[j] of the tile; a list that is null
// counts up. A source is no target of its own. Team t leaves its part in parts[t][field][lane].
template <class W, class Reducer>
__global__ void __launch_bounds__(kThreads, 1)
    reduce_tile(const Vector<W>* tile, Index vectors, Index width, const int* rows,
                const int* vertices, const Sources<W>* sources, W limit, double step,
                double divisor, double cap, const double* parameters,
                typename Reducer::Shared* shared, double* parts) {
    constexpr int size = Vector<W>::size, kFields = Reducer::kFields;
    const Lane lane(vectors);
    const Reducer reducer(parameters, shared);
    const Scale scale = {step, divisor, cap};
    const Sources<W> own = sources[lane.column()];
    double fields[size][kFields];
    for (auto& of_lane : fields)
        for (int k = 0; k < kFields; ++k) of_lane[k] = Reducer::start(k);
#pragma unroll 1
    for (Index j = lane.first_row(); j < width; j += lane.row_stride()) {
        const Vector<W> cells = tile[lane.at(rows ? rows[j] : j)];
        const int vertex = vertices ? vertices[j] : int(j);
#pragma unroll
        for (int i = 0; i < size; ++i)
            if (cells.word[i] < limit && own.vertex[i] != vertex)
                reducer.add(fields[i], scale(double(cells.word[i])), vertex);
    }
#pragma unroll
    for (int k = 0; k < kFields; ++k) {
        const Index first = ((lane.first_row() * kFields + k) * vectors + lane.column()) * size;
#pragma unroll
        for (int i = 0; i < size; i += 2)
            *reinterpret_cast<Vector<double>*>(parts + first +
                                               i) = {{fields[i][k], fields[i + 1][k]}};
    }
    reducer.finish();
}

// A thread for each source and field (grid y).
template <class Reducer>
__global__ void merge_parts(const double* parts, Index teams, Index lanes, Index sources,
                            double* out) {
    constexpr int kFields = Reducer::kFields;
    const int field = blockIdx.y;
#pragma unroll 1
    for (Index i = first_item(); i < sources; i += item_stride()) {
        double value = Reducer::start(field);
        for (Index team = 0; team < teams; ++team)
            value = Reducer::merge(field, value, parts[(team * kFields + field) * lanes + i]);
        out[i * kFields + field] = value;
    }
}

// For finished rows, whose targets are numbered by column. A block takes one row at a time.
template <class Cell, class Reducer>
__global__ void reduce_rows(const Cell* cells, Index rows, Index width, Cell none,
                            const double* parameters, typename Reducer::Shared* shared,
                            double* out) {
    constexpr int kFields = Reducer::kFields;
    __shared__ double parts[kFields][kThreads];
    const Reducer reducer(parameters, shared);
    const int own = threadIdx.x;
    for (Index i = blockIdx.x; i < rows; i += gridDim.x) {
        double fields[kFields];
        for (int k = 0; k < kFields; ++k) fields[k] = Reducer::start(k);
#pragma unroll 1
        for (Index j = own; j < width; j += kThreads)
            if (const Cell cell = cells[i * width + j]; cell != none)
                reducer.add(fields, widen(cell), j);
        __syncthreads();
        for (int k = 0; k < kFields; ++k) parts[k][own] = fields[k];
        for (int half = kThreads / 2; half > 0; half /= 2) {
            __syncthreads();
            for (int k = 0; k < kFields && own < half; ++k)
                parts[k][own] = Reducer::merge(k, parts[k][own], parts[k][own + half]);
        }
        for (int k = 0; k < kFields && own == 0; ++k) out[i * kFields + k] = parts[k][0];
    }
    reducer.finish();
}

// 128 counters of 8 bits, with a word for each bit of 32 counters. Words are added 16 at a time by
// a tree of full adders, as in the population count of Harley and Seal.
struct BitCounters {
    typedef Vector<unsigned> Row;
    Row planes[8] = {};

    // Adds 2^Plane rows to the planes below that one, and returns their carry.
    template <int Plane, class Next>
    __device__ __forceinline__ Row carry_of(Next& next) {
        if constexpr (Plane == 0) {
            return next();
        } else {
            const Row a = carry_of<Plane - 1>(next), b = carry_of<Plane - 1>(next);
            Row carry;
            for (int i = 0; i < Row::size; ++i) {
                unsigned& sum = planes[Plane - 1].word[i];
                const unsigned odd = a.word[i] ^ b.word[i];
                carry.word[i] = (a.word[i] & b.word[i]) | (odd & sum), sum ^= odd;
            }
            return carry;
        }
    }
    template <class Next>
    __device__ __forceinline__ void add_sixteen(Next next) {
        Row carry = carry_of<4>(next);
#pragma unroll
        for (int plane = 4; plane < 8; ++plane) {
            for (int i = 0; i < Row::size; ++i) {
                const unsigned before = planes[plane].word[i];
                planes[plane].word[i] ^= carry.word[i], carry.word[i] &= before;
            }
        }
    }
};

// Adds to reached[bit][vector] the targets that each search has seen. A team takes at most 240.
__global__ void __launch_bounds__(kThreads, 2)
    count_reached(const Vector<unsigned>* seen, Index vectors, Index width, const int* vertices,
                  Index level, const Index* last_change, unsigned* reached) {
    if (*last_change < level) return;
    const Lane lane(vectors);
    BitCounters counters;
    Index j = lane.first_row();
    const Index stride = lane.row_stride(), hop = stride * vectors;
#pragma unroll 1
    for (; !vertices && j + 15 * stride < width; j += 16 * stride) {
        const Vector<unsigned>* row = seen + lane.at(j) - hop;
        counters.add_sixteen([&] { return *(row += hop); });
    }
#pragma unroll 1
    while (j < width) {
        counters.add_sixteen([&] {
            const Index own = j;
            j += stride;
            return own < width ? seen[lane.at(vertices ? vertices[own] : own)] : filled(0u);
        });
    }
#pragma unroll
    for (int i = 0; i < 4; ++i) {
#pragma unroll
        for (int bit = 0; bit < 8; ++bit) {
            unsigned bytes = 0;  // the counters of four bits, which are 8 apart
#pragma unroll
            for (int plane = 0; plane < 8; ++plane) {
                const unsigned word = counters.planes[plane].word[i];
                bytes |= (bit > plane ? word >> (bit - plane) : word << (plane - bit)) &
                         0x01010101u << plane;
            }
#pragma unroll
            for (int k = 0; k < 4; ++k)
                atomicAdd(&reached[(32 * i + 8 * k + bit) * vectors + lane.column()],
                          bytes >> 8 * k & 255);
        }
    }
}

// A thread for each source. `reached` has the counts of `count_reached` for the levels from 0 on.
template <class Reducer>
__global__ void reduce_levels(const unsigned* reached, Index vectors, Index depth, Index sources,
                              double step, double divisor, double cap, const double* parameters,
                              Bits* counts, double* out) {
    constexpr int kFields = Reducer::kFields;
    const Reducer reducer(parameters, counts);
    const Scale scale = {step, divisor, cap};
#pragma unroll 1
    for (Index i = first_item(); i < sources; i += item_stride()) {
        const unsigned* const own = reached + (i & 127) * vectors + (i >> 7);
        double fields[kFields];
        for (int k = 0; k < kFields; ++k) fields[k] = Reducer::start(k);
#pragma unroll 1
        for (Index level = 1; level <= depth; ++level)
            if (const unsigned pairs =
                    own[level * 128 * vectors] - own[(level - 1) * 128 * vectors])
                reducer.add_many(fields, scale(double(level)), pairs);
        for (int k = 0; k < kFields; ++k) out[i * kFields + k] = fields[k];
    }
    reducer.finish();
}
