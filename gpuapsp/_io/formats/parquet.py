"""A Parquet table of edges, read by Arrow."""

import io

from gpuapsp._core.errors import GraphError
from gpuapsp._core.machine import require_memory
from gpuapsp._graph.data import GraphData
from gpuapsp._io import extras, frames
from gpuapsp._io.ends import named_ends
from gpuapsp._io.request import Request

MAGIC = b"PAR1"


def read(data: bytes, request: Request, notes: list[str]) -> GraphData:
    parquet = extras.require("pyarrow.parquet", "parquet", "Parquet")
    with extras.parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        require_memory(16 * rows * columns, f"a table of {rows:,} rows", "Keep fewer columns.")
        table = file.read()
        names = table.column_names
        # pandas stores a matrix with its index as one more column, or with none.
        stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
        square = rows == len(names) - sum(isinstance(name, str) for name in stored) > 1
        if square and stored and not request.ends:
            extras.require("pandas", "parquet", "a matrix from Parquet")
            return frames.from_frame(table.to_pandas(), request, notes)
    if square and rows > 3 and not (request.ends or named_ends(names)):
        return frames.from_frame(table, request, notes)
    if not rows:
        raise GraphError("it has no edges")
    return frames.from_table(table, request, notes)
