"""Conversion between the caller's numbers and the work types."""

import math

import numpy as np

from gpuapsp._backends.block import Block, column_vertices
from gpuapsp._core.errors import misfit
from gpuapsp._core.numbers import (
    FLOAT32,
    Array,
    exact_range,
    infinity,
    row_spans,
    spans,
    to_host,
    to_work,
)
from gpuapsp._graph.csr import CSR


def encode(out: Array, weights: Array, multiplier: float, divisor: float) -> None:
    for rows in row_spans(out):
        codes = to_host(weights[rows]).astype(np.float64) * multiplier / divisor
        out[rows] = to_work(codes if out.dtype.kind == "f" else np.rint(codes), out.dtype)


def scatter(out: Array, arcs: CSR, first: int = 0) -> None:
    for rows in row_spans(out):
        block, vertices = out[rows], np.arange(rows.start, rows.stop)
        own, local = arcs.rows(vertices), vertices - rows.start
        block.fill(infinity(out.dtype))
        block[own.tails, own.heads] = own.weights
        block[local, first + vertices] = 0


def write_rows(matrix: Array, rows: np.ndarray, block: Block) -> None:
    for slots in spans(len(rows), (1 << 16) // max(block.width, 1)):
        if block.columns is None:
            values = matrix[rows[slots], : block.width]
        else:
            values = matrix[np.ix_(rows[slots], block.columns)]
        write_cells(values, block.part(slots))


def write_tile(tile: np.ndarray, block: Block, order: np.ndarray | None = None) -> None:
    """Writes a matrix with a row for each vertex, in any `order`, and a column per source."""
    columns = column_vertices(block)
    values = tile[columns if order is None else order[columns]].T
    for slots in spans(len(values), 16):
        write_cells(np.ascontiguousarray(values[slots]), block.part(slots))


def write_cells(values: np.ndarray, block: Block) -> None:
    """Decodes work values that are already in the order of the block's rows and columns."""
    rule, dtype = block.decoding, block.out.dtype
    finite = values < min(rule.limit, infinity(values.dtype))
    cells = np.where(finite, values, values.dtype.type(0))
    with np.errstate(over="ignore", invalid="ignore"):
        if not rule.is_cast:
            cells = cells.astype(np.int64 if rule.exact else np.float64)
            if rule.potentials is not None:
                cells += rule.column_potentials - rule.potentials[block.sources, None]
            cells *= rule.step
            cells = cells if rule.divisor == 1 else cells / rule.divisor
            finite &= cells <= rule.cutoff
        if rule.cap < math.inf:
            cells = np.minimum(cells, rule.cap)
        if rule.checked:
            check_fit(cells[finite], dtype)
        block.out[block.rows] = np.where(finite, cells.astype(dtype), dtype.type(rule.none(dtype)))


def check_fit(cells: np.ndarray, dtype: np.dtype) -> None:
    if cells.dtype.kind == "f":
        rounded = cells.astype(FLOAT32) if dtype == FLOAT32 else cells
        bad = np.isinf(rounded) | ((rounded == 0) & (cells != 0))
    elif dtype.kind == "f":
        bad = cells.astype(dtype).astype(np.int64) != cells
    else:
        lowest, highest = exact_range(dtype)
        bad = (cells < lowest) | (cells > highest)
    for value in cells[bad][:1].tolist():
        raise misfit("more than 1.8e308" if value == math.inf else value, dtype)
