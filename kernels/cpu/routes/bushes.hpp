// User equilibrium on bushes: for each origin, an acyclic part of the graph that carries its trips.
//
// Where two arcs of a bush meet, its shortest and its longest used route to that vertex part at
// some earlier one. Moving flow between those two segments until they cost the same is a Newton
// step in one variable. A bush drops the arcs that it no longer uses, and takes in shortcuts that
// run forward in the order of its longest routes, so it never gets a cycle.
//
// Finding the pairs of segments reads the whole bush, and runs in parallel for a block of origins.
// Moving flow changes the costs for everyone, so one thread does it, and returns to the same pairs
// several times. The blocks do not depend on the threads, and so neither does the result.
//
// Dial, "A path-based user-equilibrium traffic assignment algorithm that obviates path storage and
// enumeration", Transportation Research B 40(10), 2006. Bar-Gera, "Traffic assignment by paired
// alternative segments", Transportation Research B 44(8-9), 2010.
#pragma once

#include <cmath>
#include <numeric>
#include <queue>

#include "base/thread_pool.hpp"
#include "routes/congestion.hpp"

namespace gpuapsp {

// The bushes of the classes that share their costs.
class Bushes {
  public:
    // Row v of `into` has the tails of the arcs into v, and what they cost beside their links'
    // times.
    Bushes(Csr<double> into, const Vertex* links, bool shares_links)
        : n_(into.n),
          offsets_(into.offsets, into.offsets + into.n + 1),
          arcs_(into.size()),
          fixed_(into.weights, into.weights + into.size()),
          links_(links, links + into.size()),
          shares_links_(shares_links) {
        for (Vertex v = 0; v < n_; ++v)
            for (Index e = into.begin(v); e < into.end(v); ++e) arcs_[e] = {into.heads[e], v, 0};
    }

    // Gives each origin its tree of shortest routes, or what is still open of an earlier bush.
    void plant(ThreadPool& pool, const Congestion& congestion, const Vertex* origins, Index count,
               const Bushes* earlier) {
        price(congestion);
        std::vector<std::vector<Vertex>> leaving(n_);
        for (Vertex arc = 0; arc < Vertex(arcs_.size()); ++arc)
            leaving[arcs_[arc].tail].push_back(arc);
        std::vector<const Bush*> known(n_, nullptr);
        if (earlier)
            for (const Bush& bush : earlier->bushes_) known[bush.origin] = &bush;
        bushes_.resize(count);
        for_bushes(pool, 0, count, [&](Bush& bush, Index i, Labels& labels) {
            bush.origin = origins[i];
            grow_tree(bush, leaving, labels);
            if (known[bush.origin]) inherit(bush, *known[bush.origin], labels);
        });
    }

    // Splits row i of the demand as bush i splits its own flow, and adds it to the arcs' loads.
    // With `keep`, those become the flows of the bushes, which also clears their rounding errors.
    void load(ThreadPool& pool, Csr<double> demand, bool keep, double* loads) {
        const Index grain = ceil_div(Index(bushes_.size()) + 1, kLoadParts);
        std::vector<std::vector<double>> parts(kLoadParts);
        PerWorker<std::vector<double>> scratch(pool);
        pool.run_ranges(bushes_.size(), grain, [&](Index first, Index last, const Worker& worker) {
            std::vector<double>&own = parts[first / grain], &passing = scratch.get(worker);
            own.assign(arcs_.size(), 0);
            for (Index i = first; i < last; ++i) {
                worker.tick();
                passing.assign(n_, 0);
                for (Index e = demand.begin(i); e < demand.end(i); ++e)
                    passing[demand.heads[e]] += demand.weights[e];
                load_bush(bushes_[i], passing.data(), keep, own.data());
            }
        });
        for (const std::vector<double>& part : parts)
            for (std::size_t arc = 0; arc < part.size(); ++arc) loads[arc] += part[arc];
    }

