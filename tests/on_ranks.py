"""Run by test_stripes.py under mpiexec: every rank makes the same calls."""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from mpi4py import MPI
from pyarrow import parquet
from scipy.sparse import csgraph

import gpuapsp
from gpuapsp._backends.cpu import CpuBackend
from gpuapsp._engine.execution import Execution
from gpuapsp._io.npy import FileMatrix
from gpuapsp._io.store.zarr_group import ZarrStore
from gpuapsp._parallel import floyd_warshall, mpi
from tests.oracle import Case, assert_distances, assert_trees, random_case
from tests.questions import test_assign, test_capabilities
from tests.questions.test_along import assert_sums, with_heights
from tests.questions.test_betweenness import assert_scores
from tests.questions.test_closure import expected
from tests.questions.test_loads import assert_assignment, routed_demand
from tests.virtual_gpu import session

assert session.install() is None
comm, folder = MPI.COMM_WORLD, Path(sys.argv[1])
last = comm.rank == comm.size - 1
mpi.MESSAGE_BYTES, floyd_warshall.PANEL = 1000, 16  # so that messages are split, and steps many
case = random_case(1, 131, 2.5, "integers")
truth = case.distances


def whole(result):
    return np.vstack(comm.allgather(result.distances))


def on_last_rank(owner, name, after):
    """Makes a method fail there, from its call number `after` on."""
    real, calls = getattr(owner, name), iter(range(10**9))

    def failing(*arguments, **options):
        if last and next(calls) >= after:
            raise RuntimeError("planted")
        return real(*arguments, **options)

    return patch.object(owner, name, failing)


for method in ("auto", "floyd-warshall", "elimination", "dijkstra"):
    options = {"comm": comm, "method": method}
    result = gpuapsp.solve(case.graph, predecessors=True, **options)
    assert len(result.sources) <= 131 // comm.size + 1
    assert_distances(whole(result), truth)
    assert_trees(case, result, result.sources)
    for sources in ([130, 0, 64, 0, 7], [9]):
        assert_distances(
            whole(gpuapsp.solve(case.graph, sources=sources, **options)), truth[sources]
        )
    blocks = [
        block.distances for block in gpuapsp.iter_rows(case.graph, memory_limit="50kB", **options)
    ]
    assert_distances(np.vstack(comm.allgather(np.vstack(blocks))), truth)
    for suffix in ("zarr", "npy", "npz"):
        stored = gpuapsp.solve(
            case.graph, out=folder / f"d.{suffix}", dtype="compact", predecessors=True, **options
        )
        assert stored.distances.dtype == np.uint16
        assert_distances(stored, truth)
        assert_trees(case, stored)
    together, alone = gpuapsp.summarize(case.graph, **options), gpuapsp.summarize(case.graph)
    assert (together.diameter, together.mean_distance) == (alone.diameter, alone.mean_distance)
    np.testing.assert_array_equal(together.histogram.counts, alone.histogram.counts)
    np.testing.assert_array_equal(together.closeness, alone.closeness)
assert_distances(whole(gpuapsp.solve([[0]], comm=comm)), np.zeros((1, 1)))

# Every question. Those that give a Result give each rank its own rows.
for name in sorted(
    test_capabilities.QUESTIONS.keys() - {"solve", "iter_rows", "sums", "bottleneck", "closure"}
):
    network, distances = test_capabilities.network(zones=True)
    for asked in network, gpuapsp.prepare(network):
        test_capabilities.assert_answer(name, asked, distances, comm=comm)
widest = gpuapsp.bottleneck(case.graph, widest=True).distances
np.testing.assert_array_equal(whole(gpuapsp.bottleneck(case.graph, widest=True, comm=comm)), widest)
stored = gpuapsp.bottleneck(case.graph, widest=True, comm=comm, out=folder / "widest.zarr")
np.testing.assert_array_equal(stored.distances[:], widest)
batch = gpuapsp.solve_batch([[[0, weight], [0, 0]] for weight in range(1, 6)], comm=comm)
assert [matrix[0, 1] for matrix in batch] == [1, 2, 3, 4, 5]

# Along the routes.
graph, climbs = with_heights(case)
demand, alone = routed_demand(truth), gpuapsp.betweenness(case.graph)
for method in ("auto", "floyd-warshall"):
    options = {"comm": comm, "method": method}
    stored = gpuapsp.solve(graph, along=["climb", "cost"], out=folder / "s.npz", **options)
    assert_sums(stored, truth, climbs)
    assert_assignment(case, gpuapsp.edge_loads(graph, demand, **options), demand, truth)
    assert_scores(gpuapsp.betweenness(graph, **options), alone.vertices, alone.edges)
assert gpuapsp.diameter(graph, comm=comm) == truth[truth < np.inf].max()
ring = gpuapsp.Graph.from_edges(range(99), np.roll(range(99), 1))
assert gpuapsp.radius(ring, comm=comm) == 98
fringed = random_case(4, 90, 1.1, "unit", directed=False).graph
alone = gpuapsp.betweenness(fringed)
assert_scores(gpuapsp.betweenness(fringed, comm=comm), alone.vertices, alone.edges)
# Sums travel as buffers, since a pickle of a gigabyte fails on some MPI libraries.
pickling = mpi.MpiCommunicator.gather
with patch.object(mpi.MpiCommunicator, "gather", autospec=True, side_effect=pickling) as gather:
    gpuapsp.edge_loads(graph, demand, comm=comm), gpuapsp.betweenness(graph, comm=comm)
