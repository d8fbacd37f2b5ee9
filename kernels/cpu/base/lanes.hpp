// The layout of the multi-source kernels: one cache line per vertex, and one lane per source.
#pragma once

#include "base/convert.hpp"

namespace gpuapsp {

constexpr int kLaneBytes = 64;

template <class W>
struct alignas(64) Lanes {
    static constexpr int count = kLaneBytes / sizeof(W), parts = kLaneBytes / kVectorBytes;
    Vec<W> part[parts];

    template <class Make>
    static GPUAPSP_INLINE Lanes each(const Make& make) {
        Lanes result;
        GPUAPSP_UNROLL
        for (int i = 0; i < parts; ++i) result.part[i] = make(i);
        return result;
    }
    static GPUAPSP_INLINE Lanes all(W value) {
        return each([&](int) { return splat(value); });
    }

    W* values() { return reinterpret_cast<W*>(part); }
    const W* values() const { return reinterpret_cast<const W*>(part); }

    // min(this, from + weight) in every lane.
    GPUAPSP_INLINE Lanes relaxed(const Lanes& from, W weight) const {
        return each([&](int i) { return lesser(part[i], from.part[i] + weight); });
    }

    // Likewise over all the arcs into v.
    GPUAPSP_INLINE Lanes pulled(const Lanes* tile, Csr<W> into, Index v) const {
        Lanes best = *this;
        for (Index e = into.begin(v), end = into.end(v); e < end; ++e)
            best = best.relaxed(tile[into.heads[e]], into.weights[e]);
        return best;
    }

    GPUAPSP_INLINE bool differs(const Lanes& other) const {
        Bits changes{};
        GPUAPSP_UNROLL
        for (int i = 0; i < parts; ++i) changes |= Bits(part[i]) ^ Bits(other.part[i]);
        return any(changes);
    }
};

// Turns lanes back into rows, a few columns at a time so that they stay in the cache.
template <class W>
class LaneRows {
  public:
    static constexpr Index kColumns = 512;

    // Afterwards row(lane)[j] is that lane of lanes_of(j), for j < count <= kColumns.
    template <class LanesOf>
    void gather(Index count, const LanesOf& lanes_of) {
        W* const rows = rows_.data();
        for (Index j = 0; j < count; j += kStrip<W>) {
            const Lanes<W>* from[kStrip<W>];
            GPUAPSP_UNROLL
            for (int k = 0; k < kStrip<W>; ++k) from[k] = &lanes_of(std::min(j + k, count - 1));
            for (int part = 0; part < Lanes<W>::parts; ++part) {
                Vec<W> strip[kStrip<W>];
                GPUAPSP_UNROLL
                for (int k = 0; k < kStrip<W>; ++k) strip[k] = from[k]->part[part];
                transpose_strip<W>(strip, rows + part * kWidth<W> * kStride + j, kStride);
            }
        }
    }

    const W* row(Index lane) const { return &rows_[lane * kStride]; }

    // Writes the rows of slots first .. last. Column j of the block is tile[places[j]].
    void write(const RowWriter<W>& writer, Index first, Index last, const Lanes<W>* tile,
               const Vertex* places) {
        Index width = 0;
        for (Index slot = first; slot < last; ++slot)
            width = std::max(width, writer.block.width_of(slot));
        const auto write_from = [&](const auto& lanes_of) {
            const Index copied = copy(writer.block, first, last, width, lanes_of);
            for (Index left = copied; left < width; left += kColumns) {
                const Index count = std::min(kColumns, width - left);
                gather(count, [=](Index j) -> auto& { return lanes_of(left + j); });
                for (Index slot = first; slot < last; ++slot)
                    writer.write(slot, left, row(slot - first), count);
            }
        };
        if (places) write_from([=](Index j) -> auto& { return tile[places[j]]; });
        else write_from([=](Index j) -> auto& { return tile[j]; });
    }

  private:
    // Reals that need no decoding go straight to their rows. Returns how many columns did.
    template <class LanesOf>
    static Index copy(const Block& block, Index first, Index last, Index width, LanesOf lanes_of) {
        constexpr int lanes = Lanes<W>::count, side = kWidth<W>;
        if constexpr (std::is_floating_point_v<W>) {
            const bool same = block.type == (sizeof(W) == 4 ? Type::f32 : Type::f64) &&
                              block.is_cast() && block.limit<W>() == infinity<W>();
            if (!same || last - first < lanes) return 0;
            W* out[lanes];
            for (int lane = 0; lane < lanes; ++lane)
                out[lane] = reinterpret_cast<W*>(block.row(first + lane));
            Index j = 0;
            for (; j + side <= width; j += side) {
                for (int part = 0; part < Lanes<W>::parts; ++part) {
                    Vec<W> square[side];
                    GPUAPSP_UNROLL
                    for (int k = 0; k < side; ++k) square[k] = lanes_of(j + k).part[part];
                    transpose_squares<W>(square);
                    GPUAPSP_UNROLL
                    for (int k = 0; k < side; ++k) {
                        if (j % lanes == 0)
                            __builtin_prefetch(out[part * side + k] + j + 4 * lanes, 1);
                        store(out[part * side + k] + j, square[k]);
                    }
                }
            }
            return j;
        }
        return 0;
    }

    // Padded, so rows use different cache sets.
    static constexpr Index kStride = kColumns + 64 / sizeof(W);
    Buffer<W> rows_{Lanes<W>::count * kStride};
};

}  // namespace gpuapsp