    // For each entry of the demand, the share of its trips that use a selected link.
    void select(ThreadPool& pool, Adjacency demand, const std::uint8_t* selected, double* shares) {
        for_bushes(pool, 0, bushes_.size(), [&](const Bush& bush, Index i, Labels& labels) {
            labels[bush.origin].shortest = 0;
            for_vertices(bush, [&](Vertex v, Index first, Index last) {
                double& share = labels[v].shortest = 0;
                for_shares(bush, first, last, [&](Index slot, double part) {
                    const Vertex arc = bush.arcs[slot];
                    share += part * (selected[links_[arc]] ? 1 : labels[arcs_[arc].tail].shortest);
                });
            });
            for (Index e = demand.begin(i); e < demand.end(i); ++e)
                shares[e] = labels[demand.heads[e]].shortest;
        });
    }

    // Finds new pairs of segments, after changing the arcs if `reshape`, and balances each once.
    void pair_up(ThreadPool& pool, Congestion& congestion, bool reshape, double tolerance) {
        const Index count = bushes_.size(), block = std::max<Index>(count / kBlocks, 8);
        for (Index first = 0; first < count; first += block) {
            const Index last = std::min(first + block, count);
            price(congestion);
            for_bushes(pool, first, last, [&](Bush& bush, Index, Labels& labels) {
                if (reshape) reshape_bush(bush, labels);
                find_pairs(bush, labels, congestion.free_link(), tolerance);
            });
            for (Index i = first; i < last; ++i) balance_bush(bushes_[i], congestion, tolerance);
            for_bushes(pool, first, last,
                       [&](Bush& bush, Index, Labels& labels) { thin_pairs(bush, labels); });
        }
    }

    // Balances the known pairs again. Segments that differ by less than `tolerance` are left.
    void balance(ThreadPool& pool, Congestion& congestion, double tolerance) {
        for (Bush& bush : bushes_) balance_bush(bush, congestion, tolerance), pool.poll();
    }

  private:
    static constexpr Index kBlocks = 16, kLoadParts = 16, kCachedArcs = 1 << 13;
    static constexpr double kFar = infinity<double>();
    static constexpr Vertex kOutside = std::numeric_limits<Vertex>::max();

    struct Arc {
        Vertex tail, head;
        double cost;
    };
    struct Step {
        Vertex slot, link;
    };
    // The steps of the two segments are first .. middle and middle .. last.
    struct Pair {
        Vertex first, middle, last;
        double fixed;  // how much more the second costs, beside the times
    };
    struct Bush {
        Vertex origin;
        std::vector<Vertex> arcs;  // in runs by their heads, in an order in which all run forward
        std::vector<double> flows;
        std::vector<Pair> pairs;
        std::vector<Step> steps;
    };
    struct Label {
        double shortest, longest;
        Vertex short_slot, long_slot;  // the last arcs of those routes; the second is -1 if unused
        Vertex first, last, place;
    };
    struct Labels : std::vector<Label> {
        using std::vector<Label>::vector;
        std::vector<Vertex> order, sorted, buckets, arcs;
        std::vector<double> flows;
        std::vector<Pair> pairs;
        std::vector<Step> steps, others;
    };

    void price(const Congestion& congestion) {
        for (std::size_t arc = 0; arc < arcs_.size(); ++arc)
            arcs_[arc].cost = congestion[links_[arc]].time + fixed_[arc];
    }

    template <class Body>
    void for_bushes(ThreadPool& pool, Index first, Index last, const Body& body) {
        PerWorker<Labels> scratch(pool);
        pool.run_ranges(last - first, 1 + kCachedArcs / (Index(arcs_.size()) + 1),
                        [&](Index begin, Index end, const Worker& worker) {
                            for (Index i = first + begin; i < first + end; ++i)
                                body(bushes_[i], i, scratch.get(worker, n_));
                        });
    }

    // Calls visit(v, first, last) with the slots of the arcs into each vertex, in order.
    template <class Visit>
    void for_vertices(const Bush& bush, const Visit& visit) const {
        const Index size = bush.arcs.size();
        for (Index first = 0, last; first < size; first = last) {
            const Vertex v = arcs_[bush.arcs[first]].head;
            for (last = first + 1; last < size && arcs_[bush.arcs[last]].head == v;) ++last;
            visit(v, first, last);
        }
    }

