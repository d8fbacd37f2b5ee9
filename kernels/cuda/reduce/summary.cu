// Reductions of finished rows, so that only their results cross to the host.
//
// A block takes one row at a time, and its threads read consecutive cells. Partial results meet in
// shared memory in a fixed order, so a sum of reals is the same from run to run. Cells are in the
// type of the result, and `none` marks those without a route.
#include "base/common.cuh"

constexpr int kMostBins = 1024;

// Most cards add integers 32 times as fast as float64, so small integers are summed as such.
template <class Cell, bool Small = !kIsReal<Cell> && sizeof(Cell) < 8>
struct Exact {
    typedef double Number;
    static __device__ Number of(Cell cell) { return widen(cell); }
};
template <class Cell>
struct Exact<Cell, true> {
    typedef Index Number;
    static __device__ Number of(Cell cell) { return cell; }
};

// totals[i] holds the fields of RowTotals in gpuapsp/_backends/reduce.py.
template <class Cell>
__global__ void total_rows(const Cell* cells, Index rows, Index width, Cell none, double* totals) {
    typedef typename Exact<Cell>::Number Number;
    constexpr int kTabled = kIsReal<Cell> ? 1 : kThreads;
    __shared__ double reciprocals[kTabled], parts[5][kThreads];
    const int own = threadIdx.x;
    if (own < kTabled) reciprocals[own] = own ? 1.0 / own : 0;
    for (Index i = blockIdx.x; i < rows; i += gridDim.x) {
        __syncthreads();
        int reached = 0;
        Number sum = 0, least = 0, greatest = 0;
        double reciprocal_sum = 0;
        for (Index j = own; j < width; j += kThreads) {
            const Cell cell = cells[i * width + j];
            if (cell == none) continue;
            const Number value = Exact<Cell>::of(cell);
            least = reached && least < value ? least : value;
            greatest = reached && greatest > value ? greatest : value;
            ++reached, sum += value;
            const bool tabled = value == 0 || (value > 0 && value < kTabled && !kIsReal<Cell>);
            reciprocal_sum += tabled ? reciprocals[int(value)] : 1 / double(value);
        }
        parts[0][own] = reached, parts[1][own] = double(sum), parts[2][own] = reciprocal_sum;
        parts[3][own] = reached ? double(least) : infinity<double>();
        parts[4][own] = reached ? -double(greatest) : infinity<double>();
        for (int half = kThreads / 2; half > 0; half /= 2) {
            __syncthreads();
            if (own >= half) continue;
            for (int k = 0; k < 3; ++k) parts[k][own] += parts[k][own + half];
            for (int k = 3; k < 5; ++k) parts[k][own] = lesser(parts[k][own], parts[k][own + half]);
        }
        if (own == 0)
            for (int k = 0; k < 5; ++k) totals[5 * i + k] = k == 4 ? -parts[k][0] : parts[k][0];
    }
}

// Adds each cell to counts[floor(cell / 2^exponent) - first]. A block counts in shared memory
// first.
template <class Cell>
__global__ void count_cells(const Cell* cells, Index size, Cell none, Index exponent, double scale,
                            Index first, Index bins, Bits* counts) {
    __shared__ unsigned own_counts[kMostBins];
    for (int bin = threadIdx.x; bin < bins; bin += kThreads) own_counts[bin] = 0;
    __syncthreads();
    for (Index i = first_item(); i < size; i += item_stride()) {
        const Cell cell = cells[i];
        if (cell == none) continue;
        const auto value = Exact<Cell>::of(cell);
        const bool shifts = !kIsReal<decltype(value)> && exponent >= 0;
        const Index bin = shifts ? Index(value) >> exponent : Index(floor(double(value) * scale));
        atomicAdd(&own_counts[bin - first], 1u);
    }
    __syncthreads();
    for (int bin = threadIdx.x; bin < bins; bin += kThreads)
        if (own_counts[bin]) atomicAdd(&counts[bin], Bits(own_counts[bin]));
}

// Packs the cells of row i that have a route, and their columns, from offsets[i] on. Without
// `offsets` it only counts them.
template <class Cell>
__global__ void pack_reachable(const Cell* cells, Index rows, Index width, Cell none, int* counts,
                               const Index* offsets, int* columns, Cell* values) {
    __shared__ int warp_counts[kWarps];
    const int warp = threadIdx.x / kWarp, lane = threadIdx.x % kWarp;
    for (Index i = blockIdx.x; i < rows; i += gridDim.x) {
        int done = 0;
        for (Index j = threadIdx.x; j - threadIdx.x < width; j += kThreads) {
            const Cell cell = j < width ? cells[i * width + j] : none;
            const unsigned kept = __ballot_sync(kAllLanes, cell != none);
            if (lane == 0) warp_counts[warp] = __popc(kept);
            __syncthreads();
            int place = done + __popc(kept & ((1u << lane) - 1));
            for (int other = 0; other < kWarps; ++other) {
                place += other < warp ? warp_counts[other] : 0;
                done += warp_counts[other];
            }
            if (offsets && cell != none)
                columns[offsets[i] + place] = int(j), values[offsets[i] + place] = cell;
            __syncthreads();
        }
        if (threadIdx.x == 0) counts[i] = done;
    }
}
