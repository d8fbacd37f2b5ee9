"""The one way from a kernel's name to something that can be launched."""

import importlib
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

# CuPy adds -ftz=true and its own include folders.
OPTIONS = ("--std=c++17",)
_INCLUDE = '#include "common.cuh"\n'
C_TYPES = {
    "uint16": "unsigned short",
    "uint32": "unsigned",
    "uint64": "unsigned long long",
    "float32": "float",
    "float64": "double",
}
_WORK, _REAL = tuple(C_TYPES), ("float32", "float64")
_HOPS, _WIDE, _INTEGER = _WORK[:2], _WORK[1:], _WORK[:3]

# For each file, its kernels and the types that each template parameter can take.
CATALOGUE: dict[str, dict[str, tuple[tuple[str, ...], ...]]] = {
    "minplus": {"pack": (_WORK,), "product": (_WORK,), "witness_product": (_REAL,)},
    "floyd_warshall": {
        "close_tile": (_WORK,),
        "close_many": (("float64",),),
        "transpose": (_WORK,),
    },
    "convert": {
        "encode": (_WORK, _REAL),
        "scatter": (_WORK,),
        "gather": (_WORK,),
        "decode_integers": (_INTEGER,),
        "decode_reals": (_WORK,),
    },
    "bfs": {"bfs_start": (), "bfs_settle": (), "bfs_expand": (), "bfs_levels": (_HOPS,)},
    "relax": {"start_tile": (_WORK,), "relax_wave": (_WORK,)},
    "sweep": {"sweep_level": (_WORK,)},
    "predecessors": {"take_nearer": (_WIDE,), "take_level": (_WIDE,)},
    "pst": {"pst_start": (), "pst_claim": (_HOPS,), "pst_settle": (_HOPS,)},
    "warshall": {"close_bit_tile": (), "bit_product": ()},
}
_FILES = {name: stem for stem, kernels in CATALOGUE.items() for name in kernels}


def _expression(name: str, types: tuple[str, ...]) -> str:
    return f"{name}<{', '.join(C_TYPES[kind] for kind in types)}>" if types else name


def expressions(stem: str) -> list[str]:
    """Every kernel of a file that the host code can ask for."""
    kernels = CATALOGUE[stem].items()
    return [_expression(name, types) for name, choices in kernels for types in product(*choices)]


def folder() -> Path:
    checkout = Path(__file__).parents[3] / "kernels" / "cuda"
    if (checkout / "common.cuh").is_file():
        return checkout
    return Path(str(importlib.import_module("gpuapsp_kernels").__file__)).parent / "cuda"


def source(stem: str) -> str:
    """With its header pasted in, so that CuPy's cache on disk notices a change to either."""
    common = (folder() / "common.cuh").read_text()
    return (folder() / f"{stem}.cu").read_text().replace(_INCLUDE, common)


@cache
def _module(cupy: Any, stem: str, expression: str) -> Any:
    # A module for each kernel and type, so that a job compiles only what it runs.
    if expression not in expressions(stem):
        raise LookupError(f"{expression} is not in the catalogue, so it has not been tested")
    return cupy.RawModule(code=source(stem), options=OPTIONS, name_expressions=[expression])


def load(cupy: Any, name: str, types: tuple[np.dtype, ...]) -> Any:
    """Compiles it for the current device, the first time."""
    expression = _expression(name, tuple(dtype.name for dtype in types))
    return _module(cupy, _FILES[name], expression).get_function(expression)