    // Calls visit(slot, share) for the arcs into one vertex. Without any flow the first takes all.
    template <class Visit>
    static void for_shares(const Bush& bush, Index first, Index last, const Visit& visit) {
        if (last == first + 1) return visit(first, 1.0);
        double total = 0;
        for (Index slot = first; slot < last; ++slot) total += bush.flows[slot];
        for (Index slot = first; slot < last; ++slot)
            visit(slot, total > 0 ? bush.flows[slot] / total : double(slot == first));
    }

    void load_bush(Bush& bush, double* passing, bool keep, double* loads) const {
        for (Index last = bush.arcs.size(), first; last > 0; last = first) {
            const Vertex v = arcs_[bush.arcs[last - 1]].head;
            for (first = last - 1; first > 0 && arcs_[bush.arcs[first - 1]].head == v;) --first;
            for_shares(bush, first, last, [&](Index slot, double share) {
                const Vertex arc = bush.arcs[slot];
                const double flow = passing[v] * share;
                passing[arcs_[arc].tail] += flow, loads[arc] += flow;
                if (keep) bush.flows[slot] = flow;
            });
        }
    }

    void grow_tree(Bush& bush, const std::vector<std::vector<Vertex>>& leaving,
                   Labels& labels) const {
        using Entry = std::pair<double, Vertex>;
        std::priority_queue<Entry, std::vector<Entry>, std::greater<Entry>> open;
        for (Label& label : labels) label.shortest = kFar;
        labels[bush.origin].shortest = 0, labels.arcs.clear();
        for (open.emplace(0, bush.origin); !open.empty();) {
            const auto [length, v] = open.top();
            open.pop();
            if (length > labels[v].shortest) continue;
            if (v != bush.origin) labels.arcs.push_back(labels[v].short_slot);
            for (Vertex arc : leaving[v]) {
                Label& next = labels[arcs_[arc].head];
                if (!(length + arcs_[arc].cost < next.shortest)) continue;
                next.shortest = length + arcs_[arc].cost, next.short_slot = arc;
                open.emplace(next.shortest, arcs_[arc].head);
            }
        }
        bush.arcs = labels.arcs, bush.flows.assign(bush.arcs.size(), 0);
    }

    // Replaces the tree, unless the earlier bush cannot be made to span the same vertices.
    void inherit(Bush& tree, const Bush& earlier, Labels& labels) const {
        for (Label& label : labels) label.place = kOutside;
        std::size_t spanned = 0;
        labels[tree.origin].place = 0, labels.arcs.clear(), labels.flows.clear();
        for_vertices(earlier, [&](Vertex v, Index first, Index last) {
            const std::size_t before = labels.arcs.size();
            const auto offer = [&](Index arc, double flow) {
                if (arcs_[arc].cost < kFar && labels[arcs_[arc].tail].place != kOutside)
                    labels.arcs.push_back(Vertex(arc)), labels.flows.push_back(flow);
            };
            for (Index slot = first; slot < last; ++slot)
                offer(earlier.arcs[slot], earlier.flows[slot]);
            for (Index arc = offsets_[v]; arc < offsets_[v + 1] && labels.arcs.size() == before;)
                offer(arc++, 0);
            if (labels.arcs.size() > before) labels[v].place = 0, ++spanned;
        });
        if (spanned == tree.arcs.size()) tree.arcs = labels.arcs, tree.flows = labels.flows;
    }

    // Finds the shortest route to each vertex, and the longest that is used, or else the shortest.
    void label(Bush& bush, Labels& labels) const {
        labels[bush.origin] = {0, 0, -1, 0, 0, 0, 0};
        labels.order.assign(1, bush.origin);
        for_vertices(bush, [&](Vertex v, Index first, Index last) {
            Label own = {kFar, 0, Vertex(first), -1, Vertex(first), Vertex(last), 0};
            double unused = 0;
            for (Index slot = first; slot < last; ++slot) {
                const Arc& arc = arcs_[bush.arcs[slot]];
                const Label& tail = labels[arc.tail];
                const double longest = tail.longest + arc.cost;
                if (tail.shortest + arc.cost < own.shortest)
                    own.shortest = tail.shortest + arc.cost, own.short_slot = Vertex(slot),
                    unused = longest;
                if (tail.long_slot < 0) bush.flows[slot] = 0;  // it is what rounding has left
                if (bush.flows[slot] > 0 && longest >= own.longest)
                    own.longest = longest, own.long_slot = Vertex(slot);
            }
            if (own.long_slot < 0) own.longest = unused;
            labels[v] = own, labels.order.push_back(v);
        });
    }

