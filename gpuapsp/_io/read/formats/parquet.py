"""A Parquet table of edges, read by Arrow."""

import io
from typing import Any

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._graph.data import GraphData
from gpuapsp._io import extras
from gpuapsp._io.read.request import Request
from gpuapsp._io.tables import frames
from gpuapsp._io.tables.ends import named_ends

MAGIC = b"PAR1"


def load(data: bytes) -> tuple[Any, bool]:
    """The Arrow table, and whether pandas stored it."""
    parquet = extras.require("pyarrow.parquet", "parquet", "Parquet")
    with extras.parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        require_memory(16 * rows * columns, f"a table of {rows:,} rows", "Keep fewer columns.")
        table = file.read()
        table.validate(full=True)
        return table, bool(_index_columns(table))


def _index_columns(table: Any) -> list[Any]:
    return list((table.schema.pandas_metadata or {}).get("index_columns", []))


def as_pandas(table: Any) -> Any:
    extras.require("pandas", "pandas", "a matrix from Parquet")
    with extras.parsing("Parquet"):
        return table.to_pandas()


def read(data: bytes, request: Request, notes: list[str]) -> GraphData:
    table, from_pandas = load(data)
    rows, names = len(table), table.column_names
    # pandas stores a matrix with its index as one more column, or with none.
    square = rows == len(names) - sum(isinstance(name, str) for name in _index_columns(table)) > 1
    if square and from_pandas and not request.ends:
        return frames.from_frame(as_pandas(table), request, notes)
    if square and rows > 3 and not (request.ends or named_ends(names)):
        return frames.from_frame(table, request, notes)
    if not rows:
        raise GraphError("it has no edges")
    return frames.from_table(table, request, notes)
