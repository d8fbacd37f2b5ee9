// How the weights of a route combine. In both semirings the better of two routes is the lesser.
#pragma once

#include "base/simd.hpp"

namespace gpuapsp {

// Shortest paths: a route costs the sum of its edges.
struct MinPlus {
    template <class V>
    static GPUAPSP_INLINE V extend(V route, V edge) {
        return route + edge;
    }
};

// Bottleneck paths: a route costs as much as its heaviest edge.
struct MinMax {
    template <class V>
    static GPUAPSP_INLINE V extend(V route, V edge) {
        return greater(route, edge);
    }
};

}  // namespace gpuapsp
