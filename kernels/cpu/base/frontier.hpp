// The vertices that the next wave of a search must visit.
//
// Inner loops only set a flag. Appending to a list there would make each store's address wait for
// the last comparison, which halves their speed.
#pragma once

#include <cstring>

#include "base/views.hpp"

namespace gpuapsp {

class FrontierBitmap {
  public:
    explicit FrontierBitmap(Index n) : n_(n), flags_(ceil_div(n, 64) * 64, false) {}

    bool* flags() const { return flags_.data(); }

    // Lists the marked vertices in `out`, which has room for one more than all, and leaves them
    // marked. Each is the head of an arc of `wave`, whose vertices have `size` arcs in all.
    // The first `listed` of `out` are marked too.
    Index collect(Adjacency arcs, const Vertex* wave, Index count, Index size, Vertex* out,
                  Index listed = 0) const {
        return 128 * (size + listed) < n_ ? follow(arcs, wave, count, out, listed) : scan(out);
    }

    Index scan(Vertex* out) const {
        Index found = 0;
        for (Index first = 0; first < n_; first += 64) {
            std::uint64_t words[8], any = 0, bits = 0;
            std::memcpy(words, &flags_[first], 64);
            for (std::uint64_t word : words) any |= word;
            if (!any) continue;
            // The multiplication gathers the low bits of a word's bytes in its top byte.
            for (int i = 0; i < 8; ++i) bits |= words[i] * kGather >> 56 << 8 * i;
            for (; bits; bits &= bits - 1) out[found++] = Vertex(first + __builtin_ctzll(bits));
        }
        return found;
    }

  private:
    static constexpr std::uint64_t kGather =
        __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0x0102040810204080 : 0x8040201008040201;

    Index follow(Adjacency arcs, const Vertex* wave, Index count, Vertex* out, Index found) const {
        for (Index i = 0; i < found; ++i) flags_[out[i]] = false;
        for (Index i = 0; i < count; ++i) {
            for (Index e = arcs.begin(wave[i]); e < arcs.end(wave[i]); ++e) {
                out[found] = arcs.heads[e];
                found += flags_[arcs.heads[e]];
                flags_[arcs.heads[e]] = false;
            }
        }
        for (Index i = 0; i < found; ++i) flags_[out[i]] = true;
        return found;
    }

    const Index n_;
    Buffer<bool> flags_;
};

}  // namespace gpuapsp
