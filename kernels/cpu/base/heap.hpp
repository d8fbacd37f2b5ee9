// A four-way heap of (distance, vertex). Stale entries stay in it; the caller skips them.
#pragma once

#include "base/views.hpp"

namespace gpuapsp {

template <class W>
class Heap {
  public:
    struct Entry {
        W key;
        Vertex vertex;
    };

    bool empty() const { return size_ == 0; }
    const Entry& top() const { return entries_[0]; }
    void clear() {
        std::fill_n(entries_.begin(), size_, kVacant);
        size_ = 0;
    }

    void push(W key, Vertex vertex) {
        if (size_ + 4 >= Index(entries_.size())) entries_.resize(2 * size_ + 64, kVacant);
        rise(size_++, {key, vertex});
    }

    // The hole sinks to the bottom without a branch on the keys; the last entry rises from there.
    Entry pop() {
        Entry* const heap = entries_.data();
        const Entry top = heap[0], last = heap[--size_];
        heap[size_] = kVacant;
        if (size_ == 0) return top;
        Index hole = 0;
        for (Index child = 1; child < size_; child = 4 * hole + 1) {
            const Index left = child + (heap[child + 1].key < heap[child].key);
            const Index right = child + 2 + (heap[child + 3].key < heap[child + 2].key);
            const Index least = left + ((right - left) & -Index(heap[right].key < heap[left].key));
            heap[hole] = heap[least];
            hole = least;
        }
        rise(hole, last);
        return top;
    }

  private:
    static constexpr Entry kVacant{infinity<W>(), -1};

    void rise(Index hole, Entry entry) {
        Entry* const heap = entries_.data();
        for (; hole > 0 && entry.key < heap[(hole - 1) / 4].key; hole = (hole - 1) / 4)
            heap[hole] = heap[(hole - 1) / 4];
        heap[hole] = entry;
    }

    std::vector<Entry> entries_;
    Index size_ = 0;
};

}  // namespace gpuapsp
