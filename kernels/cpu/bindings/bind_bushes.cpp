// The classes of the module `graph` for traffic assignment, for gpuapsp/_backends/cpu/bushes.py.
#include <functional>

#include "bindings/binding.hpp"
#include "routes/bushes.hpp"

namespace gpuapsp {

void bind_bushes(nb::module_& module) {
    nb::class_<Congestion>(module, "Congestion")
        .def("__init__",
             [](Congestion* self, Vector<double> free_times, Vector<double> capacities,
                Vector<double> alphas, Vector<double> betas, bool conical) {
                 new (self) Congestion(Index(free_times.size()), free_times.data(),
                                       capacities.data(), alphas.data(), betas.data(), conical);
             })
        .def("set_flows",
             [](Congestion& self, Vector<double> flows) { self.set_flows(flows.data()); });
    nb::class_<Bushes>(module, "Bushes")
        .def("__init__",
             [](Bushes* self, nb::handle into, Vector<Vertex> links, bool shares_links) {
                 new (self) Bushes(arcs_of<double>(into), links.data(), shares_links);
             })
        .def(
            "plant",
            [](Bushes& self, ThreadPool& pool, const Congestion& congestion, Vector<Vertex> origins,
               const Bushes* earlier) {
                const nb::gil_scoped_release release;
                self.plant(pool, congestion, origins.data(), Index(origins.size()), earlier);
            },
            nb::arg(), nb::arg(), nb::arg(), nb::arg().none())
        .def("load",
             [](Bushes& self, ThreadPool& pool, nb::handle demand, bool keep, nb::handle loads) {
                 released(std::mem_fn(&Bushes::load), self, pool, arcs_of<double>(demand), keep,
                          writable<double>(loads));
             })
        .def("select",
             [](Bushes& self, ThreadPool& pool, nb::handle demand, Vector<std::uint8_t> selected,
                nb::handle shares) {
                 released(std::mem_fn(&Bushes::select), self, pool, adjacency(demand),
                          selected.data(), writable<double>(shares));
             })
        .def("pair_up", &Bushes::pair_up, nb::call_guard<nb::gil_scoped_release>())
        .def("balance", &Bushes::balance, nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace gpuapsp
