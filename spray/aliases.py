"""The types of what a caller may pass for a graph, a table, ids and pairs."""

import datetime
import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any, Protocol, TypeAlias

import numpy as np

from spray.arrays import Array


class ArrowStream(Protocol):
    """A table of PyArrow, pandas, Polars, DuckDB or any other library that offers an Arrow stream."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


class SparseMatrix(Protocol):
    def tocoo(self) -> object: ...


#: A file, a folder, a glob or a URI.
PathName: TypeAlias = str | os.PathLike[str]
#: A path, an open file, a table, or a dict of columns.
TableSource: TypeAlias = PathName | IO[bytes] | IO[str] | ArrowStream | Mapping[str, Iterable[object]]
Id: TypeAlias = int | str | bytes | np.integer | uuid.UUID
#: One id, any collection of them, a table with a column of them, or text: "all", "random:100", "1,7,42" or "1..99".
Ids: TypeAlias = Id | Iterable[Id] | Array | TableSource
#: A table, or rows that start with a source and a target.
Pairs: TypeAlias = TableSource | Iterable[Sequence[Id | float]] | Array
#: An edge list, a folder that `prepare` wrote, a list of files or of edges, a SciPy sparse matrix or a NetworkX graph.
Edges: TypeAlias = TableSource | Iterable[object] | SparseMatrix
#: One number for each row of an edge list.
Weights: TypeAlias = Iterable[float] | Array | ArrowStream
#: A number or, if the weights are durations, a duration such as "15min".
Distance: TypeAlias = float | str | datetime.timedelta
#: What each code in a column of directions means: "forward", "backward", "both" or "closed".
Directions: TypeAlias = str | Mapping[Any, str]
#: One name, or several.
ColumnNames: TypeAlias = str | Iterable[str]
