// Summaries without rows: a kernel adds the lanes of each pass to the totals of their sources and
// to one histogram, while they are still in the cache.
//
// Small integers are first counted by value, with one increment per pair, so that a distance is
// decoded and inverted once per value. Other distances are decoded a vector at a time.
#pragma once

#include "reduce/access.hpp"

namespace gpuapsp {

// Increments counts[slot] for each slot. It is a separate function so that the compiler reads the
// slots from memory, which is faster than extracting them from vectors one by one.
template <class Count>
__attribute__((noinline)) void increment(Count* __restrict counts,
                                         const std::int32_t* __restrict slots, Index size) {
#pragma GCC unroll 8
    for (Index i = 0; i < size; ++i) ++counts[std::uint32_t(slots[i])];
}

// The totals of up to Count sources, and one worker's share of the histogram.
template <int Count>
class Totals {
  public:
    static constexpr Index kChunk = 128;

    explicit Totals(const Block& block)
        : block_(block),
          inverse_divisor_(1 / block.divisor),
          scale_(1 / block.tally.bin_width),
          histogram_(kCopies * (block.tally.bins + 1), 0) {
        reset();
    }

    // counts[lane] targets have this work value.
    void add_counts(double value, const std::uint32_t* __restrict counts) {
        const double distance = decode(value), reciprocal = distance > 0 ? 1 / distance : 0;
        Index all = 0;
        for (int lane = 0; lane < Count; ++lane) {
            const double count = std::int32_t(counts[lane]);
            reached_[lane] += count, sums_[lane] += count * distance;
            reciprocals_[lane] += count * reciprocal, all += counts[lane];
            least_[lane] = std::min(least_[lane], count > 0 ? distance : kFar);
            greatest_[lane] = std::max(greatest_[lane], count > 0 ? distance : -kFar);
        }
        histogram_[kCopies * bin_of(distance)] += all;
    }

    // Adds up to kChunk targets, taking a vector of their lanes at a time.
    template <class W, class ValuesOf>
    __attribute__((noinline)) void add_targets(Index count, W limit, const ValuesOf& values_of) {
        using V = Vec<double>;
        constexpr int width = kWidth<double>;
        using Slots = typename VecOf<std::int32_t, 4 * width>::type;
        const V one = splat(1.0), far = splat(kFar), cap = splat(+block_.cap),
                last = splat(double(block_.tally.bins - 1));
        const double step = block_.step, divisor = block_.divisor, inverse = inverse_divisor_;
        const double scale = scale_, first_bin = block_.tally.first_bin;
        Slots slots[kChunk], copies;
        for (int lane = 0; lane < width; ++lane) copies[lane] = lane % kCopies;
        for (int left = 0; left < Count; left += width) {
            V reached = {}, sums = {}, reciprocals = {}, least = far, greatest = -far;
            // Division is slow, so the reciprocals of eight integers are first added as fractions.
            V numerator = {}, denominator = one;
            for (Index j = 0; j < count; ++j) {
                V value = widened(values_of(j) + left);
                const auto finite = value < double(limit);
                least = lesser(least, finite ? value : far);
                reached = finite ? reached + 1 : reached;
                value = finite ? value : V{};
                greatest = greatest > value ? greatest : value;
                V distance = value * step;
                if (divisor != 1) distance = divide(distance, divisor, inverse);
                if constexpr (std::is_integral_v<W>) {
                    numerator = value > 0 ? numerator * value + denominator : numerator;
                    denominator = value > 0 ? denominator * value : denominator;
                    if (j % 8 == 7 || j + 1 == count)
                        reciprocals += numerator / denominator, numerator = V{}, denominator = one;
                } else {
                    distance = lesser(distance, cap);
                    reciprocals += 1 / (distance > 0 ? distance : far);
                }
                sums += distance;
                const V bin = lesser(distance * scale - first_bin, last);
                const V slot = finite ? (bin > 0 ? bin : V{}) : last + 1;
                slots[j] = __builtin_convertvector(slot, Slots) * kCopies + copies;
            }
            if constexpr (std::is_integral_v<W>) reciprocals = reciprocals * divisor / step;
            reached += load(reached_ + left);
            const auto more = reached > load(reached_ + left);
            const auto decoded = [&](V value) {
                return lesser(divide(value * step, divisor, inverse), cap);
            };
            store(reached_ + left, reached);
            store(sums_ + left, load(sums_ + left) + sums);
            store(reciprocals_ + left, load(reciprocals_ + left) + reciprocals);
            store(least_ + left, lesser(load(least_ + left), more ? decoded(least) : far));
            store(greatest_ + left,
                  -lesser(-load(greatest_ + left), more ? -decoded(greatest) : far));
            increment(histogram_.data(), reinterpret_cast<const std::int32_t*>(slots),
                      count * width);
        }
    }

