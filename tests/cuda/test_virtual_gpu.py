"""The virtual GPU must notice the faults that it is there to find."""

import os
import subprocess
import sys
from functools import partial
from importlib import metadata

import numpy as np
import pytest

import gpuapsp
from gpuapsp._backends.cuda import loader
from gpuapsp._planning import checks
from tests.cuda.test_cuda import new_backend
from tests.oracle import random_case
from tests.virtual_gpu import toolchain
from tests.virtual_gpu.kernels import KernelFaultError
from tests.virtual_gpu.operands import UnknownInstructionError

pytestmark = pytest.mark.cuda_emulated
U32 = np.dtype("u4")


def launch(body, cells=32):
    cupy = sys.modules["cupy"]
    out, source = (
        cupy.empty(cells, np.int32),
        f'extern "C" __global__ void probe(int* out) {{ {body} }}',
    )
    cupy.RawKernel(source, "probe")((1,), (32,), (out,))
    return out.get()


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("out[threadIdx.x + 1] = 0;", "a store out of bounds"),
        ("out[0] = out[int(threadIdx.x) - 1];", "a load out of bounds"),
        ("*(int4*)(out + 1) = make_int4(1, 2, 3, threadIdx.x);", "misaligned"),
        ("volatile __shared__ int a[31]; a[threadIdx.x] = 1; out[0] = a[0];", "shared memory"),
        ("if (threadIdx.x) out[0] = __ballot_sync(~0u, 1); __syncthreads();", "diverged"),
    ],
)
def test_bad_kernels_fault(emulate, body, fault):
    emulate()
    with pytest.raises(KernelFaultError, match=fault):
        launch(body)


def test_an_unknown_instruction_is_an_error(emulate):
    emulate()
    with pytest.raises(UnknownInstructionError, match="sin"):
        launch("out[0] = __sinf(out[1]);")


def test_fresh_memory_is_poisoned_even_when_the_pool_reuses_it(emulate):
    emulate()
    assert not launch("out[threadIdx.x] = 0;").any()
    assert (launch("").view(np.uint8) == 0xA5).all()


def test_a_stream_runs_only_when_it_is_waited_for(emulate):
    emulate()
    cupy = sys.modules["cupy"]
    cells, stream = cupy.zeros(4, np.uint8), cupy.cuda.Stream(non_blocking=True)
    assert not cells.get().any()
    with stream:
        cells.fill(7)
    assert not cells.get().any()
    stream.synchronize()
    assert (cells.get() == 7).all()


def test_sectors_are_counted_by_request(emulate):
    machine = emulate(traced=True)
    launch("out[threadIdx.x] = out[32 + 8 * threadIdx.x];", cells=300)
    assert machine.total("load") == {"requests": 1, "sectors": 32, "bytes": 128}
    assert machine.total("store") == {"requests": 1, "sectors": 4, "bytes": 128}


def test_the_instructions_of_every_thread_are_counted(emulate):
    counts = []
    for rounds in (10, 20, 30):
        machine = emulate()
        launch(f'_Pragma("unroll 1") for (int i = 0; i < {rounds}; ++i) atomicAdd(out, i);')
        counts.append(machine.instructions["probe"])
    assert 10 * 32 * 3 <= counts[1] - counts[0] == counts[2] - counts[1] <= 10 * 32 * 6


def test_bad_launches_are_refused(emulate):
    emulate(devices=2)
    device, work = new_backend().device, np.dtype("f4")
    tile = device.cupy.zeros((4, 4), work)
    with device.cupy.cuda.Device(1):
        foreign = device.cupy.zeros((4, 4), work)
    for arguments in [
        (tile, 4.0, 4),
        (tile, np.int32(4), 4),
        (tile, 4),
        (tile.view("i4"), 4, 4),
        (tile[:, :2], 4, 2),
        (np.zeros((4, 4), work), 4, 4),
        (foreign, 4, 4),
    ]:
        with pytest.raises((AssertionError, ValueError)):
            device.launch("close_tile", (work,), (1,), *arguments)
    with pytest.raises(device.cupy.cuda.runtime.CUDARuntimeError):
        device.launch("close_tile", (work,), (1, 65536), tile, 4, 4)


def by_pst(backend):
    case = random_case(1, 70, 2, "unit")
    return np.array_equal(
        gpuapsp.solve(case.graph, method="pst", backend="cuda").distances, case.distances
    )


def over_rival_shortcuts(backend):
    """Hundreds of vertices offer their shortcut between the same two hubs at once."""
    middles = np.arange(2, 600)
    ends = np.repeat([0, 1], len(middles)), np.tile(middles, 2)
    graph = gpuapsp.Graph.from_edges(*ends, directed=False)
    weights = np.random.default_rng(0).integers(1, 10**4, 2 * len(middles))
    found = [
        gpuapsp.prepare(graph, backend=name).with_weights(weights).edge_loads(np.ones((600, 600)))
        for name in ("cuda", "cpu")
    ]
    return np.array_equal(*found)


