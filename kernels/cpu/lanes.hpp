// The layout of the many-source kernels: one cache line a vertex, one lane a source.
#pragma once

#include "convert.hpp"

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
        for (Index left = 0; left < width; left += kColumns) {
            const Index count = std::min(kColumns, width - left);
            if (places) gather(count, [=](Index j) -> auto& { return tile[places[left + j]]; });
            else gather(count, [=](Index j) -> auto& { return tile[left + j]; });
            for (Index slot = first; slot < last; ++slot)
                writer.write(slot, left, row(slot - first), count);
        }
    }

  private:
    static constexpr Index kStride = kColumns + 64 / sizeof(W);  // off the cache's set stride
    Buffer<W> rows_{Lanes<W>::count * kStride};
};

}  // namespace gpuapsp
