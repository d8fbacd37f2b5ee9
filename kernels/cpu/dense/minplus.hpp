// The min-plus product C = min(C, A (x) B), on which all dense methods rest.
//
// It has the structure of a matrix multiplication, with a minimum in place of the sum and a sum in
// place of the product, and is blocked in the same way. A and B are first packed into panels, in
// the order in which they will be read. The micro-kernel, product_tile, keeps a tile of C in vector
// registers, and at each step of the depth updates it from one column of A's panel and one row of
// B's. A panel of A stays in the first-level cache while a band of B's panels streams from the
// second.
//
// Packing pads the edges with infinity, so the micro-kernel needs no bounds checks, and it finds
// the panels that are all infinite, which are skipped.
//
// Goto and van de Geijn, "Anatomy of high-performance matrix multiplication", ACM TOMS 34(3), 2008.
#pragma once

#include "base/semiring.hpp"
#include "base/thread_pool.hpp"

namespace gpuapsp {

// Both operands are packed before anything is written, so up to this depth C may overlap them.
constexpr Index kPanelDepth = 256;
constexpr Index kBandBytes = (kVectorBytes == 64 ? 256 : 128) << 10;

template <class T, int Rows, int Vectors>
struct TileShape {
    using Value = T;
    // Narrow entries of A are repeated across 32 bits: a broadcast of that size needs no shuffle.
    using Packed = std::conditional_t<(sizeof(T) < 4), std::uint32_t, T>;
    static constexpr int rows = Rows, vectors = Vectors, columns = Vectors * kWidth<T>;

    static Packed repeat(T value) {
        if constexpr (sizeof(T) < 4) return value * (0xffffffffu / std::numeric_limits<T>::max());
        else return value;
    }
};

// A core that runs two hardware threads is limited by instruction issue, not by its adders. The
// tile is therefore shaped to need few other instructions: where an addition can broadcast from
// memory, only the loads of B are left.
template <class T>
using ProductTile = std::conditional_t<kFreeBroadcast<T>, TileShape<T, 12, 2>,
                                       TileShape<T, 6, kRegisters == 32 ? 4 : 2>>;

template <class Shape>
class Panels {
    using T = typename Shape::Value;
    using Packed = typename Shape::Packed;

  public:
    Panels(ThreadPool& pool, Matrix<T> a, Matrix<T> b)
        : depth(a.columns),
          a_count_(ceil_div(a.rows, Shape::rows)),
          b_count_(ceil_div(b.columns, Shape::columns)),
          finite_(a_count_ + b_count_) {
        const Index b_bytes = b_count_ * Shape::columns * depth * sizeof(T);
        char* memory = pool.scratch(b_bytes + a_count_ * Shape::rows * depth * sizeof(Packed));
        b_ = reinterpret_cast<T*>(memory);
        a_ = reinterpret_cast<Packed*>(memory + b_bytes);
        constexpr Index a_group = 16, b_group = 2048 / (Shape::columns * sizeof(T));
        const Index b_tasks = ceil_div(b_count_, b_group);
        pool.run(b_tasks + ceil_div(a_count_, a_group), [&](Index task, const Worker&) {
            if (task < b_tasks) {
                pack_b(b, task * b_group, std::min(b_count_, (task + 1) * b_group));
            } else {
                task -= b_tasks;
                for (Index p = task * a_group; p < std::min(a_count_, (task + 1) * a_group); ++p)
                    finite_[p] = pack_a(a, p);
            }
        });
    }

    // Calls visit(i, j, a_panel, b_panel) for each tile that `wanted(i, j)` and can change.
    template <class Wanted, class Visit>
    void for_each_tile(ThreadPool& pool, const Wanted& wanted, const Visit& visit) const {
        const Index band = std::max<Index>(kBandBytes / (Shape::columns * depth * sizeof(T)), 1);
        const Index bands = ceil_div(b_count_, band);
        const Index height = std::clamp<Index>(a_count_ * bands / (32 * pool.size()), 4, 24);
        const Index groups = ceil_div(a_count_, height);
        pool.run(bands * groups, [&](Index task, const Worker&) {
            const Index top = task % groups * height, left = task / groups * band;
            for (Index p = top; p < std::min(top + height, a_count_); ++p) {
                if (!finite_[p]) continue;
                for (Index q = left; q < std::min(left + band, b_count_); ++q) {
                    const Index i = p * Shape::rows, j = q * Shape::columns;
                    if (finite_[a_count_ + q] && wanted(i, j))
                        visit(i, j, a_ + i * depth, b_ + j * depth);
                }
            }
        });
    }

    const Index depth;

  private:
    template <class U>
    static bool any_finite(const U* values, Index count, U none) {
        return std::any_of(values, values + count, [&](U value) { return value != none; });
    }

    bool pack_a(Matrix<T> a, Index panel) const {
        const Index top = panel * Shape::rows, steps = depth;
        Packed* __restrict out = a_ + top * steps;
        const Packed none = Shape::repeat(infinity<T>());
        if (a.rows - top >= Shape::rows && a.column_stride == 1 && sizeof(T) >= 4) {
            transpose(a.part(top, 0, Shape::rows, steps), reinterpret_cast<T*>(out), Shape::rows);
        } else if (a.rows - top >= Shape::rows) {
            for (Index k = 0; k < steps; ++k) {
                GPUAPSP_UNROLL
                for (int i = 0; i < Shape::rows; ++i)
                    out[k * Shape::rows + i] = Shape::repeat(a(top + i, k));
            }
        } else {
            for (Index k = 0; k < steps; ++k)
                for (int i = 0; i < Shape::rows; ++i)
                    out[k * Shape::rows + i] =
                        top + i < a.rows ? Shape::repeat(a(top + i, k)) : none;
        }
        return any_finite(out, steps * Shape::rows, none);
    }

