// The only file that knows the operating system.
#pragma once

#if defined(_WIN32)
#include <malloc.h>
#else
#include <sys/mman.h>
#include <unistd.h>
#endif

#include <cstdint>
#include <cstdlib>
#include <new>

namespace gpuapsp {

constexpr std::size_t kHugePage = 2 << 20;

// Huge pages spare most page faults, and most TLB misses in random access.
inline void advise_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    const std::size_t lead = -reinterpret_cast<std::uintptr_t>(memory) % 4096;
    madvise(static_cast<char*>(memory) + lead, bytes - lead, MADV_HUGEPAGE);
#endif
}

inline void* allocate_aligned(std::size_t bytes, std::size_t alignment) {
    void* memory = nullptr;
#if defined(_WIN32)
    memory = _aligned_malloc(bytes, alignment);
#else
    if (posix_memalign(&memory, alignment, bytes) != 0) memory = nullptr;
#endif
    if (!memory) throw std::bad_alloc();
    return memory;
}

struct FreeAligned {
#if defined(_WIN32)
    void operator()(void* memory) const { _aligned_free(memory); }
#else
    void operator()(void* memory) const { std::free(memory); }
#endif
};

// It differs in the child of a fork. Windows has no fork.
inline long process_identity() {
#if defined(_WIN32)
    return 0;
#else
    return getpid();
#endif
}

}  // namespace gpuapsp
