"""A result's header as plain arrays, and back. docs/results.md describes the format."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpuapsp._core.errors import Error, GraphError
from gpuapsp._core.numbers import RESULT_TYPES, to_host
from gpuapsp._core.plan import Plan
from gpuapsp._core.planes import DISTANCES, PREDECESSORS, Cells, planes_of
from gpuapsp._graph.csr import CSR
from gpuapsp._graph.data import GraphData
from gpuapsp._graph.dense import CellReader, Dense
from gpuapsp._graph.inputs import check_positions
from gpuapsp._graph.junctions import Junctions, Turns
from gpuapsp._graph.labels import Labels
from gpuapsp._graph.selection import Selection
from gpuapsp._io.header import Header

FORMAT_VERSION = 3
_JUNCTIONS = ("zone_positions", "barred_positions", "turn_positions", "turn_costs")


def version_of(header: Header) -> int:
    """The lowest format version that holds the result, so that more releases can open it."""
    if _junction_arrays(header.selection.graph.junctions):
        return 3
    return 2 if header.along or header.bottleneck else 1


def _junction_arrays(junctions: Junctions) -> dict[str, np.ndarray]:
    """None are needed if there are no turns, and the zones and the barred vertices come first."""
    lists = junctions.zones, junctions.closed
    if not junctions.has_turns and all(np.array_equal(x, np.arange(len(x))) for x in lists):
        return {}
    arrays = zip(_JUNCTIONS, (*lists, *junctions.turns), strict=True)
    return {name: np.ascontiguousarray(array) for name, array in arrays if len(array)}


def _junctions(arrays: Mapping[str, Any], options: dict[str, Any], n: int) -> Junctions:
    plain = Junctions.first(n, options["zones"], options["barred"])
    zones, closed, vertices, costs = (
        arrays[name][:] if name in arrays else default
        for name, default in zip(_JUNCTIONS, (plain.zones, plain.closed, *Turns()), strict=True)
    )
    for positions in (zones, closed, vertices.ravel()):
        check_positions(positions, n)
    if vertices.shape != (len(costs), 3) or not (costs >= 0).all():
        raise GraphError("its turns are damaged")
    return Junctions(n, zones, np.unique(closed), Turns(vertices, costs))


def _text(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value, default=_plain_label).encode(), np.uint8)


def _plain_label(label: Any) -> Any:
    return label.item() if isinstance(label, np.number | np.bool_) else str(label)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def pack_labels(labels: Labels) -> dict[str, np.ndarray]:
    if labels.array.dtype.kind != "O":
        return {"labels": labels.array}
    items = labels.array.tolist()
    arrays = {"labels": np.array([str(label) for label in items], str), "labels_json": _text(items)}
    if len(set(unpack_labels(arrays).array.tolist())) < len(items):
        raise GraphError("two labels would be stored as the same text; relabel the graph")
    return arrays


def unpack_labels(arrays: Mapping[str, Any]) -> Labels:
    if "labels_json" in arrays:
        return Labels.of(_tuples(json.loads(bytes(arrays["labels_json"][:]))))
    return Labels(arrays["labels"][:])


def identity(header: Header) -> dict[str, np.ndarray]:
    """The arrays that say what the result is of."""
    selection, graph = header.selection, header.selection.graph
    arrays = {"source_positions": selection.sources, "target_positions": selection.targets}
    arrays |= pack_labels(graph.labels)
    arrays |= {
        "sources": arrays["labels"][selection.sources],
        "targets": arrays["labels"][selection.targets],
    }
    edges = graph.adjacency
    if isinstance(edges, Dense):
        edges.require_unchanged()
        arrays["graph_matrix"] = to_host(edges.matrix)
    else:
        arrays |= {
            "graph_offsets": edges.offsets,
            "graph_heads": edges.heads,
            "graph_weights": edges.weights,
        }
    options: dict[str, Any] = {
        "directed": graph.directed,
        "float32_weights": graph.single,
        "zones": len(graph.junctions.zones),
        "barred": len(graph.junctions.closed),
        "unweighted": header.unweighted,
        "cutoff": header.cutoff,
    }
    options |= {"bottleneck": header.bottleneck} if header.bottleneck else {}
    arrays |= {"along_json": _text(header.along)} if header.along else {}
    return arrays | _junction_arrays(graph.junctions) | {"options_json": _text(options)}


def pack(header: Header) -> dict[str, np.ndarray]:
    plan = vars(header.plan) | {"dtype": header.plan.dtype.name}
    return {"format_version": np.array(version_of(header)), "plan_json": _text(plan)} | identity(
        header
    )


@contextmanager
def reading(arrays: Mapping[str, Any]) -> Iterator[None]:
    """Checks the version, and reports whatever is missing or malformed as that."""
    try:
        version = int(arrays["format_version"][()])
        if version > FORMAT_VERSION:
            raise GraphError(f"its format is version {version}; upgrade gpuapsp to open it")
        yield
    except Error:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise GraphError(f"it is not a whole result of gpuapsp ({error!r})") from None


def further_planes(arrays: Mapping[str, Any]) -> Cells:
    """The stored planes other than the distances."""
    return {name: arrays[name] for name in arrays if is_plane(name) and name != DISTANCES}


def is_plane(name: str) -> bool:
    return name in (DISTANCES, PREDECESSORS.name) or bool(re.fullmatch(r"along_\d+", name))


def unpack(arrays: Mapping[str, Any], cells: Cells) -> Header:
    with reading(arrays):
        return _unpack(arrays, cells)


def _unpack(arrays: Mapping[str, Any], cells: Cells) -> Header:
    options, plan = (json.loads(bytes(arrays[key][:])) for key in ("options_json", "plan_json"))
    labels = unpack_labels(arrays)
    n = len(labels)
    graph = GraphData(
        labels,
        _edges(arrays, n),
        directed=options["directed"],
        single=options["float32_weights"],
        junctions=_junctions(arrays, options, n),
    )
    chosen = [arrays[key][:] for key in ("source_positions", "target_positions")]
    for positions in chosen:
        check_positions(positions, n)
    whole = [np.array_equal(positions, np.arange(n)) for positions in chosen]
    selection = Selection(graph, chosen[0], chosen[1], *whole)
    shapes, distances = {array.shape for array in cells.values()}, cells[DISTANCES]
    if shapes != {selection.shape} or distances.dtype not in RESULT_TYPES:
        raise GraphError("its distances do not match its sources and targets")
    along = tuple(json.loads(bytes(arrays["along_json"][:]))) if "along_json" in arrays else ()
    bottleneck = options.get("bottleneck")
    planes = planes_of(
        np.dtype(distances.dtype), PREDECESSORS.name in cells, len(along), bottleneck == "widest"
    )
    if {plane.name for plane in planes} != cells.keys():
        raise GraphError("its sums along routes do not match their names")
    return Header(
        selection,
        planes,
        options["unweighted"],
        options["cutoff"],
        Plan(**plan | {"dtype": np.dtype(plan["dtype"])}),
        along,
        bottleneck,
    )


def _edges(arrays: Mapping[str, Any], n: int) -> CSR | Dense:
    """The stored graph, which is checked again because the kernels trust its indices."""
    if "graph_matrix" in arrays:
        if arrays["graph_matrix"].shape != (n, n):
            raise GraphError("its graph does not match its labels")
        return CellReader(arrays["graph_matrix"], None, np.inf).stored()
    stored = CSR(*(arrays[f"graph_{part}"][:] for part in ("offsets", "heads", "weights")))
    tails = stored.tails
    if stored.n != n or not tails.shape == stored.heads.shape == stored.weights.shape:
        raise GraphError("its graph does not match its labels")
    check_positions(stored.heads, n)
    return CSR.build(n, tails, stored.heads, stored.weights)


def bare(distances: np.ndarray) -> Header:
    """The header of a matrix that was saved on its own. Its labels are its positions."""
    if distances.ndim != 2 or distances.dtype not in RESULT_TYPES:
        raise GraphError(f"an array of {distances.dtype} {distances.shape} is not a result")
    n, none = max(distances.shape), np.zeros(0, np.int32)
    graph = GraphData(Labels(range(n)), CSR.build(n, none, none, np.zeros(0)))
    sources, targets = (np.arange(size, dtype=np.int32) for size in distances.shape)
    plan = Plan("unknown", "unknown", distances.dtype, "the file holds only the distances")
    return Header(Selection(graph, sources, targets), planes_of(distances.dtype), False, None, plan)