    // Several panels at a time, so that B is read in runs that the hardware prefetches.
    void pack_b(Matrix<T> b, Index first, Index last) {
        for (Index k = 0; k < depth; ++k) {
            for (Index left = first * Shape::columns; left < last * Shape::columns;
                 left += Shape::columns) {
                const Index width = std::min<Index>(Shape::columns, b.columns - left);
                T* const row = b_ + left * depth + k * Shape::columns;
                if (b.column_stride == 1 && width == Shape::columns) {
                    std::memcpy(row, &b(k, left), Shape::columns * sizeof(T));
                } else {
                    for (Index j = 0; j < width; ++j) row[j] = b(k, left + j);
                    std::fill(row + width, row + Shape::columns, infinity<T>());
                }
            }
        }
        const Index size = depth * Shape::columns;
        for (Index panel = first; panel < last; ++panel)
            finite_[a_count_ + panel] = any_finite(b_ + panel * size, size, infinity<T>());
    }

    const Index a_count_, b_count_;
    std::vector<char> finite_;
    Packed* a_;
    T* b_;
};

template <class T, class Semiring>
__attribute__((noinline)) void product_tile(Index depth, const typename ProductTile<T>::Packed* a,
                                            const T* b, T* c, Index stride) {
    using Shape = ProductTile<T>;
    Vec<T> best[Shape::rows][Shape::vectors];
    GPUAPSP_UNROLL
    for (int i = 0; i < Shape::rows; ++i) {
        GPUAPSP_UNROLL
        for (int j = 0; j < Shape::vectors; ++j) best[i][j] = splat(infinity<T>());
    }
    // Hiding that the two pointers are equal makes each addition broadcast from memory. Otherwise
    // the compiler would spend an instruction on loading the entry into a register.
    const typename Shape::Packed* twin = a;
    if constexpr (kFreeBroadcast<T>) asm("" : "+r"(twin));
    constexpr Index line = 64 / sizeof(T), stretch = 16 * Shape::columns;
    const T* const end = b + depth * Shape::columns;
    // C is prefetched one row at a time, since prefetching it all at once would stall the loads of
    // B.
    for (Index row = 0; b != end; ++row) {
        GPUAPSP_UNROLL
        for (Index j = 0; j <= Shape::columns; j += line)
            __builtin_prefetch(c + row * stride + j, 1, 2);
        const T* const stop = row + 1 < Shape::rows && end - b > stretch ? b + stretch : end;
#pragma GCC unroll 2
        for (; b != stop; a += Shape::rows, twin += Shape::rows, b += Shape::columns) {
            GPUAPSP_UNROLL
            for (Index j = 0; j < Shape::columns; j += line)
                __builtin_prefetch(b + 8 * Shape::columns + j);
            Vec<T> right[Shape::vectors];
            GPUAPSP_UNROLL
            for (int j = 0; j < Shape::vectors; ++j) right[j] = load(b + j * kWidth<T>);
            GPUAPSP_UNROLL
            for (int i = 0; i < Shape::rows; ++i) {
                GPUAPSP_UNROLL
                for (int j = 0; j < Shape::vectors; ++j)
                    best[i][j] = lesser(
                        best[i][j], Semiring::extend(Vec<T>(splat((j ? twin : a)[i])), right[j]));
            }
        }
    }
    GPUAPSP_UNROLL
    for (int i = 0; i < Shape::rows; ++i) {
        GPUAPSP_UNROLL
        for (int j = 0; j < Shape::vectors; ++j) {
            T* cell = c + i * stride + j * kWidth<T>;
            store(cell, lesser(best[i][j], load(cell)));
        }
    }
}

// Which cells of C the caller needs. Others may or may not be updated.
struct Region {
    bool lower;                   // only cells on or below the diagonal
    Index skip_from, skip_until;  // not these rows
};

// A product_tile. It is passed by address, so that both semirings share the loops around it.
template <class T>
using MicroKernel = decltype(&product_tile<T, MinPlus>);

// C = min(C, A (x) B).
template <class T>
void accumulate(ThreadPool& pool, Matrix<T> c, Matrix<T> a, Matrix<T> b, Region region,
                MicroKernel<T> kernel) {
    using Shape = ProductTile<T>;
    const auto wanted = [&](Index i, Index j) {
        const Index end = std::min(i + Shape::rows, c.rows);
        return !(region.lower && j >= end) && !(region.skip_from <= i && end <= region.skip_until);
    };
    for (Index k = 0; k < a.columns; k += kPanelDepth) {
        const Index depth = std::min(kPanelDepth, a.columns - k);
        const Panels<Shape> panels(pool, a.part(0, k, a.rows, depth),
                                   b.part(k, 0, depth, b.columns));
        panels.for_each_tile(pool, wanted, [&](Index i, Index j, auto* left, const T* right) {
            const Index height = std::min<Index>(Shape::rows, c.rows - i);
            const Index width = std::min<Index>(Shape::columns, c.columns - j);
            if (height == Shape::rows && width == Shape::columns)
                return kernel(depth, left, right, &c(i, j), c.row_stride);
            T edge[Shape::rows][Shape::columns] = {};
            for (Index r = 0; r < height; ++r) std::copy_n(&c(i + r, j), width, edge[r]);
            kernel(depth, left, right, edge[0], Shape::columns);
            for (Index r = 0; r < height; ++r) std::copy_n(edge[r], width, &c(i + r, j));
        });
    }
}

}  // namespace gpuapsp