    // Lane 0 is the block's slot `first`.
    void finish_pass(Index first, Index last) {
        for (Index lane = 0; lane < last - first; ++lane) {
            double* const out = block_.tally.totals + 5 * block_.rows[first + lane];
            out[0] = reached_[lane], out[1] = sums_[lane], out[2] = reciprocals_[lane];
            out[3] = least_[lane], out[4] = greatest_[lane];
        }
        reset();
    }

    void finish() const {
        for (Index slot = 0; slot < kCopies * block_.tally.bins; ++slot)
            block_.tally.counts[slot / kCopies] += histogram_[slot];
    }

  private:
    // Neighbouring lanes often share a bin. With several counters per bin, one increment need not
    // wait for the one before it.
    static constexpr int kCopies = 4;
    static constexpr double kFar = infinity<double>();

    GPUAPSP_INLINE double decode(double value) const {
        return std::min(divide(value * block_.step, block_.divisor, inverse_divisor_), +block_.cap);
    }

    GPUAPSP_INLINE std::int32_t bin_of(double distance) const {
        const double bin = distance * scale_ - block_.tally.first_bin;
        return std::int32_t(std::min(std::max(bin, 0.0), double(block_.tally.bins - 1)));
    }

    void reset() {
        for (double* totals : {reached_, sums_, reciprocals_}) std::fill_n(totals, Count, 0.0);
        std::fill_n(least_, Count, kFar);
        std::fill_n(greatest_, Count, -kFar);
    }

    alignas(64) double reached_[Count], sums_[Count], reciprocals_[Count];
    alignas(64) double least_[Count], greatest_[Count];
    const Block block_;
    const double inverse_divisor_, scale_;
    Buffer<Index> histogram_;
};

template <class W>
class LaneTally {
    static constexpr int kCount = Lanes<W>::count;

  public:
    explicit LaneTally(const Block& block) : block_(block), totals_(block) {}

    // Column j is tile[places[j]], and the slots first .. last start at tile[sources[slot]].
    void add(Index first, Index last, Lanes<W>* tile, const Vertex* sources, const Vertex* places) {
        const W limit = block_.limit<W>();
        for (Index slot = first; slot < last; ++slot)
            tile[sources[slot]].values()[slot - first] = limit;
        if (!block_.columns) places = nullptr;  // all vertices, and their order does not matter
        add_columns(first, last, tile, places, block_.width);
    }

    // Likewise for these columns alone, in which no source is its own target.
    void add_columns(Index first, Index last, const Lanes<W>* tile, const Vertex* places,
                     Index width) {
        const W limit = block_.limit<W>();
        if (!count_by_value(tile, places, width, limit)) add_each(tile, places, width, limit);
        totals_.finish_pass(first, last);
    }

    void finish() const { totals_.finish(); }

  private:
    __attribute__((noinline)) void add_each(const Lanes<W>* tile, const Vertex* places, Index width,
                                            W limit) {
        for (Index left = 0; left < width; left += totals_.kChunk) {
            totals_.add_targets(std::min(totals_.kChunk, width - left), limit, [=](Index j) {
                return tile[places ? places[left + j] : left + j].values();
            });
        }
    }

