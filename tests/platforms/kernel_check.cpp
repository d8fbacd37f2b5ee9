// Runs the main C++ kernels without Python, against the textbook Floyd-Warshall. This is for a
// system on which the Python modules cannot be built here. It exits with the number of failures.
#include <cstdio>
#include <functional>
#include <random>

#include "base/convert.cpp"
#include "dense/minplus.hpp"
#include "search/bfs.hpp"
#include "search/dijkstra.hpp"
#include "search/relax.hpp"

using namespace gpuapsp;

namespace {

constexpr Index kN = 300;
constexpr double kFar = infinity<double>();
using Cells = std::vector<double>;

Matrix<double> square(Cells& cells) { return {cells.data(), kN, kN, kN, 1}; }

template <class Extend>
Cells closed(Cells cells, const Extend& extend) {
    const Matrix<double> d = square(cells);
    for (Index i = 0; i < kN; ++i) d(i, i) = 0;
    for (Index k = 0; k < kN; ++k)
        for (Index i = 0; i < kN; ++i)
            for (Index j = 0; j < kN; ++j) d(i, j) = std::min(d(i, j), extend(d(i, k), d(k, j)));
    return cells;
}

// A symmetric graph with whole weights, some of whose vertices have no edges.
Cells random_weights() {
    Cells cells(kN * kN, kFar);
    std::mt19937 random(0);
    for (Index edge = 0; edge < 2 * kN; ++edge) {
        const Index u = random() % kN, v = random() % kN;
        if (u != v) cells[u * kN + v] = cells[v * kN + u] = 1 + random() % 99;
    }
    return cells;
}

template <class W>
OwnedCsr<W> arcs_of(const Cells& cells) {
    OwnedCsr<W> arcs;
    for (Index u = 0; u < kN; ++u) {
        for (Vertex v = 0; v < kN; ++v)
            if (cells[u * kN + v] < kFar) arcs.add(v, W(cells[u * kN + v]));
        arcs.end_row();
    }
    return arcs;
}

// All pairs, from a kernel that writes a block.
template <class Kernel>
Cells rows_by(const Kernel& kernel) {
    Cells out(kN * kN, -1);
    std::vector<Vertex> sources(kN);
    std::vector<Index> rows(kN);
    std::iota(sources.begin(), sources.end(), 0);
    std::iota(rows.begin(), rows.end(), 0);
    Block block{};
    block.count = block.width = kN;
    block.sources = sources.data();
    block.rows = rows.data();
    block.out = reinterpret_cast<char*>(out.data());
    block.row_bytes = kN * sizeof(double);
    block.type = Type::f64;
    block.integer_limit = ~0ull;
    block.real_limit = block.cutoff = block.cap = kFar;
    block.step = block.divisor = 1;
    kernel(block);
    return out;
}

template <class Semiring>
Cells by_squaring(ThreadPool& pool, Cells cells) {
    for (Index i = 0; i < kN; ++i) cells[i * kN + i] = 0;
    for (Index hops = 1; hops < kN; hops *= 2) {
        Cells before = cells;
        accumulate(pool, square(cells), square(before), square(before), Region{},
                   product_tile<double, Semiring>);
    }
    return cells;
}

}  // namespace

int main() {
    ThreadPool pool(3, [] {});
    const Cells weights = random_weights(), sums = closed(weights, std::plus<>());
    const OwnedCsr<double> reals = arcs_of<double>(weights);
    const OwnedCsr<std::uint16_t> integers = arcs_of<std::uint16_t>(weights);
    Cells ones = weights;
    std::replace_if(ones.begin(), ones.end(), [](double weight) { return weight < kFar; }, 1);

    int failures = 0;
    const auto check = [&](const char* name, const Cells& found, const Cells& expected) {
        std::printf("%s, %d-byte vectors: %s\n", name, kVectorBytes,
                    found == expected ? "right" : "WRONG");
        failures += found != expected;
    };
    check("min-plus product", by_squaring<MinPlus>(pool, weights), sums);
    check("min-max product", by_squaring<MinMax>(pool, weights),
          closed(weights, [](double a, double b) { return std::max(a, b); }));
    check("relax in uint16",
          rows_by([&](const Block& block) { relax(pool, integers.view(), block); }), sums);
    check("relax in float64",
          rows_by([&](const Block& block) { relax(pool, reals.view(), block); }), sums);
    check("bfs", rows_by([&](const Block& block) { bfs(pool, reals.view(), reals.view(), block); }),
          closed(ones, std::plus<>()));
    check("dijkstra", rows_by([&](const Block& block) {
              const RowWriter<double> writer(block);
              dijkstra(pool, reals.view(), kFar, block.sources, kN, nullptr, 0,
                       [&](Index slot, const double* row) { writer.write_by_vertex(slot, row); });
          }),
          sums);
    return failures;
}
