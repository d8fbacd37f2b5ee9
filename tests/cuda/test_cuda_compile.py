"""The kernels under the compiler that users get, and their machine code."""

import ast
import importlib
import inspect
import re
import subprocess
from collections import Counter
from functools import cache
from importlib import metadata

import pytest

from gpuapsp._backends.cuda import loader
from tests.conftest import missing

ARCHITECTURES = [
    pytest.param(number, marks=() if number == 75 else pytest.mark.thorough)
    for number in (75, 80, 86, 89, 90, 100, 120)
]
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


def needed(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        missing(name)


def compiled(stem, architecture, names):
    """The machine code and the compiler's log."""
    nvrtc = needed("cuda.bindings.nvrtc")
    _, program = nvrtc.nvrtcCreateProgram(loader.source(stem).encode(), b"kernels.cu", 0, [], [])
    for name in names:
        nvrtc.nvrtcAddNameExpression(program, name.encode())
    options = [*loader.OPTIONS, *CUPY_OPTIONS, f"-arch=sm_{architecture}"]
    (status,) = nvrtc.nvrtcCompileProgram(
        program, len(options), [word.encode() for word in options]
    )
    # NVRTC writes into these, and Python shares every `bytes` of length 1.
    log = bytearray(nvrtc.nvrtcGetProgramLogSize(program)[1])
    nvrtc.nvrtcGetProgramLog(program, log)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log.decode()
    assert all(nvrtc.nvrtcGetLoweredName(program, name.encode())[1] for name in names)
    cubin = bytearray(nvrtc.nvrtcGetCUBINSize(program)[1])
    nvrtc.nvrtcGetCUBIN(program, cubin)
    nvrtc.nvrtcDestroyProgram(program)
    return cubin, log.decode().strip("\0 \n")


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("stem", loader.CATALOGUE)
def test_every_kernel_compiles_without_a_warning(stem, architecture):
    cubin, log = compiled(stem, architecture, loader.expressions(stem))
    assert (cubin[:4], log) == (b"\x7fELF", "")


def test_the_catalogue_lists_every_kernel():
    files = {path.stem: path.read_text() for path in loader.folder().glob("*/*.cu")}
    pattern = r"__global__ void\s+(?:__launch_bounds__\(.*?\)\s+)?(\w+)"
    found = {stem: set(re.findall(pattern, text)) for stem, text in files.items()}
    assert found == {stem: set(kernels) for stem, kernels in loader.CATALOGUE.items()}


@cache
def nvdisasm():
    try:
        files = metadata.files("nvidia-cuda-nvdisasm")
    except metadata.PackageNotFoundError:
        missing("nvdisasm")
    return next(file.locate() for file in files if file.name == "nvdisasm")


def disassembled(expression, architecture, tmp_path):
    """All opcodes, and those between the ends of each backward branch."""
    path, stem = tmp_path / "kernel.cubin", loader.FILES[expression.partition("<")[0]]
    path.write_bytes(compiled(stem, architecture, [expression])[0])
    listing = subprocess.run([nvdisasm(), "-c", path], capture_output=True, text=True, check=True)
    opcodes, labels, loops = [], {}, []
    for line in listing.stdout.splitlines():
        if label := re.match(r"(\.L_x_\d+):", line):
            labels[label[1]] = len(opcodes)
        elif instruction := re.match(r"\s+/\*[0-9a-f]+\*/\s+(?:@!?U?P\w+\s+)?([\w.]+)", line):
            opcodes.append(instruction[1])
            target = re.search(r"\.L_x_\d+", line)
            if instruction[1].startswith("BRA") and target and target[0] in labels:
                loops.append(opcodes[labels[target[0]] :])
    return opcodes, loops


def main_loop(kind, architecture, tmp_path):
    return Counter(max(disassembled(f"product<{kind}>", architecture, tmp_path)[1], key=len))


@pytest.mark.parametrize(
    ("kind", "architecture", "most"),
    [
        *(
            ("float", 80, 2.105),
            ("float", 90, 2.105),
            ("unsigned", 90, 1.10),
            ("unsigned short", 90, 0.56),
        ),
        ("unsigned", 80, 2.105),
    ],
)
def test_instructions_an_update(kind, architecture, most, tmp_path):
    loop = main_loop(kind, architecture, tmp_path)
    updates = 8 * 8 * 8 * (2 if kind == "unsigned short" else 1)  # depth, rows, words, cells
    assert not [opcode for opcode in loop if opcode.startswith(("LDL", "STL"))], "spills"
    assert sum(count for opcode, count in loop.items() if opcode.startswith("LDS.128")) == 32
    assert sum(count for opcode, count in loop.items() if "MNMX" in opcode) >= 512
    assert loop.total() / updates <= most
    assert any("VIADDMNMX" in opcode for opcode in loop) == (architecture >= 90 and kind != "float")


def test_a_witness_costs_little(tmp_path):
    loop = Counter(max(disassembled("witness_product<float>", 80, tmp_path)[1], key=len))
    assert not [opcode for opcode in loop if opcode.startswith(("LDL", "STL"))], "spills"
    assert loop.total() / (8 * 8 * 8) <= 2.4


@pytest.mark.parametrize("architecture", [75, pytest.param(90, marks=pytest.mark.thorough)])
@pytest.mark.parametrize(
    "stem", ["bfs", "relax", "sweep", "customize", "legs", "route_sweep", "betweenness", "tally"]
)
def test_sparse_kernels_do_not_spill(stem, architecture, tmp_path):
    path = tmp_path / "kernels.cubin"
    path.write_bytes(compiled(stem, architecture, loader.expressions(stem))[0])
    listing = subprocess.run([nvdisasm(), "-c", path], capture_output=True, text=True, check=True)
    assert "LDG" in listing.stdout and not re.findall(r"\b(?:LDL|STL)\b", listing.stdout)


@pytest.mark.parametrize(("architecture", "on_float64_units"), [(75, 1), (80, 1), (86, 1), (90, 2)])
def test_the_float64_minimum_leaves_scarce_units_to_the_additions(
    architecture, on_float64_units, tmp_path
):
    loop = main_loop("double", architecture, tmp_path)
    uses = sum(
        count for opcode, count in loop.items() if opcode.startswith(("DADD", "DSETP", "DMNMX"))
    )
    assert uses == on_float64_units * 8 * 4 * 4  # depth, rows, words
    assert not [opcode for opcode in loop if opcode.startswith(("LDL", "STL"))], "spills"


@pytest.mark.parametrize(
    "expression",
    [
        *("product<float>", "sweep_level<float>", "sweep_level<unsigned short>"),
        *(
            "relax_wave<unsigned int>",
            "relax_wave<double>",
            "take_nearer<unsigned int>",
            "bfs_level",
        ),
    ],
)
def test_lanes_move_128_bits_and_nothing_is_divided(expression, tmp_path):
    opcodes = Counter(disassembled(expression, 80, tmp_path)[0])
    for access in ("LDG", "STG"):
        assert any(re.match(rf"{access}\..*128", opcode) for opcode in opcodes), access
    # A division of integers starts from a reciprocal, which the MUFU unit takes.
    assert not [opcode for opcode in opcodes if opcode.startswith(("MUFU", "ATOM", "RED"))]


@pytest.mark.filterwarnings("ignore")
def test_cupy_still_compiles_with_the_options_that_are_tested():
    compiler = needed("cupy.cuda.compiler")
    constants = {
        node.value
        for node in ast.walk(ast.parse(inspect.getsource(compiler)))
        if isinstance(node, ast.Constant)
    }
    assert set(CUPY_OPTIONS) <= constants
