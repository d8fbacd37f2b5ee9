import ast
import subprocess
import sys
from pathlib import Path

import gpuapsp

PACKAGE = Path(gpuapsp.__file__).parent
LAYERS = [
    ("__main__", "csgraph", "sklearn", "torch"),
    ("_cli", "_compat"),
    ("_api",),
    ("_assignment",),
    ("_questions",),
    ("_engine",),
    ("_io",),
    ("_planning",),
    ("_parallel",),
    ("_hierarchy",),
    ("_algorithms",),
    ("_metric",),
    ("_backends",),
    ("_graph",),
    ("_core",),
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    upward = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imported(path):
            package, layer, *_ = *name.split("."), None
            if layer == "__version__":
                continue
            # The package's own names are those of the API.
            if (
                package == "gpuapsp"
                and layer != own
                and DEPTH.get(layer, DEPTH["_api"]) <= DEPTH[own]
            ):
                upward.append(f"{path} imports {name}")
    assert not upward


def test_algorithms_know_no_fast_backend():
    names = {name for path in PACKAGE.glob("_algorithms/**/*.py") for name in imported(path)}
    # AP-BFS counts block transfers on the reference's search.
    used = {name.split(".")[2] for name in names if "._backends" in name}
    assert used == {"interface", "block", "dense", "search", "hierarchy", "numpy"}


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_a_solve_imports_no_extra():
    modules = loaded_by("from gpuapsp import *; solve([[0, 1], [2, 0]])")
    assert "numpy" in modules
    assert not modules & {
        "cupy",
        "mpi4py",
        "zarr",
        "networkx",
        "matplotlib",
        "sklearn",
        "h5py",
        "torch",
        "pandas",
    }


def test_the_first_help_page_does_not_wait_for_numpy():
    modules = loaded_by("from gpuapsp._cli.main import main; main(['-h'], standalone_mode=False)")
    assert "click" in modules and "numpy" not in modules


def test_what_networkx_imports_is_light():
    modules = loaded_by("import gpuapsp._compat.networkx_info")
    assert "gpuapsp" in modules
    assert not modules & {"numpy", "scipy", "gpuapsp_kernels"}


def test_commands_and_other_libraries_ask_through_the_api():
    faces = [*PACKAGE.glob("_cli/*.py"), *PACKAGE.glob("_compat/*.py")]
    direct = {path.stem for path in faces for name in imported(path) if "._questions" in name}
    # PyTorch's operators keep their threads between calls, which the API has no argument for.
    assert direct == {"torch_operators"}
