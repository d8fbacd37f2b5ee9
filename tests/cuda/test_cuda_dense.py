"""Batches, stacks of products and bottlenecks on a device."""

import math
import sys

import numpy as np
import pytest
from scipy import sparse

import gpuapsp
from gpuapsp._core.options import Options
from gpuapsp._questions.batch import solve_all
from tests.oracle import draw_weights

emulated = pytest.mark.cuda_emulated
KINDS = {
    "whole": lambda rng, shape: rng.integers(1, 5, shape) + 0.0,
    "reals": lambda rng, shape: rng.random(shape) + 0.01,
    "float32": lambda rng, shape: rng.random(shape, np.float32) + np.float32(0.01),
    "decimals": lambda rng, shape: rng.integers(1, 5, shape) / 10,
    "integers": lambda rng, shape: rng.integers(1, 5, shape),
    "equal": lambda rng, shape: np.full(shape, math.pi),
}


def stack_of(kind, count, n):
    rng = np.random.default_rng(n)
    return KINDS[kind](rng, (count, n, n)) * (rng.random((count, n, n)) < 4 / n)


def several(cupy):
    return {"devices": [0, 1]} if cupy.cuda.runtime.getDeviceCount() > 1 else {"backend": "cuda"}


def assert_as_alone(graphs, distances, parents, **options):
    for graph, ours, trees in zip(graphs, distances, parents, strict=True):
        alone = gpuapsp.solve(graph, predecessors=True, **options)
        assert ours.dtype == alone.distances.dtype
        np.testing.assert_allclose(ours, alone.distances, rtol=9 * np.finfo(ours.dtype).eps)
        np.testing.assert_array_equal(trees, alone.predecessors)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("directed", [True, False])
def test_a_batch_of_any_size(cupy, kind, directed):
    options = {"predecessors": True, "directed": directed}
    graphs = [stack_of(kind, 1, n)[0] for n in (1, 9, 64, 65, 140)]
    graphs += [np.zeros((0, 0), graphs[0].dtype), sparse.csr_array(graphs[3])]
    found = gpuapsp.solve_batch(graphs, **options, **several(cupy))
    assert_as_alone(graphs, *found, directed=directed)
    for n in (9, 70):
        stack = stack_of(kind, 3, n)
        distances, parents = gpuapsp.solve_batch(cupy.asarray(stack), **options)
        assert_as_alone(stack, distances.get(), parents.get(), directed=directed)
        assert directed or (distances == distances.swapaxes(1, 2)).all()


@emulated
def test_a_graph_wider_than_a_block(emulate):
    machine, stack = emulate(), stack_of("whole", 2, 270)
    np.testing.assert_array_equal(
        gpuapsp.solve_batch(stack, backend="cuda"), gpuapsp.solve_batch(stack)
    )
    assert machine.launches == {"close_many": 1}


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_graphs_that_are_not_plain_get_the_answers_and_errors_of_solve(cupy, dtype):
    paths = [[0.1, 0.2], [-1, 3], [2.0**-140, 2.0**-139], [math.pi, 1e-30], [2**22, 1], [1, 2]]
    stack = np.array([np.diag(weights, 1) for weights in paths], dtype)
    found = gpuapsp.solve_batch(cupy.asarray(stack), predecessors=True)
    for ours, theirs in zip(found, gpuapsp.solve_batch(stack, predecessors=True), strict=True):
        np.testing.assert_array_equal(ours.get(), theirs)
    for cell, error in ((math.nan, gpuapsp.GraphError), (-9, gpuapsp.NegativeCycleError)):
        stack[5, 2, 0] = cell
        with pytest.raises(error, match="graph 5"):
            gpuapsp.solve_batch(cupy.asarray(stack))


@emulated
@pytest.mark.parametrize("predecessors", [False, True])
def test_a_batch_takes_one_grid_and_a_stack_sends_one_word(emulate, predecessors):
    machine, stack = emulate(), stack_of("float32", 12, 100)
    gpuapsp.solve_batch(stack, backend="cuda", predecessors=predecessors)
    assert len(machine.log) <= 3
    resident = sys.modules["cupy"].asarray(np.where(stack, stack, math.inf))
    machine.reset_counts()
    solve_all(resident, Options(backend="cuda", predecessors=predecessors), id, missing=math.inf)
    assert (machine.uploaded, machine.downloaded) == (0, 4) and len(machine.log) <= 4


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(
    "shapes",
    [
        ((3, 70, 67), (3, 67, 75)),
        ((2, 1, 40, 530), (3, 530, 33)),
        ((300, 5), (5, 40)),
        ((1, 9, 0), (0, 4)),
        ((90, 60), (2, 60, 130)),
    ],
    ids=str,
)
def test_products_with_the_lowest_witnesses(cupy, dtype, shapes):
    rng = np.random.default_rng(0)
    a, b = (
        np.where(rng.random(shape) < 0.7, math.inf, rng.integers(-9, 9, shape)).astype(dtype)
        for shape in shapes
    )
    expected, turned = gpuapsp.minplus(a, b, witnesses=True), a.swapaxes(-1, -2).copy()
    resident = gpuapsp.minplus(cupy.asarray(turned).swapaxes(-1, -2), b, witnesses=True)
    np.testing.assert_array_equal([array.get() for array in resident], expected)
    np.testing.assert_array_equal(gpuapsp.minplus(a, b, witnesses=True, **several(cupy)), expected)
    np.testing.assert_array_equal(gpuapsp.minplus(a, b, **several(cupy)), expected[0])


def test_a_bad_entry_is_named_by_its_place_in_the_whole(cupy):
    a = np.zeros((4, 3, 3))
    a[3, 1, 2] = math.nan
    for operand, where in ((a, several(cupy)), (cupy.asarray(a), {})):
        with pytest.raises(gpuapsp.GraphError, match=r"a\[3, 1, 2\] is nan"):
            gpuapsp.minplus(operand, np.zeros((3, 3)), **where)


@emulated
def test_a_stack_of_products_shares_its_launches(emulate):
    machine = emulate()
    a, b = sys.modules["cupy"].asarray(np.random.default_rng(0).random((2, 2, 256, 256), "f4"))
    machine.reset_counts()
    gpuapsp.minplus(a, b, witnesses=True, backend="cuda")
    assert len(machine.log) <= 8


@pytest.mark.parametrize(
    "kind", ["tiny-integers", "large-integers", "float32", "reals", "subnormal"]
)
@pytest.mark.parametrize("widest", [False, True])
def test_bottlenecks_by_floyd_warshall(cupy, compiled, kind, widest):
    edges, rng = np.tri(150, k=20) * (1 - np.eye(150)), np.random.default_rng(0)
    edges[:, 0], drawn = 0, draw_weights(rng, kind.replace("subnormal", "float32"), 150 * 150) - 2
    drawn = drawn * np.float32(1e-40) if kind == "subnormal" else drawn
    graph = gpuapsp.Graph.from_dense(
        np.where(edges, drawn.reshape(150, 150), math.inf), missing=math.inf
    )
    expected = gpuapsp.bottleneck(graph, widest=widest, backend="cpu")
    for where in ({"backend": "cuda"}, several(cupy)):
        found = gpuapsp.bottleneck(graph, widest=widest, **where)
        assert (found.plan.method, found.plan.backend) == ("floyd-warshall", "cuda")
        np.testing.assert_array_equal(found.distances, expected.distances)
