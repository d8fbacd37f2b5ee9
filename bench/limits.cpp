// The most that one core can do: additions and minima that never leave the registers.
#include <cstdint>

#if defined(__AVX512F__)
constexpr int kBytes = 64;
#elif defined(__AVX__)
constexpr int kBytes = 32;
#else
constexpr int kBytes = 16;
#endif
typedef float Vec __attribute__((vector_size(kBytes)));

#if defined(__aarch64__)
#include <arm_neon.h>
#define VECTOR_REGISTER "+w"
static Vec lesser(Vec a, Vec b) { return vminq_f32(a, b); }
#else
#define VECTOR_REGISTER "+v"
static Vec lesser(Vec a, Vec b) { return a < b ? a : b; }
#endif

// Returns the number of updates made.
extern "C" double add_and_min(std::int64_t rounds, float seed, float* sink) {
    constexpr int chains = 12;
    Vec best[chains], left = seed - Vec{}, right = 2 * left;
    for (int i = 0; i < chains; ++i) best[i] = left * float(100 + i);
    for (std::int64_t round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
        for (int i = 0; i < chains; ++i) {
            asm volatile("" : VECTOR_REGISTER(left));  // keeps the sum from being reused
            best[i] = lesser(best[i], left + right);
        }
    }
    for (const Vec& chain : best) *sink += chain[0];
    return double(rounds) * chains * (kBytes / sizeof(float));
}
