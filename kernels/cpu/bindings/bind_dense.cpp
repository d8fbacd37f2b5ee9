// The dense kernels of a vector module, and the module itself: one is built for each instruction
// set. Separate modules keep the linker from sharing code between the sets.
#include "bindings/bind_vector.hpp"
#include "dense/minplus_stack.hpp"
#include "dense/small_graphs.hpp"

namespace gpuapsp {
namespace {

template <class T>
GPUAPSP_SHARED Stack<T> stack(const AnyArray& array) {
    if (array.ndim() != 3 || array.dtype() != nb::dtype<T>())
        throw std::invalid_argument("expected a stack of matrices of the work type");
    const Matrix<T> first{static_cast<T*>(const_cast<void*>(array.data())), Index(array.shape(1)),
                          Index(array.shape(2)), array.stride(1),
                          array.shape(2) > 1 ? array.stride(2) : 1};
    return {first, Index(array.shape(0)), array.stride(0)};
}

SmallGraphs small_graphs(nb::handle source, const Index* firsts) {
    const auto [sizes, count] = span_of<Index>(source.attr("sizes"));
    return {count,
            sizes,
            firsts,
            data_of<Index>(source.attr("tails")),
            data_of<Index>(source.attr("heads")),
            data_of<double>(source.attr("weights")),
            nb::cast<bool>(source.attr("both_ways"))};
}

}  // namespace

void bind_dense(nb::module_& module) {
    module.def("accumulate", [](ThreadPool& pool, AnyArray c, AnyArray a, AnyArray b, bool lower,
                                Index skip_from, Index skip_until, bool min_max) {
        with_work_type(type_of(c), [&](auto tag) {
            using T = decltype(tag);
            released(accumulate<T>, pool, matrix<T>(c), strided_matrix<T>(a), strided_matrix<T>(b),
                     Region{lower, skip_from, skip_until},
                     min_max ? product_tile<T, MinMax> : product_tile<T, MinPlus>);
        });
    });
    module.def("accumulate_witnesses", [](ThreadPool& pool, AnyArray c, AnyArray witnesses,
                                          AnyArray a, AnyArray b) {
        with_real_type(type_of(c), [&](auto tag) {
            using T = decltype(tag);
            released(accumulate_witnesses<T>, pool, matrix<T>(c), matrix<Index>(witnesses),
                     strided_matrix<T>(a), strided_matrix<T>(b));
        });
    });
    module.def("multiply_stacks",
               [](ThreadPool& pool, AnyArray c, AnyArray witnesses, AnyArray a, AnyArray b) {
                   with_real_type(type_of(c), [&](auto tag) {
                       using T = decltype(tag);
                       released(multiply_stacks<T>, pool, stack<T>(c), stack<Index>(witnesses),
                                stack<T>(a), stack<T>(b));
                   });
               });
    module.def("product_gradients",
               [](ThreadPool& pool, AnyArray c, AnyArray witnesses, AnyArray a, AnyArray b) {
                   with_real_type(type_of(c), [&](auto tag) {
                       using T = decltype(tag);
                       released(product_gradients<T>, pool, stack<T>(c), stack<Index>(witnesses),
                                stack<T>(a), stack<T>(b));
                   });
               });
    module.def("close_tile", [](AnyArray tile, bool min_max) {
        if (Index(tile.shape(0)) > kClosedTile) throw std::invalid_argument("tile too large");
        with_work_type(type_of(tile), [&](auto tag) {
            using T = decltype(tag);
            (min_max ? close_tile<T, MinMax> : close_tile<T, MinPlus>)(matrix<T>(tile));
        });
    });
    module.def("close_many", [](ThreadPool& pool, Vector<double> cells, Vector<Index> starts,
                                Vector<Index> sizes) {
        released(close_many<double>, pool, const_cast<double*>(cells.data()), starts.data(),
                 sizes.data(), Index(sizes.size()));
    });
    module.def("close_graphs", [](ThreadPool& pool, nb::handle source, Vector<Index> firsts,
                                  Vector<Index> starts, nb::handle cells) {
        released(close_graphs, pool, small_graphs(source, firsts.data()), starts.data(),
                 writable<double>(cells));
    });
    module.def("small_trees", [](ThreadPool& pool, nb::handle source, Vector<Index> firsts,
                                 Vector<Index> starts, nb::handle parents) {
        released(small_trees, pool, small_graphs(source, firsts.data()), starts.data(),
                 writable<Vertex>(parents));
    });
    module.def("copy_transposed", [](ThreadPool& pool, AnyArray out, AnyArray in) {
        with_work_type(type_of(out), [&](auto tag) {
            using T = decltype(tag);
            released(copy_transposed<T>, pool, matrix<T>(out), matrix<T>(in));
        });
    });
    module.def("mirror", [](ThreadPool& pool, AnyArray square) {
        with_work_type(type_of(square), [&](auto tag) {
            using T = decltype(tag);
            released(mirror<T>, pool, matrix<T>(square));
        });
    });
    module.def("encode", [](ThreadPool& pool, AnyArray out, AnyArray weights, double multiplier,
                            double divisor) {
        with_work_type(type_of(out), [&](auto tag) {
            using W = decltype(tag);
            with_real_type(type_of(weights), [&](auto in) {
                using In = decltype(in);
                released(encode<W, In>, pool, matrix<W>(out), matrix<In>(weights), multiplier,
                         divisor);
            });
        });
    });
    module.def("scatter", [](ThreadPool& pool, AnyArray out, nb::handle arcs, Index first) {
        with_work_type(type_of(out), [&](auto tag) {
            using W = decltype(tag);
            released(scatter<W>, pool, matrix<W>(out), arcs_of<W>(arcs), first);
        });
    });
    module.def("write_rows",
               [](ThreadPool& pool, AnyArray from, Vector<Index> rows, nb::handle block) {
                   with_work_type(type_of(from), [&](auto tag) {
                       using W = decltype(tag);
                       released(write_rows<W>, pool, matrix<W>(from), rows.data(), block_of(block));
                   });
               });
}

}  // namespace gpuapsp

#define GPUAPSP_MODULE(name, module) NB_MODULE(name, module)

GPUAPSP_MODULE(GPUAPSP_ISA, module) {
    module.attr("vector_bytes") = gpuapsp::kVectorBytes;
    gpuapsp::bind_dense(module);
    gpuapsp::bind_sparse(module);
    gpuapsp::bind_other(module);
    gpuapsp::bind_routes(module);
}
