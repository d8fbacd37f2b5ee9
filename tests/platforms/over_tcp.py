"""Run by .ci/steps/network, with the second rank's namespace and the mpiexec command."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import gpuapsp

LARGE_MESSAGE = """
import numpy as np
from mpi4py import MPI
from gpuapsp._parallel.mpi import MpiCommunicator

comm, count = MpiCommunicator(MPI.COMM_WORLD), 2**28 + 12345
message = np.arange(count) if comm.rank == 0 else np.zeros(count, np.int64)
comm.broadcast(message, 0).wait()
assert message[-1] == count - 1 and (np.diff(message) == 1).all()
"""
namespace, mpiexec = sys.argv[1], [*sys.argv[2:], sys.executable]


def bytes_sent():
    return int(Path("/sys/class/net/wire/statistics/tx_bytes").read_text())


def random_graph(path, n):
    rng = np.random.default_rng(0)
    keys = np.unique(rng.integers(n * n, size=5 * n))
    ends = tuple(part.astype(np.int32) for part in np.divmod(keys, n))
    matrix = sparse.csr_array((1 + rng.random(len(keys)), ends), (n, n))
    sparse.save_npz(path, matrix)
    return matrix


def solving(folder, method):
    arguments = "solve", folder / "g.npz", "--method", method, "--mpi", "-o", folder / "d.zarr"
    return subprocess.Popen([*mpiexec, "-m", "gpuapsp", *arguments], stdout=subprocess.DEVNULL)


def assert_right(folder, matrix):
    found = gpuapsp.load(folder / "d.zarr").distances[::37]
    expected = csgraph.dijkstra(matrix, indices=range(0, matrix.shape[0], 37))
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def floyd_warshall(folder):
    matrix, before = random_graph(folder / "g.npz", 1500), bytes_sent()
    assert solving(folder, "floyd-warshall").wait() == 0
    assert_right(folder, matrix)
    assert bytes_sent() - before >= 8 * 1500**2 / 2, "the panels did not cross the wire"


def kill_and_resume(folder):
    matrix = random_graph(folder / "g.npz", 6000)

    def chunks():
        return {path: path.stat().st_mtime_ns for path in folder.glob("d.zarr/distances/[0-9]*")}

    job = solving(folder, "dijkstra")
    while len(chunks()) < 6:
        assert job.poll() is None, "the job ended before a rank could be killed"
        time.sleep(0.01)
    processes = subprocess.check_output(["ip", "netns", "pids", namespace], text=True).split()
    (rank,) = (pid for pid in processes if "--mpi" in Path(f"/proc/{pid}/cmdline").read_text())
    os.kill(int(rank), signal.SIGKILL)
    assert job.wait(60) != 0
    with np.testing.assert_raises_regex(gpuapsp.GraphError, "unfinished"):
        gpuapsp.load(folder / "d.zarr")
    before = chunks()
    assert solving(folder, "dijkstra").wait() == 0
    assert_right(folder, matrix)
    kept = before.items() & chunks().items()
    assert 0 < len(kept) < len(chunks()), "the job did not resume"
    print(f"{len(kept)} of {len(chunks())} chunks were kept")


def large_message(folder):
    before = bytes_sent()
    subprocess.run([*mpiexec, "-c", LARGE_MESSAGE], check=True)
    assert bytes_sent() - before > 2**31, "the message did not cross the wire"


for check in floyd_warshall, kill_and_resume, large_message:
    with tempfile.TemporaryDirectory() as name:
        check(Path(name))
    print(f"{check.__name__}: passed")
