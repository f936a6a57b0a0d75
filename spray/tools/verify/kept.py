"""Reads the tables of demand and of values that a result keeps, and columns of plain numbers."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from spray.arrays import Array
from spray.columns import to_numpy
from spray.errors import printable
from spray.store.results import META
from spray.tools.verify.folder import Fault, Folder

Where = Callable[[int], str]


def kept_list(folder: Folder, name: str, columns: list[str]) -> tuple[pa.Table, Where]:
    """Some of its columns, and how to name one of its rows."""
    place = folder.place / META / f"{name}.parquet"
    try:
        with place.open() as file:
            table = pq.ParquetFile(file).read(columns)
    except FileNotFoundError:
        raise Fault(f"{place} is missing") from None
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise Fault(f"{place} cannot be read ({printable(error)})") from None
    if not set(columns) <= set(table.column_names):
        raise Fault(f"{place} is not the list that spray wrote: it has other columns")
    return table, lambda row: f"{place}, row {row}"


def numbers(name: str, column: pa.ChunkedArray, dtype: np.dtype, where: Where, start: int = 0) -> Array:
    """A column as `int64` or `float64`, with no null and no NaN, whose first row is `start`."""
    if not (pa.types.is_floating if dtype == np.float64 else pa.types.is_integer)(column.type):
        raise Fault(f"{where(start)}: {printable(name)} holds {printable(column.type)} values, and should hold {dtype}")
    values = to_numpy(column).astype(dtype, copy=False)
    if (is_missing := to_numpy(column.is_null(nan_is_null=True))).any():
        raise Fault(f"{where(start + int(is_missing.argmax()))}: {printable(name)} is null, or not a number")
    return values