    // A stable sort by the longest routes, so that arcs of no cost still run forward.
    static void sort_vertices(Labels& labels) {
        const std::size_t count = labels.order.size();
        double farthest = std::numeric_limits<double>::min();
        for (Vertex v : labels.order) farthest = std::max(farthest, labels[v].longest);
        const auto bucket = [&](Vertex v) {
            return std::size_t(std::min(labels[v].longest / farthest, 1.0) * double(4 * count));
        };
        labels.buckets.assign(4 * count + 2, 0), labels.sorted.resize(count);
        for (Vertex v : labels.order) ++labels.buckets[bucket(v) + 1];
        const Vertex fullest = *std::max_element(labels.buckets.begin(), labels.buckets.end());
        std::partial_sum(labels.buckets.begin(), labels.buckets.end(), labels.buckets.begin());
        for (Vertex v : labels.order) labels.sorted[labels.buckets[bucket(v)]++] = v;
        const auto nearer = [&](Vertex u, Vertex v) {
            return labels[u].longest < labels[v].longest;
        };
        if (fullest > 256)
            return std::stable_sort(labels.sorted.begin(), labels.sorted.end(), nearer);
        for (std::size_t i = 1; i < count; ++i)
            for (std::size_t j = i; j > 0 && nearer(labels.sorted[j], labels.sorted[j - 1]); --j)
                std::swap(labels.sorted[j], labels.sorted[j - 1]);
    }

    // Each vertex keeps its used arcs, and the best arc from any earlier vertex.
    void reshape_bush(Bush& bush, Labels& labels) const {
        label(bush, labels);
        sort_vertices(labels);
        for (Label& label : labels) label.shortest = kFar;
        labels[bush.origin].shortest = 0, labels.arcs.clear(), labels.flows.clear();
        for (std::size_t i = 1; i < labels.sorted.size(); ++i) {
            const Vertex v = labels.sorted[i];
            Label& own = labels[v];
            Vertex best = bush.arcs[own.short_slot];
            double least = kFar;
            for (Index arc = offsets_[v]; arc < offsets_[v + 1]; ++arc) {
                const double length = labels[arcs_[arc].tail].shortest + arcs_[arc].cost;
                if (length < least) least = length, best = Vertex(arc);
            }
            own.shortest = least;
            for (Vertex slot = own.first; slot < own.last; ++slot) {
                if (!(bush.flows[slot] > 0)) continue;
                labels.arcs.push_back(bush.arcs[slot]), labels.flows.push_back(bush.flows[slot]);
                if (bush.arcs[slot] == best) best = -1;
            }
            if (best >= 0) labels.arcs.push_back(best), labels.flows.push_back(0);
        }
        bush.arcs = labels.arcs, bush.flows = labels.flows;
    }

    // At each vertex, the last ones first: its shortest route, and its longest by another arc.
    // Tracing and keeping the segments takes most of the time and memory, so routes that differ by
    // no more than `least` are left out.
    void find_pairs(Bush& bush, Labels& labels, Vertex free_link, double least) const {
        label(bush, labels);
        labels[bush.origin].first = -1, labels.pairs.clear(), labels.steps.clear();
        for (std::size_t i = labels.order.size() - 1; i > 0; --i) {
            const Label& own = labels[labels.order[i]];
            Vertex rival = -1;
            double longest = 0;
            for (Vertex slot = own.first; own.last > own.first + 1 && slot < own.last; ++slot) {
                const Arc& arc = arcs_[bush.arcs[slot]];
                const double length = labels[arc.tail].longest + arc.cost;
                if (slot != own.short_slot && bush.flows[slot] > 0 && length >= longest)
                    rival = slot, longest = length;
            }
            if (rival >= 0 && longest - own.shortest > least)
                add_pair(bush, labels, own.short_slot, rival, free_link);
        }
        bush.pairs = labels.pairs, bush.steps = labels.steps;
    }

