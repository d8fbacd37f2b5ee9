// Non-owning views of the arrays that Python hands over, and aligned scratch memory.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <memory>
#include <new>
#include <numeric>
#include <type_traits>
#include <utility>
#include <vector>

#include "base/system.hpp"

#define GPUAPSP_INLINE inline __attribute__((always_inline))
// For set-up code with many callers. A copy of it in each would only lengthen the build.
#define GPUAPSP_SHARED inline __attribute__((noinline))

namespace gpuapsp {

using Index = std::int64_t;
using Vertex = std::int32_t;

// Unsigned work types keep their top bit free, so the sum of two values never wraps and a plain
// add followed by a min saturates.
template <class T>
constexpr T infinity() {
    if constexpr (std::is_floating_point_v<T>) return std::numeric_limits<T>::infinity();
    else if constexpr (std::is_unsigned_v<T>) return std::numeric_limits<T>::max() / 2;
    else return std::numeric_limits<T>::max();
}

constexpr Index ceil_div(Index count, Index size) { return (count + size - 1) / size; }

template <class T>
struct Matrix {
    T* data;
    Index rows, columns;
    Index row_stride, column_stride;  // in elements

    T* row(Index i) const { return data + i * row_stride; }
    T& operator()(Index i, Index j) const { return data[i * row_stride + j * column_stride]; }
    Matrix part(Index i, Index j, Index height, Index width) const {
        return {&(*this)(i, j), height, width, row_stride, column_stride};
    }
    Matrix transposed() const { return {data, columns, rows, column_stride, row_stride}; }
};

// Compressed sparse rows: the arcs of v are offsets[v] .. offsets[v + 1].
struct Adjacency {
    Index n;
    const Index* offsets;
    const Vertex* heads;

    Index begin(Index v) const { return offsets[v]; }
    Index end(Index v) const { return offsets[v + 1]; }
    Index degree(Index v) const { return end(v) - begin(v); }
    Index size() const { return offsets[n]; }
};

template <class W>
struct Csr : Adjacency {
    const W* weights;
};

// As LocalGraph in gpuapsp/_backends/block.py.
template <class W>
struct LocalGraph {
    Csr<W> arcs, down;
    const Vertex* heights;  // null without a hierarchy
};

// A vector with this allocator does not clear its new items. Threads can then fill it, and fault
// its pages in, without a serial pass before them.
template <class T>
struct Uninitialized : std::allocator<T> {
    template <class U>
    struct rebind {
        using other = Uninitialized<U>;
    };
    Uninitialized() = default;
    template <class U>
    Uninitialized(const Uninitialized<U>&) {}

    T* allocate(std::size_t count) {
        T* const items = std::allocator<T>::allocate(count);
        if (count * sizeof(T) >= 2 * kHugePage) advise_huge_pages(items, count * sizeof(T));
        return items;
    }
    template <class U>
    void construct(U* item) {
        new (item) U;
    }
    template <class U, class Value>
    void construct(U* item, Value&& value) {
        new (item) U(std::forward<Value>(value));
    }
};
// Narrow types keep the usual allocator: GCC 12 warns falsely when it vectorises their copies.
template <class T>
using RawVector =
    std::vector<T, std::conditional_t<sizeof(T) < 4, std::allocator<T>, Uninitialized<T>>>;

template <class W>
struct OwnedCsr {
    RawVector<Index> offsets{0};
    RawVector<Vertex> heads;
    RawVector<W> weights;

    void add(Vertex head, W weight) {
        heads.push_back(head);
        weights.push_back(weight);
    }
    void end_row() { offsets.push_back(Index(heads.size())); }
    void reserve(Index arcs) {
        heads.reserve(arcs);
        weights.reserve(arcs);
    }
    // Takes the size of row i from offsets[i + 1], and makes room for all rows.
    void allocate_rows() {
        offsets[0] = 0;
        std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
        heads.resize(offsets.back());
        weights.resize(offsets.back());
    }
    Csr<W> view() const {
        return {{Index(offsets.size()) - 1, offsets.data(), heads.data()}, weights.data()};
    }
};

struct Free {
    void operator()(void* memory) const { std::free(memory); }
};

// Uninitialised memory on a cache line boundary; on huge pages when it is large.
class AlignedBytes {
  public:
    GPUAPSP_SHARED explicit AlignedBytes(std::size_t bytes) {
        const bool huge = bytes >= kHugePage / 2;
        bytes = huge ? ceil_div(bytes, kHugePage) * kHugePage : std::max<std::size_t>(bytes, 1);
        memory_.reset(allocate_aligned(bytes, huge ? kHugePage : 64));
        if (huge) advise_huge_pages(memory_.get(), bytes);
    }

    void* get() const { return memory_.get(); }

  private:
    std::unique_ptr<void, FreeAligned> memory_;
};

template <class T>
class Buffer {
  public:
    explicit Buffer(Index count = 0) : bytes_(count * sizeof(T)), count_(count) {}
    Buffer(Index count, const T& value) : Buffer(count) { fill(value); }

    void fill(const T& value) { std::fill_n(data(), count_, value); }
    T* data() const { return static_cast<T*>(bytes_.get()); }
    T& operator[](Index i) const { return data()[i]; }
    Index size() const { return count_; }

  private:
    AlignedBytes bytes_;
    Index count_;
};

}  // namespace gpuapsp
