// Accessibility: for each source, the opportunities at its targets, weighted by their distance.
//
// The weights of a few targets are worked out once, and serve every kind of opportunity while they
// are in the cache. A pass of a search is summed with a source in each lane, and a single row with
// a target in each lane.
//
// Hansen, "How accessibility shapes land use", Journal of the American Institute of Planners 25(2),
// 1959.
#pragma once

#include "base/lanes.hpp"
#include "reduce/decay.hpp"

namespace gpuapsp {

// The sum of term(j, sum) over j < count, in four chains so that no addition waits for the last.
template <class Term>
GPUAPSP_INLINE Vec<double> chained(Index count, const Term& term) {
    Vec<double> a = {}, b = {}, c = {}, d = {};
    Index j = 0;
    for (; j + 4 <= count; j += 4)
        a = term(j, a), b = term(j + 1, b), c = term(j + 2, c), d = term(j + 3, d);
    for (; j < count; ++j) a = term(j, a);
    return (a + b) + (c + d);
}

// The sums of one source.
class RowAccess {
  public:
    static constexpr Index kChunk = DecayedWeights::kChunk * kWidth<double>;

    explicit RowAccess(const Opportunities& task) : task_(task), weights_(task) {}

    double* distances() { return reinterpret_cast<double*>(weights_.distances); }

    // Adds to out[radius][kind]. distances()[j] leads to row targets[j] of the amounts.
    __attribute__((noinline)) void add(const Vertex* targets, Index size, double* out) {
        const Index count = ceil_div(size, kWidth<double>), kinds = task_.kinds;
        std::fill(distances() + size, distances() + count * kWidth<double>, infinity<double>());
        weights_.decay(count);
        for (Index kind = 0; kind < kinds; ++kind) {
            double amounts[kChunk];
            store(amounts + std::max<Index>(count - 1, 0) * kWidth<double>, Vec<double>{});
            for (Index j = 0; j < size; ++j) amounts[j] = task_.amounts[targets[j] * kinds + kind];
            for (Index radius = 0; radius < task_.radii; ++radius) {
                const Vec<double>* const weights = weights_.within(radius, count);
                out[radius * kinds + kind] +=
                    lane_sum(chained(count, [&](Index j, Vec<double> sum) {
                        return multiply_add(weights[j], load(amounts + j * kWidth<double>), sum);
                    }));
            }
        }
    }

  private:
    const Opportunities task_;
    DecayedWeights weights_;
};

// The sums of the sources of one pass.
template <class W>
class LaneAccess {
    using V = Vec<double>;
    static constexpr int kVectors = Lanes<W>::count / kWidth<double>;
    static constexpr Index kChunk = DecayedWeights::kChunk;

  public:
    explicit LaneAccess(const Block& block)
        : block_(block),
          task_(block.tally.opportunities),
          weights_(task_),
          amounts_(kChunk * task_.kinds),
          sums_(kVectors * task_.radii * task_.kinds) {}

    // As LaneTally::add. The tile is read in its own order, which a prefetcher can follow.
    void add(Index first, Index last, Lanes<W>* tile, const Vertex* sources, const Vertex* places) {
        for (Index slot = first; slot < last; ++slot)
            tile[sources[slot]].values()[slot - first] = block_.limit<W>();
        if (places_.empty()) sort_by_place(places);
        add(first, last, tile, places_.data(), Index(places_.size()), sorted_.data());
    }

    // The targets are tile[places[j]]. Their amounts are the rows of `sorted` in turn, or else the
    // rows places[j] of the task's.
    __attribute__((noinline)) void add(Index first, Index last, const Lanes<W>* tile,
                                       const Vertex* places, Index size, const double* sorted) {
        const Index kinds = task_.kinds, fields = task_.radii * kinds;
        const Index vectors = ceil_div(last - first, kWidth<double>);
        std::fill_n(sums_.data(), sums_.size(), V{});
        for (Index left = 0; left < size; left += kChunk) {
            const Index count = std::min(kChunk, size - left);
            for (Index kind = 0; !sorted && kind < kinds; ++kind)
                for (Index j = 0; j < count; ++j)
                    amounts_[j * kinds + kind] = task_.amounts[places[left + j] * kinds + kind];
            for (Index vector = 0; vector < vectors; ++vector) {
                decode(tile, places + left, count, vector);
                add_chunk(count, sorted ? sorted + left * kinds : amounts_.data(),
                          &sums_[vector * fields]);
            }
        }
        for (Index lane = 0; lane < last - first; ++lane) {
            double* const out = block_.tally.totals + fields * block_.rows[first + lane];
            for (Index field = 0; field < fields; ++field)
                out[field] = sums_[lane / kWidth<double> * fields + field][lane % kWidth<double>];
        }
    }

  private:
    // No two columns of the block are the same vertex.
    void sort_by_place(const Vertex* places) {
        const Index width = block_.width, kinds = task_.kinds;
        std::vector<Vertex> vertex_at(
            places ? *std::max_element(places, places + width) + 1 : width, -1);
        for (Index j = 0; j < width; ++j) vertex_at[places ? places[j] : j] = block_.column(j);
        for (Vertex place = 0; place < Vertex(vertex_at.size()); ++place) {
            if (vertex_at[place] < 0) continue;
            const double* const amounts = task_.amounts + vertex_at[place] * kinds;
            places_.push_back(place);
            sorted_.insert(sorted_.end(), amounts, amounts + kinds);
        }
    }

    GPUAPSP_INLINE void decode(const Lanes<W>* tile, const Vertex* places, Index count,
                               Index vector) {
        const double limit = double(block_.limit<W>()), step = block_.step;
        const double divisor = block_.divisor, inverse = 1 / divisor;
        const V cap = splat(+block_.cap), far = splat(infinity<double>());
        for (Index j = 0; j < count; ++j) {
            const V value = widened(tile[places[j]].values() + vector * kWidth<double>);
            V distance = value * step;
            if (divisor != 1) distance = divide(distance, divisor, inverse);
            weights_.distances[j] = value < limit ? lesser(distance, cap) : far;
        }
    }

    void add_chunk(Index count, const double* amounts, V* sums) {
        const Index kinds = task_.kinds;
        weights_.decay(count);
        for (Index radius = 0; radius < task_.radii; ++radius) {
            const V* const weights = weights_.within(radius, count);
            for (Index kind = 0; kind < kinds; ++kind)
                *sums++ += chained(count, [&](Index j, V sum) {
                    return multiply_add(weights[j], splat(amounts[j * kinds + kind]), sum);
                });
        }
    }

    const Block& block_;
    const Opportunities task_;
    DecayedWeights weights_;
    Buffer<double> amounts_;
    Buffer<V> sums_;
    std::vector<Vertex> places_;
    std::vector<double> sorted_;
};

}  // namespace gpuapsp
