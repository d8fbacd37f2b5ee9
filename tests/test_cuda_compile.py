"""The kernels under the compiler that users get, and the stand-in against the real CuPy."""

import ast
import importlib
import inspect
import re
import subprocess
from collections import Counter
from functools import cache
from importlib import metadata
from types import ModuleType, SimpleNamespace

import pytest

from gpuapsp._backends.cuda import loader
from tests.conftest import missing
from tests.emulator import stand_in

ARCHITECTURES = [75, 80, 86, 89, 90, 100, 120]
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
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log.decode()
    assert all(nvrtc.nvrtcGetLoweredName(program, name.encode())[1] for name in names)
    cubin = b" " * nvrtc.nvrtcGetCUBINSize(program)[1]
    nvrtc.nvrtcGetCUBIN(program, cubin)
    nvrtc.nvrtcDestroyProgram(program)
    return cubin, log.decode().strip("\0 \n")


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("stem", loader.CATALOGUE)
def test_every_kernel_compiles_without_a_warning(stem, architecture):
    cubin, log = compiled(stem, architecture, loader.expressions(stem))
    assert (cubin[:4], log) == (b"\x7fELF", "")


def test_the_catalogue_lists_every_kernel():
    files = {path.stem: path.read_text() for path in loader.folder().glob("*.cu")}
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


def main_loop(kind, architecture, tmp_path):
    """The opcodes between the ends of the product's longest backward branch."""
    path = tmp_path / "product.cubin"
    path.write_bytes(compiled("minplus", architecture, [f"product<{kind}>"])[0])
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
    return Counter(max(loops, key=len))


@pytest.mark.parametrize(
    ("kind", "architecture", "most"),
    [
        *(
            ("float", 80, 2.2),
            ("float", 90, 2.2),
            ("unsigned", 90, 1.2),
            ("unsigned short", 90, 0.6),
        ),
        ("unsigned", 80, 2.2),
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


def parameters(function):
    """Names in order, and how many can be given by position; from the docstring for Cython."""
    try:
        found = list(inspect.signature(function).parameters.values())
        if not any(one.kind == one.VAR_POSITIONAL and one.name == "args" for one in found):
            names = [one.name for one in found if one.name != "self"]
            return names, sum(one.name != "self" and one.kind < one.KEYWORD_ONLY for one in found)
    except (TypeError, ValueError):
        pass
    inside = re.search(r"\((.*?)\)(?: ->.*)?$", function.__doc__.strip().splitlines()[0])[1]
    words = [
        part.split("=")[0].split(":")[0].split()[-1] for part in inside.split(",") if part.strip()
    ]
    words = [word.lstrip("\\") for word in words if word not in ("self", "/")]
    return [word.lstrip("*") for word in words if word != "*"], [*words, "*"].index("*")


def offered(ours, theirs, path):
    for name, value in vars(ours).items():
        if name.startswith("_") and name != "__call__":
            continue
        assert hasattr(theirs, name), f"CuPy has no {path}.{name}"
        real = getattr(theirs, name)
        if isinstance(value, type) and issubclass(value, Exception):
            assert issubclass(real, value.__base__)
        elif isinstance(value, ModuleType | SimpleNamespace | type):
            for holder in value.__mro__[:-1] if isinstance(value, type) else [value]:
                public = {
                    key: item for key, item in vars(holder).items() if key not in ("give", "run_to")
                }
                yield from offered(SimpleNamespace(**public), real, f"{path}.{name}")
            if isinstance(value, type) and name in ("RawModule", "Stream", "Device", "Event"):
                yield f"{path}.{name}", value, real
        elif callable(value) and name != "__call__":
            yield f"{path}.{name}", value, real


@pytest.mark.filterwarnings("ignore")
def test_the_stand_in_offers_only_calls_that_cupy_takes():
    cupy = needed("cupy")
    calls = list(offered(stand_in.module(), cupy, "cupy"))
    assert len(calls) > 40
    for path, ours, real in calls:
        (our_names, our_places), (names, places) = parameters(ours), parameters(real)
        assert set(our_names) <= set(names), path
        assert our_places <= places and our_names[:our_places] == names[:our_places], path
    assert "memptr" in cupy.ndarray.__doc__.strip().splitlines()[0]


@pytest.mark.filterwarnings("ignore")
def test_cupy_still_compiles_with_the_options_that_are_tested():
    compiler = needed("cupy.cuda.compiler")
    constants = {
        node.value
        for node in ast.walk(ast.parse(inspect.getsource(compiler)))
        if isinstance(node, ast.Constant)
    }
    assert set(CUPY_OPTIONS) <= constants
