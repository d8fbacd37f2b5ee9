// The flow of all classes on each link, with the time and its slope that follow. The delays are
// those of gpuapsp/_assignment/delay.py.
#pragma once

#include <cmath>

#include "base/views.hpp"

namespace gpuapsp {

class Congestion {
  public:
    struct Link {
        double time, slope, flow, free_time, per_capacity, alpha, beta;
    };

    // After the links comes one that never costs anything.
    Congestion(Index count, const double* free_times, const double* capacities,
               const double* alphas, const double* betas, bool conical)
        : links_(count + 1, Link{0, 0, 0, 0, 0, 0, 1}), conical_(conical) {
        for (Index i = 0; i < count; ++i)
            links_[i] = {0, 0, 0, free_times[i], 1 / capacities[i], alphas[i], betas[i]};
    }

    Vertex free_link() const { return Vertex(links_.size() - 1); }
    const Link& operator[](Index link) const { return links_[link]; }

    void set_flows(const double* flows) {
        for (Vertex i = 0; i < free_link(); ++i) links_[i].flow = 0, add(i, flows[i]);
    }

    void add(Vertex number, double amount) {
        Link& link = links_[number];
        link.flow = std::max(link.flow + amount, 0.0);
        const double ratio = link.flow * link.per_capacity, scale = link.free_time * link.alpha;
        if (conical_) {
            const double spare = link.alpha * (1 - ratio);
            const double root = std::sqrt(spare * spare + link.beta * link.beta);
            link.time = link.free_time * (2 + root - spare - link.beta);
            link.slope = scale * link.per_capacity * (1 - spare / root);
        } else if (scale == 0 || link.beta == 0) {
            link.time = link.free_time + scale;
        } else {
            // A power below 1 has no finite slope at a flow of 0.
            const double lower = link.beta == 4 ? ratio * ratio * ratio
                                                : std::pow(std::max(ratio, 1e-30), link.beta - 1);
            link.time = link.free_time + scale * lower * ratio;
            link.slope = scale * link.beta * lower * link.per_capacity;
        }
    }

  private:
    std::vector<Link> links_;
    bool conical_;
};

}  // namespace gpuapsp