    // Keeps the pairs whose longer segment still has flow to give. Far from the equilibrium, the
    // segments of a large network could take several times the memory of its bushes, so they are
    // also limited.
    static void thin_pairs(Bush& bush, Labels& labels) {
        const std::size_t room = bush.arcs.size() * 3 / 2;
        const Step* const steps = bush.steps.data();
        const auto is_used = [&](Step step) { return bush.flows[step.slot] > 0; };
        labels.pairs.clear(), labels.steps.clear();
        for (const Pair& pair : bush.pairs) {
            if (labels.steps.size() > room) break;
            if (!std::all_of(steps + pair.middle, steps + pair.last, is_used)) continue;
            const Vertex shift = Vertex(labels.steps.size()) - pair.first;
            labels.pairs.push_back(
                {pair.first + shift, pair.middle + shift, pair.last + shift, pair.fixed});
            labels.steps.insert(labels.steps.end(), steps + pair.first, steps + pair.last);
        }
        // Assigning would keep the room of the longer lists.
        bush.pairs = std::vector<Pair>(labels.pairs), bush.steps = std::vector<Step>(labels.steps);
    }

    void add_pair(const Bush& bush, Labels& labels, Vertex short_slot, Vertex long_slot,
                  Vertex free_link) const {
        std::vector<Step>&steps = labels.steps, &others = labels.others;
        Pair pair = {Vertex(steps.size()), 0, 0, 0};
        const auto back_along = [&](Vertex slot, std::vector<Step>& segment, double sign) {
            const Vertex arc = bush.arcs[slot];
            segment.push_back({slot, links_[arc]}), pair.fixed += sign * fixed_[arc];
            return &labels[arcs_[arc].tail];
        };
        others.clear();
        const Label *x = back_along(short_slot, steps, -1), *y = back_along(long_slot, others, 1);
        while (x != y) {
            if (x->first > y->first) x = back_along(x->short_slot, steps, -1);
            else y = back_along(y->long_slot, others, 1);
        }
        // With turns both segments may use one link, whose flow then stays as it is.
        for (std::size_t i = pair.first; shares_links_ && i < steps.size(); ++i)
            for (Step& other : others)
                if (other.link == steps[i].link) other.link = steps[i].link = free_link;
        pair.middle = Vertex(steps.size());
        steps.insert(steps.end(), others.begin(), others.end());
        pair.last = Vertex(steps.size());
        labels.pairs.push_back(pair);
    }

    static void balance_bush(Bush& bush, Congestion& congestion, double tolerance) {
        const Step* const steps = bush.steps.data();
        for (const Pair& pair : bush.pairs) {
            double slope = 0;
            const auto difference = [&] {
                double excess = pair.fixed;
                slope = 0;
                for (Vertex i = pair.first; i < pair.middle; ++i)
                    excess -= congestion[steps[i].link].time,
                        slope += congestion[steps[i].link].slope;
                for (Vertex i = pair.middle; i < pair.last; ++i)
                    excess += congestion[steps[i].link].time,
                        slope += congestion[steps[i].link].slope;
                return excess;
            };
            // From the second segment to the first, or back if it is negative.
            const auto move = [&](double amount) {
                for (Vertex i = pair.first; i < pair.last; ++i) {
                    const double change = i < pair.middle ? amount : -amount;
                    double& flow = bush.flows[steps[i].slot];
                    flow = flow + change > 1e-13 * flow ? flow + change : 0;
                    congestion.add(steps[i].link, change);
                }
            };
            const double excess = difference();
            if (!(std::abs(excess) > tolerance)) continue;
            double amount = slope > 0 ? std::abs(excess) / slope : kFar;
            const Vertex from = excess > 0 ? pair.middle : pair.first;
            for (Vertex i = from; i < (excess > 0 ? pair.last : pair.middle); ++i)
                amount = std::min(amount, bush.flows[steps[i].slot]);
            if (amount == 0) continue;
            move(amount = std::copysign(amount, excess));
            // An empty link has no slope, so the step may have gone much too far.
            for (int tries = 0; tries < 50 && difference() / excess < -0.5; ++tries)
                move(-(amount /= 2));
        }
    }

    Index n_;
    std::vector<Index> offsets_;
    std::vector<Arc> arcs_;
    std::vector<double> fixed_;
    std::vector<Vertex> links_;
    bool shares_links_;
    std::vector<Bush> bushes_;
};

}  // namespace gpuapsp
