// How much an opportunity counts at a distance, for a vector of distances at a time.
//
// The C library has no vector exp or log without fast-math, and its scalar ones would take ten
// times as long as a sweep. These are right to a few units in the last place.
#pragma once

#include "base/convert.hpp"

namespace gpuapsp {

// ln 2 in two parts. The first is so short that its product with an exponent is exact.
constexpr double kLn2High = 0x1.62e42fee00000p-1, kLn2Low = 0x1.a39ef35793c76p-33;
// Adding this rounds a small number to an integer, which is then in the low bits of the sum.
constexpr double kRounder = 0x1.8p52;

// e^x = 2^n e^r with |r| <= ln 2 / 2, by Taylor's series. A result below 2^-1022 is 0.
GPUAPSP_INLINE Vec<double> exponential(Vec<double> x) {
    x = lesser(greater(x, splat(-708.5)), splat(710.0));
    const Vec<double> rounded = multiply_add(x, splat(0x1.71547652b82fep0), splat(kRounder));
    const Vec<double> n = rounded - kRounder;
    const Vec<double> r = multiply_add(n, splat(-kLn2Low), multiply_add(n, splat(-kLn2High), x));
    // This sums to 2 e^r, and is scaled by 2^(n - 1), which is a float64 even where 2^n is not.
    double coefficient = 2 / 479001600.0;
    Vec<double> sum = splat(coefficient);
    GPUAPSP_UNROLL
    for (int k = 12; k > 0; --k) sum = multiply_add(sum, r, splat(k > 2 ? coefficient *= k : 2.0));
    return sum * Vec<double>((Bits(rounded) + 1022) << 52);
}

// ln x = n ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^n m > 0 and m is near 1.
GPUAPSP_INLINE Vec<double> logarithm(Vec<double> x) {
    const auto subnormal = x < 0x1p-1022;
    const Bits bits = Bits(subnormal ? x * 0x1p64 : x), one = Bits(splat(1.0));
    const Bits biased = (bits + one - Bits(splat(0x1.6a09e667f3bcdp-1))) >> 52;
    const Vec<double> m = Vec<double>(bits + one - (biased << 52));
    const Vec<double> n = Vec<double>(biased + Bits(splat(kRounder))) - kRounder -
                          (subnormal ? splat(1023.0 + 64) : splat(1023.0));
    const Vec<double> s = (m - 1) / (m + 1), square = s * s;
    Vec<double> sum = splat(2 / 21.0);
    GPUAPSP_UNROLL
    for (int k = 19; k > 0; k -= 2) sum = multiply_add(sum, square, splat(2.0 / k));
    return multiply_add(n, splat(kLn2High), multiply_add(sum, s, n * kLn2Low));
}

// The weights of up to kChunk vectors of distances, within each of the cutoffs in turn.
class DecayedWeights {
  public:
    using V = Vec<double>;
    static constexpr Index kChunk = 64;

    explicit DecayedWeights(const Opportunities& task) : task_(task) {}

    // The caller fills these, with infinity for a pair without a route, and then calls `decay`.
    V distances[kChunk];

    // Works out what does not depend on the cutoff.
    __attribute__((noinline)) void decay(Index count) {
        const double beta = task_.beta;
        const auto each = [&](auto weight) {
            for (Index j = 0; j < count; ++j) decayed_[j] = weight(distances[j]);
        };
        const auto apart = [&](auto weight) { each([&](V d) { return d > 0 ? weight(d) : V{}; }); };
        if (task_.decay == Decay::exponential) each([=](V d) { return exponential(d * -beta); });
        if (task_.decay == Decay::gaussian) each([=](V d) { return exponential(d * -beta * d); });
        if (task_.decay != Decay::power) return;
        if (beta == 1) apart([](V d) { return 1 / d; });
        else if (beta == 2) apart([](V d) { return 1 / (d * d); });
        else apart([=](V d) { return exponential(logarithm(d) * -beta); });
    }

    __attribute__((noinline)) const V* within(Index radius, Index count) {
        const double ceiling = std::min(task_.ceilings[radius], std::numeric_limits<double>::max());
        const auto each = [&](auto weight) {
            for (Index j = 0; j < count; ++j)
                weights_[j] = distances[j] <= ceiling ? weight(j) : V{};
        };
        if (task_.decay == Decay::none) {
            each([](Index) { return splat(1.0); });
        } else if (task_.decay == Decay::linear) {
            const double cutoff = task_.cutoffs[radius], slope = 1 / cutoff;
            each([&](Index j) { return greater(cutoff - distances[j], V{}) * slope; });
        } else {
            each([&](Index j) { return decayed_[j]; });
        }
        return weights_;
    }

  private:
    const Opportunities task_;
    V decayed_[kChunk], weights_[kChunk];
};

}  // namespace gpuapsp
