"""Programs and stored results from a release keep working in every later one."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import gpuapsp
from gpuapsp._io.store.metadata import FORMAT_VERSION
from tests.public_surface import surface

DATA = Path(__file__).parents[1] / "data"
INF = math.inf


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Results written by the release that brought in their format. Never write them again."""
    copy = tmp_path_factory.mktemp("stored")
    for version in range(1, FORMAT_VERSION + 1):
        shutil.copytree(DATA / f"format-{version}", copy, dirs_exist_ok=True)
        for archive in (DATA / f"format-{version}").glob("*.zip"):
            shutil.unpack_archive(archive, copy)
    return copy


def test_the_public_surface_is_the_recorded_one():
    recorded, found = set((DATA / "public.txt").read_text().splitlines()), set(surface())
    assert not recorded - found, "a released name, argument or flag has changed"
    assert not found - recorded, "add it to tests/data/public.txt if it is meant as a promise"


def test_nothing_else_in_the_package_looks_public():
    folder = Path(gpuapsp.__file__).parent
    assert {path.name for path in folder.glob("[a-z]*")} == {
        "csgraph.py",
        "sklearn.py",
        "torch.py",
        "py.typed",
    }
    names = {name for name in dir(gpuapsp) if name[0] != "_"}
    assert names - {"sklearn", "torch"} == {*gpuapsp.__all__, "csgraph"}


@pytest.mark.parametrize("suffix", [".npz", ".npy", ".zarr"])
class TestStoredResults:
    def test_labelled_with_predecessors(self, folder, suffix):
        result = gpuapsp.load(folder / f"towns{suffix}")
        assert list(result.sources) == list(result.targets) == ["007", "Köln", "a b", "z"]
        np.testing.assert_array_equal(
            result.distances[:],
            [[0, 1.5, 1, INF], [INF, 0, -0.5, INF], [INF, INF, 0, INF], [0, 1.5, 1, 0]],
        )
        np.testing.assert_array_equal(
            result.predecessors[:], [[-1, 0, 1, -1], [-1, -1, 1, -1], [-1] * 4, [3, 0, 1, -1]]
        )
        assert result.path("z", "a b") == ["z", "007", "Köln", "a b"]
        assert (result.plan.method, result.plan.backend) == ("relax", "cpu")

    def test_compact_subset_of_a_matrix_with_a_cutoff(self, folder, suffix):
        result = gpuapsp.load(folder / f"subset{suffix}")
        assert (list(result.sources), list(result.targets)) == ([3, 0], [0, 2, 2, 3])
        assert result.distances.dtype == np.uint8 and result.predecessors is None
        np.testing.assert_array_equal(result.distances[:], [[255, 4, 4, 0], [0, 3, 3, 255]])
        assert (result.distance(0, 3), result.path(0, 2), result.path(0, 3)) == (INF, [0, 1, 2], [])

    def test_tuple_labels_in_float32(self, folder, suffix):
        result = gpuapsp.load(folder / f"tuples{suffix}")
        assert result.distances.dtype == np.float32
        assert result.path((1, 1), (0, 0)) == [(1, 1), (0, 1), (0, 0)]
        assert result.distance((1, 1), (0, 0)) == 2

    def test_zones_stay_closed_to_through_traffic(self, folder, suffix):
        result = gpuapsp.load(folder / f"zones{suffix}")
        assert (result.distance(1, 3), result.path(1, 3)) == (10, [1, 4, 3])

    def test_sums_along_routes(self, folder, suffix):
        result = gpuapsp.load(folder / f"skims{suffix}")
        assert list(result.along) == ["toll €", "hops"] and result.path("a", "c") == ["a", "b", "c"]
        np.testing.assert_array_equal(result.distances[:], [[0, 1, 3], [INF, 0, 2]])
        np.testing.assert_array_equal(result.along["toll €"][:], [[0, 0.5, -1.5], [INF, 0, -2]])
        np.testing.assert_array_equal(result.along["hops"][:], [[0, 1, 2], [INF, 0, 1]])

    def test_widest_routes(self, folder, suffix):
        result = gpuapsp.load(folder / f"widest{suffix}")
        np.testing.assert_array_equal(
            result.distances[:], [[INF, 8, 6], [-INF, INF, 6], [-INF, -INF, INF]]
        )
        assert (result.path("a", "c"), result.path("c", "a"), result.distance("c", "a")) == (
            ["a", "b", "c"],
            [],
            -INF,
        )

    def test_turns_and_zones_that_do_not_come_first(self, folder, suffix):
        result = gpuapsp.load(folder / f"junctions{suffix}")
        assert (result.distance("a", "c"), result.path("a", "c")) == (5.5, ["a", "b", "d", "c"])
        assert (result.distance("z", "c"), result.path("a", "z")) == (1, ["a", "z"])


def test_a_stored_closure(folder):
    reach = gpuapsp.load(folder / "closure.npz")
    assert list(reach.labels) == ["007", "Köln", "a b", "z"]
    np.testing.assert_array_equal(
        reach.to_dense(), [[0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 0], [1, 1, 1, 0]]
    )
