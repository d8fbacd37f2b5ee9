"""The one way from a kernel's name to something that can be launched."""

import hashlib
import importlib
import os
import re
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

Types = tuple[Any, ...]  # a kernel's template arguments: dtypes, and the names of reducers
# CuPy adds -ftz=true and its own include folders.
OPTIONS = ("--std=c++17",)
C_TYPES = {
    "uint8": "unsigned char",
    "uint16": "unsigned short",
    "uint32": "unsigned int",
    "uint64": "unsigned long long",
    "int8": "signed char",
    "int16": "short",
    "int32": "int",
    "int64": "long long",
    "float32": "float",
    "float64": "double",
}
_RESULT, _REAL = tuple(C_TYPES), ("float32", "float64")
_INTEGER = ("uint16", "uint32", "uint64")
_WORK, _HOPS, _WIDE = _INTEGER + _REAL, _INTEGER[:2], _INTEGER[1:] + _REAL
_KEYS, _EXACT = ("uint32", *_REAL), _INTEGER[1:]
_REDUCERS = ("Totals", "Opportunities")  # the classes of reducers.cuh

# For each file, its kernels and the types that each template parameter can take.
CATALOGUE: dict[str, dict[str, tuple[tuple[str, ...], ...]]] = {
    "minplus": {
        "pack": (_WORK,),
        "product": (_WORK,),
        "min_max_product": (_KEYS,),
        "signed_product": (("float64",),),
        "witness_product": (_REAL,),
        "find_witnesses": (_REAL,),
        "survey": (_REAL,),
        "stack_product": (_REAL,),
    },
    "floyd_warshall": {
        "close_tile": (_WORK,),
        "close_min_max_tile": (_KEYS,),
        "transpose": (_WORK,),
    },
    "batch": {"inspect_stack": (_REAL,), "close_many": (_REAL,), "grow_trees": (_REAL,)},
    "convert": {
        "encode": (_WORK, _REAL),
        "scatter": (_WORK,),
        "set_cells": (),
        "gather": (("uint8", *_WORK),),
        "decode_integers": (_INTEGER,),
        "decode_reals": (_WORK,),
    },
    "bfs": {"bfs_start": (), "bfs_level": (), "bfs_hops": (("uint8", *_HOPS),)},
    "relax": {"start_tile": (_WORK,), "mark_successors": (), "relax_wave": (_WORK,)},
    "sweep": {
        "mark_sources": (),
        "climb_level": (_WORK,),
        "sweep_level": (_WORK,),
        "mark_targets": (),
        "mark_needed": (),
    },
    "predecessors": {"take_nearer": (_WIDE,)},
    "customize": {"place_arcs": (_EXACT,), "customize_level": (_EXACT,), "prune_core": (_EXACT,)},
    "legs": {"sum_over_legs": (), "push_to_legs": ()},
    "route_sweep": {
        "choose_arcs": (_EXACT,),
        "carry_sums": (),
        "carry_flows": (),
        "carry_in_core": (),
        "place_demand": (),
        "load_arcs": (),
    },
    "betweenness": {
        "find_tight_arcs": ((*_EXACT, "float64"),),
        "count_paths": (),
        "share_paths": (),
        "score_arcs": (),
        "score_vertices": (),
    },
    "tally": {
        "reduce_tile": ((*_INTEGER, "float64"), _REDUCERS),
        "merge_parts": (_REDUCERS,),
        "count_reached": (),
        "reduce_levels": (_REDUCERS[:1],),
        "reduce_rows": (_RESULT, _REDUCERS[1:]),
    },
    "summary": {"total_rows": (_RESULT,), "count_cells": (_RESULT,), "pack_reachable": (_RESULT,)},
    "pst": {"pst_start": (), "pst_claim": (_HOPS,), "pst_settle": (_HOPS,)},
    "warshall": {"close_bit_tile": (), "bit_product": ()},
}
FILES = {name: stem for stem, kernels in CATALOGUE.items() for name in kernels}
_loaded: set[Path] = set()


def _expression(name: str, types: Types) -> str:
    listed = ", ".join(C_TYPES.get(kind, kind) for kind in map(str, types))
    return f"{name}<{listed}>" if types else name


def expressions(stem: str) -> list[str]:
    """Every kernel of a file that the host code can ask for."""
    kernels = CATALOGUE[stem].items()
    return [_expression(name, types) for name, choices in kernels for types in product(*choices)]


def folder() -> Path:
    checkout = Path(__file__).parents[3] / "kernels" / "cuda"
    if (checkout / "base" / "common.cuh").is_file():
        return checkout
    return Path(str(importlib.import_module("gpuapsp_kernels").__file__)).parent / "cuda"


@cache
def source(stem: str) -> str:
    """The text of a kernel file with its headers pasted in.

    CuPy's disk cache then notices a change to any of them.
    """
    text = next(folder().glob(f"*/{stem}.cu")).read_text()
    return re.sub(r'#include "(.*)"\n', lambda found: (folder() / found[1]).read_text(), text)


@cache
def _module(cupy: Any, stem: str, expression: str) -> Any:
    # A module for each kernel and type, so that a job compiles only what it runs.
    if expression not in expressions(stem):
        raise LookupError(f"{expression} is not in the catalogue, so it has not been tested")
    return cupy.RawModule(code=source(stem), options=OPTIONS, name_expressions=[expression])


def load(cupy: Any, capability: int, name: str, types: Types) -> Any:
    """Returns a kernel, which is compiled for the current device on first use."""
    expression = _expression(name, types)
    function = _module(cupy, FILES[name], expression).get_function(expression)
    if (marker := _marker(cupy, capability, name, types)) not in _loaded:
        _loaded.add(marker)
        with suppress(OSError):
            if os.environ.get("CUPY_CACHE_IN_MEMORY", "0") == "0":
                marker.touch()
    return function


def is_cached(cupy: Any, capability: int, name: str, types: Types) -> bool:
    """Whether the kernel can be loaded without compiling it."""
    marker = _marker(cupy, capability, name, types)
    return marker in _loaded or os.path.exists(marker)


def _marker(cupy: Any, capability: int, name: str, types: Types) -> Path:
    """CuPy cannot be asked what it has cached, so this empty file in its cache says so."""
    key = source(FILES[name]), _expression(name, types), capability, cupy.__version__
    cache_folder = os.environ.get("CUPY_CACHE_DIR", os.path.expanduser("~/.cupy/kernel_cache"))
    return Path(cache_folder, f"gpuapsp-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}")


def forget() -> None:
    """Drops the loaded modules, which belong to one kind of card."""
    _module.cache_clear()
    _loaded.clear()
