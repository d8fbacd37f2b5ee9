// Transitive closure on packed bits: bit j % 64 of word j / 64 in a row is column j.
//
// Warshall's algorithm lets every row that reaches a pivot take on the pivot's row. With 64 pivots
// at a time, that is the closure of one 64 x 64 tile followed by Boolean matrix products, in which
// a row is ORed with the rows that its bits select. An acyclic graph needs less: in reverse
// topological order, each row is the OR of the finished rows of its successors.
//
// Warshall, "A theorem on Boolean matrices", JACM 9(1), 1962. Purdom, "A transitive closure
// algorithm", BIT 10, 1970.
#pragma once

#include "base/simd.hpp"
#include "base/thread_pool.hpp"

namespace gpuapsp {

using Word = std::uint64_t;

// Warshall's algorithm on one word of each of at most 64 rows.
inline void close_bit_tile(Matrix<Word> tile) {
    for (Index k = 0; k < tile.rows; ++k)
        for (Index i = 0; i < tile.rows; ++i)
            if (tile(i, 0) >> k & 1) tile(i, 0) |= tile(k, 0);
}

// ORs some vectors of the picked rows into those of `row`, from word j, until these are full.
template <int Vectors>
GPUAPSP_INLINE void unite(Word* row, const Word* const* picked, int count, Index j) {
    Bits sum[Vectors];
    for (int v = 0; v < Vectors; ++v) sum[v] = load(row + j + v * kWidth<Word>);
    for (int first = 0; first < count; first += 16) {
        Bits missing{};
        for (int v = 0; v < Vectors; ++v) missing |= ~sum[v];
        if (!any(missing)) break;
        for (int k = first; k < std::min(first + 16, count); ++k)
            for (int v = 0; v < Vectors; ++v) sum[v] |= load(picked[k] + j + v * kWidth<Word>);
    }
    for (int v = 0; v < Vectors; ++v) store(row + j + v * kWidth<Word>, sum[v]);
}

// C |= A B. Neither operand overlaps C.
inline void accumulate_bits(ThreadPool& pool, Matrix<Word> c, Matrix<Word> a, Matrix<Word> b) {
    constexpr Index width = kWidth<Word>;
    const Index grain = std::clamp<Index>((1 << 16) / (c.columns + 1) / (a.columns + 1), 16, 1024);
    pool.run_ranges(c.rows, grain, [&](Index top, Index bottom, const Worker&) {
        const Word* picked[64];
        for (Index word = 0; word < a.columns; ++word) {  // these 64 rows of B stay in the cache
            for (Index i = top; i < bottom; ++i) {
                Word* const row = c.row(i);
                const auto is_full = [](Word bits) { return bits == ~Word(0); };
                if (!a(i, word) || std::all_of(row, row + c.columns, is_full)) continue;
                int count = 0;
                for (Word bits = a(i, word); bits; bits &= bits - 1)
                    picked[count++] = b.row(64 * word + __builtin_ctzll(bits));
                Index j = 0;
                for (; j + 4 * width <= c.columns; j += 4 * width) unite<4>(row, picked, count, j);
                // The last vector may overlap the one before, which does no harm.
                for (; j < c.columns && c.columns >= width; j += width)
                    unite<1>(row, picked, count, std::min(j, c.columns - width));
                for (; j < c.columns; ++j)
                    for (int k = 0; k < count; ++k) row[j] |= picked[k][j];
            }
        }
    });
}

// The closure of a graph whose sorted arcs all lead to lower vertices, into zeroed rows. Taking
// the highest successor first shows many of the others to be reached already.
inline void close_acyclic(ThreadPool& pool, Adjacency arcs, Matrix<Word> bits) {
    for (Index v = 0; v < arcs.n; ++v) {
        if (v % 64 == 0) pool.poll();
        Word* __restrict const row = bits.row(v);
        for (Index e = arcs.end(v) - 1; e >= arcs.begin(v); --e) {
            const Vertex u = arcs.heads[e];
            if (row[u / 64] >> u % 64 & 1) continue;
            row[u / 64] |= Word(1) << u % 64;
            if (arcs.degree(u) == 0) continue;
            const Word* __restrict const theirs = bits.row(u);
            for (Index j = 0, last = arcs.heads[arcs.end(u) - 1] / 64; j <= last; ++j)
                row[j] |= theirs[j];
        }
    }
}

}  // namespace gpuapsp
