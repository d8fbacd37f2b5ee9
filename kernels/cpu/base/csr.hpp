// Builds and reverses adjacency lists, by counting sorts.
#pragma once

#include <cmath>
#include <numeric>
#include <utility>

#include "base/thread_pool.hpp"

namespace gpuapsp {

constexpr Index kPollArcs = 1 << 20, kCachedRows = 1 << 15;

// Groups arcs by row, keeping their order. each(visit) calls visit(row, head, weight) on them all.
template <class W, class Each>
OwnedCsr<W> group_arcs(ThreadPool& pool, Index n, const Each& each) {
    OwnedCsr<W> out;
    out.offsets.assign(n + 2, 0);
    Index* const next = out.offsets.data() + 1;
    Index seen = 0;
    each([&](Vertex row, Vertex, W) {
        if (++seen % kPollArcs == 0) pool.poll();
        ++next[row + 1];
    });
    std::partial_sum(next, next + n + 1, next);
    out.heads.resize(next[n]);
    out.weights.resize(next[n]);
    each([&](Vertex row, Vertex head, W weight) {
        if (++seen % kPollArcs == 0) pool.poll();
        const Index e = next[row]++;
        out.heads[e] = head;
        out.weights[e] = weight;
    });
    out.offsets.pop_back();
    return out;
}

// Reverses every arc. Each thread counts and then distributes the arcs of a range of rows, and the
// rows of the result are sorted.
template <class W>
OwnedCsr<W> reverse_arcs(ThreadPool& pool, Csr<W> arcs) {
    const Index n = arcs.n, parts = std::min<Index>({pool.size(), 8, arcs.size() / 16384 + 1});
    std::vector<RawVector<Index>> next(parts);
    const auto each_arc = [&](Index part, const Worker& worker, const auto& visit) {
        const auto row_at = [&](Index k) {
            return std::lower_bound(arcs.offsets, arcs.offsets + n, arcs.size() * k / parts) -
                   arcs.offsets;
        };
        for (Index v = row_at(part), last = row_at(part + 1); v < last; ++v) {
            if (v % 4096 == 0) worker.tick();
            for (Index e = arcs.begin(v), end = arcs.end(v); e < end; ++e) visit(Vertex(v), e);
        }
    };
    pool.run(parts, [&](Index part, const Worker& worker) {
        next[part].assign(n, 0);
        Index* const counts = next[part].data();
        each_arc(part, worker, [&](Vertex, Index e) { ++counts[arcs.heads[e]]; });
    });
    OwnedCsr<W> out;
    out.offsets.resize(n + 1);
    for (Index v = 0, total = 0; v < n; out.offsets[++v] = total)
        for (RawVector<Index>& counts : next) total += std::exchange(counts[v], total);
    out.heads.resize(arcs.size());
    out.weights.resize(arcs.size());
    pool.run(parts, [&](Index part, const Worker& worker) {
        Index* const places = next[part].data();
        each_arc(part, worker, [&](Vertex v, Index e) {
            const Index at = places[arcs.heads[e]]++;
            out.heads[at] = v;
            out.weights[at] = arcs.weights[e];
        });
    });
    return out;
}

// A weight in a work type, or that type's infinity if it is too large.
template <class Out, class W>
Out saturated(W weight) {
    if constexpr (std::is_floating_point_v<Out>) return Out(weight);
    else return weight < W(infinity<Out>()) ? Out(weight) : infinity<Out>();
}

// The rows of all parts in turn. Each head h becomes numbers[h], and each row is sorted.
template <class Out, class W>
OwnedCsr<Out> stack_rows(ThreadPool& pool, const std::vector<Csr<W>>& parts,
                         const Vertex* numbers) {
    struct Piece {
        Csr<W> arcs;
        Index first, last, rows_before, arcs_before;
    };
    std::vector<Piece> pieces;
    Index rows = 0, size = 0;
    for (const Csr<W>& part : parts) {
        for (Index first = 0; first < part.n; first += 1024)
            pieces.push_back({part, first, std::min(first + 1024, part.n), rows, size});
        rows += part.n, size += part.size();
    }
    OwnedCsr<Out> out;
    out.offsets.resize(rows + 1);
    out.heads.resize(size);
    out.weights.resize(size);
    pool.run(Index(pieces.size()), [&](Index task, const Worker&) {
        const auto& [arcs, first, last, rows_before, arcs_before] = pieces[task];
        std::vector<std::uint64_t> keys;  // the new head, and the arc's position in its row
        for (Index v = first; v < last; ++v) {
            const Index begin = arcs.begin(v), degree = arcs.degree(v), to = arcs_before + begin;
            keys.resize(degree);
            for (Index i = 0; i < degree; ++i)
                keys[i] = std::uint64_t(numbers[arcs.heads[begin + i]]) << 32 | std::uint64_t(i);
            std::sort(keys.begin(), keys.end());
            for (Index i = 0; i < degree; ++i) {
                out.heads[to + i] = Vertex(keys[i] >> 32);
                out.weights[to + i] = saturated<Out>(arcs.weights[begin + std::uint32_t(keys[i])]);
            }
            out.offsets[rows_before + v + 1] = to + degree;
        }
    });
    return out;
}

// As sort_arcs, for so many rows that a jump to each would miss the cache. One pass deals the arcs
// into a few hundred buckets of rows, and each bucket is then sorted within the cache.
template <class W>
OwnedCsr<W> sort_in_buckets(ThreadPool& pool, Index n, Index count, const Vertex* tails,
                            const Vertex* heads, const W* weights) {
    struct Arc {
        Vertex tail, head;
        W weight;
    };
    int shift = 0;
    while (n >> shift >= 256) ++shift;
    const Index buckets = (n >> shift) + 1, pieces = ceil_div(count, kPollArcs);
    const auto each_arc = [&](const auto& visit) {
        pool.run(pieces, [&](Index piece, const Worker&) {
            for (Index e = piece * kPollArcs; e < std::min(count, (piece + 1) * kPollArcs); ++e)
                if (tails[e] != heads[e]) visit(piece * buckets + (tails[e] >> shift), e);
        });
    };
    std::vector<Index> next(pieces * buckets), starts(buckets + 1);
    each_arc([&](Index slot, Index) { ++next[slot]; });
    for (Index bucket = 0, total = 0; bucket < buckets; starts[++bucket] = total)
        for (Index piece = 0; piece < pieces; ++piece)
            total += std::exchange(next[piece * buckets + bucket], total);
    Buffer<Arc> dealt(starts[buckets]);
    each_arc([&](Index slot, Index e) {
        dealt.data()[next[slot]++] = {tails[e], heads[e], weights[e]};
    });

    OwnedCsr<W> out;
    out.offsets.assign(n + 1, 0);
    PerWorker<std::vector<std::pair<Vertex, W>>> spaces(pool);
    pool.run(buckets, [&](Index bucket, const Worker& worker) {
        Arc* const begin = dealt.data() + starts[bucket];
        const Arc* const end = dealt.data() + starts[bucket + 1];
        const Index first = bucket << shift, rows = std::min(Index(1) << shift, n - first);
        std::vector<Index> ends(rows + 1);
        for (const Arc* arc = begin; arc < end; ++arc) ++ends[arc->tail - first + 1];
        std::partial_sum(ends.begin(), ends.end(), ends.begin());
        auto& cells = spaces.get(worker);
        cells.resize(end - begin);
        for (const Arc* arc = begin; arc < end; ++arc)
            cells[ends[arc->tail - first]++] = {arc->head, arc->weight};
        Arc* kept = begin;
        for (Index row = 0, e = 0; row < rows; ++row) {
            std::sort(cells.begin() + e, cells.begin() + ends[row],
                      [](const auto& a, const auto& b) { return a.first < b.first; });
            const Arc* const row_start = kept;
            for (; e < ends[row]; ++e) {
                const auto [head, weight] = cells[e];
                if (kept > row_start && kept[-1].head == head)
                    kept[-1].weight = std::min(kept[-1].weight, weight);
                else *kept++ = {Vertex(first + row), head, weight};
            }
            out.offsets[first + row + 1] = kept - row_start;
        }
    });
    out.allocate_rows();
    pool.run(buckets, [&](Index bucket, const Worker&) {
        const Arc* arc = dealt.data() + starts[bucket];
        const Index end = out.offsets[std::min(n, (bucket + 1) << shift)];
        for (Index e = out.offsets[bucket << shift]; e < end; ++e, ++arc) {
            out.heads[e] = arc->head;
            out.weights[e] = arc->weight;
        }
    });
    return out;
}

// Sorted rows without self-loops, in which the lightest of parallel arcs remains.
template <class W>
OwnedCsr<W> sort_arcs(ThreadPool& pool, Index n, Index count, const Vertex* tails,
                      const Vertex* heads, const W* weights) {
    const auto group_by = [&](const Vertex* rows, const Vertex* others) {
        return group_arcs<W>(pool, n, [&](const auto& visit) {
            for (Index e = 0; e < count; ++e)
                if (rows[e] != others[e]) visit(rows[e], others[e], weights[e]);
        });
    };
    bool in_order = true;
    for (Index e = 1; e < count && in_order; ++e)
        in_order = tails[e - 1] < tails[e] || (tails[e - 1] == tails[e] && heads[e - 1] < heads[e]);
    if (in_order) return group_by(tails, heads);
    if (n > kCachedRows) return sort_in_buckets(pool, n, count, tails, heads, weights);

    OwnedCsr<W> out = reverse_arcs(pool, group_by(heads, tails).view());
    Index kept = 0;
    for (Index v = 0, e = 0; v < n; ++v) {
        for (const Index row = kept, end = out.offsets[v + 1]; e < end; ++e) {
            if (kept > row && out.heads[kept - 1] == out.heads[e]) {
                out.weights[kept - 1] = std::min(out.weights[kept - 1], out.weights[e]);
            } else {
                out.heads[kept] = out.heads[e];
                out.weights[kept++] = out.weights[e];
            }
        }
        out.offsets[v + 1] = kept;
    }
    out.heads.resize(kept);
    out.weights.resize(kept);
    return out;
}

// Whether the rows are already as sort_arcs would leave them, with finite weights.
inline bool is_sorted(Csr<double> arcs, Index size) {
    bool sound = arcs.offsets[0] == 0 && arcs.size() == size;
    for (Index v = 0; v < arcs.n && sound; ++v) {
        if (arcs.end(v) < arcs.begin(v) || arcs.end(v) > size) return false;
        Vertex last = -1;
        for (Index e = arcs.begin(v), end = arcs.end(v); e < end; ++e) {
            sound &= (arcs.heads[e] > last) & (arcs.heads[e] != v) & std::isfinite(arcs.weights[e]);
            last = arcs.heads[e];
        }
        sound &= last < arcs.n;
    }
    return sound;
}

// Whether every arc has a reverse arc of the same weight. With sorted rows, the reverse arcs are
// met in the order in which they are stored, so one cursor per row finds them. Each task checks the
// arcs into one range of vertices, and owns their cursors.
template <class W>
bool is_symmetric(ThreadPool& pool, Csr<W> arcs) {
    const Index parts = std::min<Index>({pool.size(), 4, arcs.size() / 65536 + 1});
    std::atomic<bool> symmetric{true};
    pool.run(parts, [&](Index part, const Worker&) {
        const Index first = arcs.n * part / parts, count = arcs.n * (part + 1) / parts - first;
        std::vector<Index> next(arcs.offsets + first, arcs.offsets + first + count);
        // A row in this task's range resumes at its cursor, since the arcs before it have been
        // matched.
        for (Index v = 0; v < first + count; ++v) {
            for (Index e = v < first ? arcs.begin(v) : next[v - first]; e < arcs.end(v); ++e) {
                const Vertex u = arcs.heads[e];
                if (u >= first + count || (v < first && u < first)) continue;
                const Index twin = u < v ? arcs.end(u) : next[u - first]++;
                if (twin == arcs.end(u) || arcs.heads[twin] != v ||
                    arcs.weights[twin] != arcs.weights[e])
                    return symmetric.store(false);
            }
        }
    });
    return symmetric;
}

// The union of two graphs with sorted rows; the lighter arc remains where both have one.
template <class W>
OwnedCsr<W> unite_arcs(ThreadPool& pool, Csr<W> a, Csr<W> b) {
    OwnedCsr<W> out;
    out.reserve(a.size() + b.size());
    for (Index v = 0; v < a.n; ++v) {
        if (v % 1024 == 0) pool.poll();
        Index i = a.begin(v), j = b.begin(v);
        while (i < a.end(v) && j < b.end(v)) {
            const Vertex x = a.heads[i], y = b.heads[j];
            const W both = std::min(a.weights[i], b.weights[j]);
            out.add(std::min(x, y), x < y ? a.weights[i] : y < x ? b.weights[j] : both);
            i += x <= y;
            j += y <= x;
        }
        for (; i < a.end(v); ++i) out.add(a.heads[i], a.weights[i]);
        for (; j < b.end(v); ++j) out.add(b.heads[j], b.weights[j]);
        out.end_row();
    }
    return out;
}

}  // namespace gpuapsp
