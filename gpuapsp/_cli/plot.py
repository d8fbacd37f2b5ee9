"""The pictures of `--plot`."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import gpuapsp
from gpuapsp._api.summary import Summary
from gpuapsp._cli.terminal import printable
from gpuapsp._core.errors import Error
from gpuapsp._graph.selection import Selection
from gpuapsp._io.store.writing import replacing

SUFFIXES = (".png", ".svg", ".pdf")
SKETCH_SIDE = 256  # rows and columns of the heat map
_LABELLED_UP_TO = 30


def new_figure() -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise Error("--plot needs Matplotlib: pip install matplotlib") from None
    return Figure(figsize=(11, 4.6), layout="constrained")


def sketch(selection: Selection, call: dict[str, Any]) -> np.ndarray:
    """The distances between evenly spaced sources and targets."""
    call = call | {"comm": None, "progress": False, "dtype": np.float64}
    for name, side in ("sources", selection.sources), ("targets", selection.targets):
        size = min(len(side), SKETCH_SIDE)
        spaced = side[(2 * np.arange(size) + 1) * len(side) // max(2 * size, 1)]
        call[name] = [selection.graph.labels[position] for position in spaced.tolist()]
    return gpuapsp.solve(**call).distances


def draw(
    figure: Any,
    summary: Summary,
    sketched: np.ndarray,
    selection: Selection,
    name: str,
    weight: str | None,
    path: Path,
) -> None:
    # parse_math=False keeps a label such as $x^$ from being typeset.
    figure.suptitle(printable(os.path.basename(name)), parse_math=False)
    left, right = figure.subplots(1, 2)
    unit = printable(f"distance ({weight or 'edges'})")
    counts, edges = summary.histogram
    whole = summary.plan.dtype.kind != "f" and len(counts) and edges[1] - edges[0] == 1
    left.stairs(counts, edges - 0.5 * whole, fill=True)
    left.set_xlabel(unit, parse_math=False)
    left.set(
        ylabel="pairs",
        title=f"{summary.reachable_pairs:,} pairs; diameter {summary.diameter:,.7g}",
    )
    left.spines[["top", "right"]].set_visible(False)
    if summary.reachable_pairs:
        left.axvline(
            summary.mean_distance,
            color="black",
            linestyle="--",
            label=f"mean {summary.mean_distance:.4g}",
        )
        left.legend(frameon=False)

    height, width = selection.shape
    if height and width:
        cells = np.ma.masked_invalid(sketched)
        right.set_facecolor("lightgrey")
        image = right.imshow(
            cells, extent=(0, width, height, 0), aspect="auto", interpolation="nearest"
        )
        figure.colorbar(image).set_label(unit, parse_math=False)
        facts = ["sampled"] * (cells.shape != selection.shape) + [
            "grey is unreachable"
        ] * np.ma.is_masked(cells)
        right.set(xlabel="target", ylabel="source", title="; ".join(["distances", *facts]))
    for axis, chosen, turn in (
        (right.xaxis, selection.targets, 90),
        (right.yaxis, selection.sources, 0),
    ):
        if len(chosen) <= _LABELLED_UP_TO:
            names = [printable(str(selection.graph.labels[vertex]))[:20] for vertex in chosen]
            axis.set_ticks(
                np.arange(len(names)) + 0.5, names, parse_math=False, rotation=turn, fontsize=8
            )
    _save(figure, path)


def draw_convergence(figure: Any, gaps: np.ndarray, wanted: float, name: str, path: Path) -> None:
    figure.set_size_inches(7, 4.2)
    axes = figure.subplots()
    # A gap of 0 has no logarithm, and none is known to be smaller than rounding.
    axes.semilogy(np.arange(1, len(gaps) + 1), gaps.clip(1e-16), marker="o" * (len(gaps) < 60))
    axes.axhline(max(wanted, 1e-16), color="black", linestyle="--", label="asked for")
    axes.set_title(printable(os.path.basename(name)), parse_math=False)
    axes.set(xlabel="iteration", ylabel="relative gap")
    axes.locator_params(axis="x", integer=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    _save(figure, path)


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)