    // Counts the distances by value. It does nothing unless there are many more targets than
    // possible values.
    __attribute__((noinline)) bool count_by_value(const Lanes<W>* tile, const Vertex* places,
                                                  Index width, W limit) {
        if constexpr (sizeof(W) <= 2) {
            Vec<W> most = {};
            for (Index j = 0; j < width; ++j)
                for (const Vec<W>& part : tile[places ? places[j] : j].part)
                    most = ((part < limit) & (part > most)) ? part : most;
            W top = 0;
            for (int lane = 0; lane < kWidth<W>; ++lane) top = std::max<W>(top, most[lane]);
            if (2 * Index(top) > width) return false;
            counts_.assign((top + 2) * kCount, 0);
            std::uint32_t* const counts = counts_.data();
            constexpr Index chunk = 1024 / kCount;
            std::int32_t slots[chunk][kCount];
            const W beyond = W(top + 1);
            for (Index left = 0, size; left < width; left += size) {
                size = std::min(chunk, width - left);
                Index kept = 0;
                for (Index j = left; j < left + size; ++j) {
                    const Lanes<W> lanes = tile[places ? places[j] : j];
                    if (!lanes.differs(Lanes<W>::all(limit))) continue;
#pragma GCC unroll 1
                    for (int lane = 0; lane < kCount; ++lane)
                        slots[kept][lane] = std::min(lanes.values()[lane], beyond) * kCount + lane;
                    ++kept;
                }
                increment(counts, &slots[0][0], kept * kCount);
            }
            for (Index value = 0; value <= top; ++value)
                totals_.add_counts(double(value), counts + value * kCount);
            return true;
        }
        return false;
    }

    const Block& block_;
    Totals<kCount> totals_;
    std::vector<std::uint32_t> counts_;
};

// Takes each finished pass of a kernel, and writes it to the block's rows or adds it to the block's
// tally.
template <class W>
class LaneOutput {
  public:
    LaneOutput(const ThreadPool& pool, const Block& block)
        : writer_(block), rows_(pool), tallies_(pool), access_(pool) {}

    void take(const Worker& worker, Index first, Index last, Lanes<W>* tile, const Vertex* sources,
              const Vertex* places) {
        if (writer_.block.tally.opportunities.amounts)
            access_.get(worker, writer_.block).add(first, last, tile, sources, places);
        else if (writer_.block.tally.totals)
            tallies_.get(worker, writer_.block).add(first, last, tile, sources, places);
        else rows_.get(worker).write(writer_, first, last, tile, places);
    }

    void finish() const {
        tallies_.for_each([](const LaneTally<W>& tally) { tally.finish(); });
    }

  private:
    const RowWriter<W> writer_;
    PerWorker<LaneRows<W>> rows_;
    PerWorker<LaneTally<W>> tallies_;
    PerWorker<LaneAccess<W>> access_;
};

// For each of 512 bit positions, how many of the sets added have it: Harley and Seal's carry-save
// adders, which cost about two operations per set.
class BitCounter {
    using Set = Lanes<std::uint64_t>;

  public:
    GPUAPSP_INLINE void add(const Set& set) {
        waiting_[added_++ % 8] = set;
        if (added_ % 8 == 0) add_waiting();
    }

    // Bit b of byte i goes to counts[64 b + i]. The counter is then zero again.
    void take(std::uint32_t* __restrict counts) {
        while (added_ % 8) add(Set::all(0));
        std::fill_n(counts, 8 * kLaneBytes, 0);
        for (int p = 0; added_ >> p; ++p) {
            const Set plane = std::exchange(planes_[p], Set::all(0));
            const auto* const bytes = reinterpret_cast<const std::uint8_t*>(&plane);
            for (int b = 0; b < 8; ++b)
                for (int i = 0; i < kLaneBytes; ++i)
                    counts[kLaneBytes * b + i] += std::uint32_t(bytes[i] >> b & 1) << p;
        }
        added_ = 0;
    }

  private:
    void add_waiting() {
        for (int k = 0; k < Set::parts; ++k) {
            const auto carry_of = [&](int p, Bits a, Bits b) {
                const Bits old = planes_[p].part[k];
                planes_[p].part[k] = old ^ a ^ b;
                return (a & b) | (old & (a ^ b));
            };
            Bits twos[4];
            for (int i = 0; i < 4; ++i)
                twos[i] = carry_of(0, waiting_[2 * i].part[k], waiting_[2 * i + 1].part[k]);
            const Bits fours = carry_of(1, twos[0], twos[1]);
            Bits carry = carry_of(2, fours, carry_of(1, twos[2], twos[3]));
            for (int p = 3; added_ >> p; ++p) carry = carry_of(p, carry, Bits{});
        }
    }

    Set waiting_[8], planes_[33] = {};
    Index added_ = 0;
};

}  // namespace gpuapsp
