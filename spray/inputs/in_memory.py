"""Tables that a Python caller hands over: Arrow streams, pandas frames and SciPy sparse matrices.

pandas and SciPy are never imported here: whoever has such an object has imported them already.
"""

import sys
from typing import Any

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow
from spray.errors import InputError, quoted
from spray.inputs.blocks import Column, InputTable, MemoryTable, memory_table, reason
from spray.inputs.geometry import geometry_in, to_wkb
from spray.inputs.memory_limit import declared_vertices

#: What Arrow raises for Python values that make no column.
UNCONVERTIBLE = (pa.ArrowException, TypeError, ValueError, OverflowError)


def is_instance(value: object, module: str, name: str) -> bool:
    """Whether `value` is of a class from a module that may not be installed."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_matrix(value: object) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(value))


def is_stream(value: object) -> bool:
    return hasattr(type(value), "__arrow_c_stream__")


def is_column(value: object) -> bool:
    series = any(is_instance(value, module, "Series") for module in ("pandas", "polars"))
    return series or isinstance(value, pa.Array | pa.ChunkedArray)


def drained(source: Any) -> Any:
    """The stream's rows, as something that gives the same rows in the same order every time."""
    if isinstance(source, pa.Table) or is_instance(source, "pandas", "DataFrame"):
        return source
    try:
        return pa.RecordBatchReader.from_stream(source).read_all()
    except Exception as error:  # The stream runs its producer's code, which may raise anything.
        raise InputError(
            f"the {type(source).__name__} cannot be read as a table ({reason(error)})",
            "pass a table with only the columns that are needed",
        ) from error


def may_be_shared(column: pa.Array | pa.ChunkedArray) -> bool:
    """Whether its memory may be that of a NumPy array, which its owner can change."""
    return bool(pa.types.is_primitive(column.type)) and column.type not in (pa.null(), pa.bool_())


def copied(values: Any) -> Any:
    """A list, array or series that no change to the original reaches."""
    if hasattr(values, "copy"):
        return values.copy()
    if is_instance(values, "polars", "Series"):
        values = to_column(values)
    if isinstance(values, pa.Array | pa.ChunkedArray) and may_be_shared(values):
        chunks = [values] if isinstance(values, pa.Array) else values.chunks
        return pa.chunked_array([pa.concat_arrays([chunk]) for chunk in chunks], values.type)
    return values


def open_stream(source: object, name: str) -> InputTable:
    table = drained(source)
    return memory_table(name, table) if isinstance(table, pa.Table) else _open_frame(table, name)


def _open_frame(frame: Any, name: str) -> InputTable:
    series = [(str(label), values, False) for label, values in frame.items()]
    series += [
        (str(label), frame.index.get_level_values(level), True)
        for level, label in enumerate(frame.index.names)
        if label is not None and label not in frame.columns
    ]
    active = getattr(frame, "active_geometry_name", None) if is_instance(frame, "geopandas", "GeoDataFrame") else None
    return open_columns(name, series, len(frame), active)


def to_column(values: Any) -> pa.Array | pa.ChunkedArray:
    """A list, array or series as a column."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if is_instance(values, "polars", "Series"):
        return pa.chunked_array(values)
    try:
        return pa.array(values, from_pandas=True)
    except OverflowError:
        return pa.array(values, pa.uint64(), from_pandas=True)


def open_columns(name: str, series: list[tuple[str, Any, bool]], rows: int, active: str | None = None) -> MemoryTable:
    """Each column's name, values and whether it is an index. One that Arrow cannot hold matters only if needed.

    Of several columns of geometries, the main one is `active`.
    """
    columns, arrays, faults, shapes = [], {}, {}, {}
    for label, values, is_index in series:
        if stated := geometry_in(values):
            shapes[label] = values
            columns.append(Column.of(label, pa.large_binary(), is_index, stated if active in (None, label) else None))
            continue
        try:
            arrays[label] = to_column(values)
            columns.append(Column.of(label, arrays[label].type, is_index))
        except UNCONVERTIBLE as error:
            faults[label] = reason(error)
            is_numeric = hasattr(values, "dtype") and values.dtype.kind in "iufc"
            columns.append(Column(label, pa.null(), is_numeric, is_index))

    def fetch(labels: list[str]) -> list[pa.Array]:
        for label in labels:
            if label in faults:
                raise InputError(
                    f"{name}, column {quoted(label)}: its values have no one type that Arrow holds ({faults[label]})",
                    "convert them to one, as with astype",
                )
        return [to_wkb(shapes[label]) if label in shapes else arrays[label] for label in labels]

    return MemoryTable(name, columns, rows, fetch)


def open_matrix(matrix: Any, memory: int | None) -> InputTable:
    """Each stored entry, zeros and repeats included, as an edge from its row to its column."""
    name = "the matrix"
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} has shape {matrix.shape}", "an adjacency matrix must be square")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {matrix.dtype} values", "convert it to integers or floats with astype")
    if matrix.format == "bsr" and matrix.blocksize != (1, 1) and not matrix.data.all():
        raise InputError(
            f"{name} is in BSR format, where a zero may be padding or an arc",
            "convert it with tocsr, and call eliminate_zeros if they are padding",
        )
    vertices = declared_vertices(name, 0, matrix.shape[0], memory)
    entries = matrix.tocoo()
    dtype = {"b": np.int64, "i": np.int64, "u": np.uint64, "f": np.float64}[entries.dtype.kind]
    columns = [to_arrow(entries.row), to_arrow(entries.col), to_arrow(entries.data.astype(dtype, copy=False))]
    table = memory_table(name, pa.Table.from_arrays(columns, ["src", "dst", "weight"]))
    table.vertices = vertices
    return table