assert not any(isinstance(call.args[1], np.ndarray) for call in gather.call_args_list)
with pytest.raises(gpuapsp.GraphError, match="differ in their demand"):
    gpuapsp.edge_loads(graph, demand * (1 + last), comm=comm)
for method in ("bushes", "frank-wolfe"):
    options = {"comm": comm, "method": method, "gap": 1e-2}
    equilibrium = gpuapsp.assign(test_assign.town(), test_assign.TRIPS, **options)
    test_assign.assert_equilibrium(equilibrium)
    assert len({flows.tobytes() for flows in comm.allgather(equilibrium.flows)}) == 1
with pytest.raises(gpuapsp.GraphError, match="differ in their times"):
    gpuapsp.assign(test_assign.town(), test_assign.TRIPS, capacity=100 + last, comm=comm)

gpuapsp.solve(graph, out=folder / "d.parquet", comm=comm)
np.testing.assert_array_equal(parquet.read_table(folder / "d.parquet")["distance"], truth.ravel())

# A dense file stays on disk, and is read a part at a time.
dense, parts, read = random_case(2, 1600, 40, "integers"), [], FileMatrix.__getitem__
if comm.rank == 0:
    np.save(folder / "g.npy", dense.matrix)
comm.barrier()
with patch.object(FileMatrix, "__getitem__", lambda *a: (parts.append(read(*a).size), read(*a))[1]):
    result = gpuapsp.solve(
        folder / "g.npy", comm=comm, method="floyd-warshall", directed=False, targets=[5]
    )
assert 0 < max(parts) < 1600**2
both_ways = Case(1600, dense.tails, dense.heads, dense.weights, directed=False)
assert_distances(whole(result).T, csgraph.dijkstra(both_ways.matrix, indices=[5]))

for contract in (True, False):
    sparse = random_case(3, 140, 1.2, "unit")
    reach = gpuapsp.transitive_closure(sparse.graph, comm=comm, contract=contract)
    assert reach.count() == expected(sparse).sum()
    answers = []
    for u in range(140):
        try:
            answers += [(u, [reach.reaches(u, v) for v in range(140)])]
        except gpuapsp.GraphError as error:
            assert "another MPI rank" in str(error)
    assert len(answers) < 140
    assert [row for _, row in sorted(comm.allreduce(answers))] == expected(sparse).tolist()

# An error on one rank, at any point, is raised on all, and the next call works.
for after in (0, 3, 11):
    with on_last_rank(CpuBackend, "accumulate", after), pytest.raises(Exception, match="planted"):
        gpuapsp.solve(case.graph, comm=comm, method="floyd-warshall")
with on_last_rank(CpuBackend, "accumulate_bits", 2), pytest.raises(Exception, match="planted"):
    gpuapsp.transitive_closure(case.graph, comm=comm)
with pytest.raises(gpuapsp.GraphError, match="weight nan"):
    gpuapsp.solve([[np.nan]] if last else [[0]], comm=comm)
with pytest.raises(gpuapsp.GraphError, match="different graphs"):
    gpuapsp.solve(np.ones((2 + last, 2 + last)), comm=comm)
named = gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [1, 2])
for graph, asked, part in (
    (named, {"sources": ["b", "a"] if last else ["a", "b"]}, "sources"),
    (named, {"targets": ["c"] if last else ["a"]}, "targets"),
    (named, {"cutoff": 1 + last}, "options"),
    (gpuapsp.Graph.from_edges(["a", "b"], ["b", "c"], [1, 2 + last]), {}, "edges or weights"),
    (gpuapsp.Graph.from_edges(["a", "b"], ["b", "cd"[last]], [1, 2]), {}, "labels"),
):
    with pytest.raises(gpuapsp.GraphError, match=f"differ in their {part}"):
        gpuapsp.solve(graph, comm=comm, out=folder / "never.npy", **asked)
    assert not (folder / "never.npy").exists()
with pytest.raises(gpuapsp.GraphError, match="differ in their edges"):
    gpuapsp.transitive_closure(np.eye(2, k=1 if last else -1), comm=comm)
assert_distances(whole(gpuapsp.prepare(case.graph).solve(comm=comm)), truth)
options = {"comm": comm, "out": folder / "r.zarr", "memory_limit": "30kB"}
with on_last_rank(ZarrStore, "write", 2), pytest.raises(Exception, match="planted"):
    gpuapsp.solve(case.graph, **options)
with patch.object(Execution, "fill", autospec=True, side_effect=Execution.fill) as fill:
    assert_distances(gpuapsp.solve(case.graph, **options), truth)
assert fill.called == last

# Each rank takes its own virtual GPU, and opens no other.
with session.machine(devices=comm.size) as machine:
    result = gpuapsp.solve(case.graph, comm=comm, backend="cuda", method="floyd-warshall")
    assert_distances(whole(result), truth)
    assert (
        gpuapsp.transitive_closure(case.graph, comm=comm, backend="cuda").count()
        == expected(case).sum()
    )
    assert {launch.device for launch in machine.log} == machine.opened == {comm.rank}
print("all is well")
