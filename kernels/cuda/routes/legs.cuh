// The arcs of a hierarchy, and the rule for ties, as in kernels/cpu/routes/legs.hpp.

// For an arc of the graph, `first` is its number there and `second` is -1. If both are -1, the arc
// is on no route.
struct alignas(8) Legs {
    int first, second;
};

// The weights and legs of all arcs, by their numbers in the whole hierarchy.
template <class W>
struct Shortcuts {
    const W* weights;
    const Legs* legs;

    // The largest part of the arc that ends this far before the arc does.
    __device__ int part_before(int arc, W offset) const {
        while (offset) {
            const Legs own = legs[arc];
            const W last = weights[own.second];
            arc = offset < last ? own.second : own.first;
            offset -= offset < last ? W(0) : last;
        }
        return arc;
    }

    // Whether path `a` wins over the equally long `b`. A Path gives its arcs from the last one
    // back: it has arc(), and retreat(), which is false at its start.
    //
    // A stack for each thread would spill. So this keeps only the length that the paths are known
    // to share, and finds the next parts by descending from the top again.
    template <class Path>
    __device__ bool prefers(Path a, Path b) const {
        W in_a = 0, in_b = 0;  // how much of each path's current arc is shared
        while (true) {
            int x = part_before(a.arc(), in_a), y = part_before(b.arc(), in_b);
            while (x != y) {
                const Legs of_x = legs[x], of_y = legs[y];
                const W x_weight = weights[x], y_weight = weights[y];
                if (of_x.second < 0 && of_y.second < 0)
                    return x_weight != y_weight ? x_weight > y_weight : of_x.first < of_y.first;
                if (of_y.second < 0 || (of_x.second >= 0 && x_weight >= y_weight)) x = of_x.second;
                else y = of_y.second;
            }
            in_a += weights[x], in_b += weights[x];
            if (in_a == weights[a.arc()] && (in_a = 0, !a.retreat())) return false;
            if (in_b == weights[b.arc()] && (in_b = 0, !b.retreat())) return false;
        }
    }
};