def in_uint32(check, *first):
    return lambda backend: check(*first, U32, backend)


MUTANTS = [
    *(
        (name, "no barriers", in_uint32(checks.panels))
        for name in ("pack", "product", "close_tile", "transpose")
    ),
    *(
        (name, "no barriers", in_uint32(checks.method, "elimination"))
        for name in ("gather", "scatter", "relax_wave", "climb_level", "sweep_level")
    ),
    *(
        (name, "no barriers", in_uint32(checks.reduction))
        for name in ("total_rows", "count_cells", "pack_reachable")
    ),
    ("bfs_level", "no barriers", in_uint32(checks.method, "bfs")),
    ("take_nearer", "no barriers", in_uint32(checks.predecessors)),
    *(
        (name, "no barriers", partial(check, np.dtype("f4")))
        for name, check in [
            ("close_many", checks.batch),
            ("inspect_stack", checks.batch),
            ("find_witnesses", checks.product),
            ("min_max_product", checks.bottlenecks),
            ("close_min_max_tile", checks.bottlenecks),
        ]
    ),
    *(
        (name, "no barriers", in_uint32(checks.routes))
        for name in ("choose_arcs", "carry_sums", "carry_flows", "carry_in_core")
    ),
    *(
        (name, "no barriers", in_uint32(checks.dependencies))
        for name in ("find_tight_arcs", "count_paths", "share_paths")
    ),
    *((name, "no barriers", in_uint32(checks.tally)) for name in ("reduce_tile", "reduce_levels")),
    *(
        (name, "racy atomics", in_uint32(checks.routes))
        for name in ("push_to_legs", "carry_in_core")
    ),
    ("customize_level", "racy atomics", over_rival_shortcuts),
    ("reduce_tile", "racy atomics", in_uint32(checks.tally)),
    ("close_bit_tile", "no barriers", checks.warshall),
    ("count_cells", "racy atomics", in_uint32(checks.reduction)),
    ("pst_claim", "racy atomics", by_pst),
    ("pst_settle", "racy atomics", by_pst),
]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("kernel", "mutation", "check"), MUTANTS, ids=[f"{name}, {how}" for name, how, _ in MUTANTS]
)
def test_removing_barriers_or_atomics_is_noticed(emulate, kernel, mutation, check):
    emulate()
    assert check(new_backend())
    emulate(mutations={kernel: mutation})
    try:
        passed = check(new_backend())
    except (KernelFaultError, ValueError):  # the host may be handed a count that is garbage
        passed = False
    assert not passed


@pytest.mark.parametrize("forgotten", ["record_event", "wait_event"])
def test_a_missing_wait_between_the_two_streams_is_noticed(emulate, monkeypatch, forgotten):
    emulate(eager=forgotten == "record_event")
    backend = new_backend()
    long_ago = backend.record_event()
    monkeypatch.setattr(backend.device, forgotten, lambda *_: long_ago)
    try:
        passed = checks.panels(U32, backend)
    except KernelFaultError:
        passed = False
    assert not passed


@pytest.mark.thorough
@pytest.mark.parametrize("capability", [80, 90])
def test_the_self_tests_run_every_kernel_in_every_type(emulate, capability):
    sanitized = bool(os.environ.get("GPUAPSP_TEST_SANITIZE"))
    machine, backend = emulate(capability=capability, sanitized=sanitized), new_backend()
    assert [title for title, check in checks.everything() if not check(backend)] == []
    every = {name for stem in loader.CATALOGUE for name in loader.expressions(stem)}
    assert {launch.expression for launch in machine.log if launch.name in loader.FILES} == every


@pytest.mark.thorough
def test_the_self_tests_under_address_and_undefined_sanitizers(emulate):
    def located(name):
        command = [toolchain.COMPILER, f"-print-file-name={name}"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    files = metadata.files("nvidia-cuda-nvrtc-cu12")
    environment = os.environ | {
        "LD_PRELOAD": f"{located('libasan.so')} {located('libstdc++.so')}",
        "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0:malloc_context_size=0",
        "GPUAPSP_TEST_SANITIZE": "1",
        # ASan takes over dlopen, and NVRTC then no longer finds its own second library.
        "LD_LIBRARY_PATH": str(
            next(path for path in files if "builtins" in path.name).locate().parent
        ),
    }
    test = f"{__file__}::test_the_self_tests_run_every_kernel_in_every_type[90]"
    command = [sys.executable, "-m", "pytest", "-qxs", "--thorough", test]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert "1 passed" in done.stdout
