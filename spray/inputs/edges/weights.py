"""Reads the new weights of `Graph.reweighted`: one for each row of the edge list."""

import logging
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, cast

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, printable, quoted, so_many
from spray.inputs import casting, in_memory
from spray.inputs.blocks import is_number, plain, reason

_CURE = "give an array, a list or a column of numbers, one for each row of the edge list"

_log = logging.getLogger("spray")


@dataclass(frozen=True)
class Weights:
    #: By row: `int64` or `float64`, and nobody else's to change.
    values: Array
    #: If they are durations: "s", "ms", "us" or "ns".
    unit: str | None
    #: The rows whose weight is of no use, if there are any, and what they were given as.
    _is_bad: Array | None
    _given: pa.Array | None

    def check(self, rows: Array | None = None) -> None:
        """Refuse a weight of no use, in one of these rows or in any."""
        if self._is_bad is None or self._given is None:
            return
        bad = np.flatnonzero(self._is_bad) if rows is None else rows[self._is_bad[rows]]
        if len(bad):
            value = casting.value_at(self._given, row := int(bad.min()))
            fault = casting.number_fault(value, "weight")
            if isinstance(value, int | float | Decimal) and value < 0:
                fault = f"the weight {quoted(value)} is negative; give zero or more, or inf to close the edge"
            raise InputError(f"the weights, row {row} (from 0): {fault}")


def read_weights(given: Any, rows: int) -> Weights:
    column = _column(given)
    if len(column) != rows:
        raise InputError(
            f"there are {so_many(len(column), 'weight')} for an edge list of {so_many(rows, 'row')}",
            "give one for each row, in its order, with loops, parallel edges and dropped rows counted",
        )
    if column.null_count < rows and not is_number(column.type):
        raise InputError(f"the weights are {printable(column.type)} values", _CURE)
    values, bad = casting.as_numbers(column, casting.is_fractional(column.type))
    if not values.min(initial=0) >= 0:
        bad = casting.either(bad, values < 0)
    is_sound, unit = bad is None or not bad.any(), column.type.unit if pa.types.is_duration(column.type) else None
    return Weights(
        values if values.flags.owndata else values.copy(), unit, *((None, None) if is_sound else (bad, column))
    )


def warn_of_index(given: object, source: object) -> None:
    """Weights go by position, where pandas would go by a series' index. `source` is the edge list."""
    if not in_memory.is_instance(given, "pandas", "Series"):
        return
    index = cast(Any, given).index
    is_counting = index.dtype.kind in "iu" and index.is_monotonic_increasing
    if in_memory.is_instance(source, "pandas", "DataFrame"):
        rows = cast(Any, source).index
        is_in_order = index.equals(rows) or (
            is_counting and (rows.is_monotonic_increasing or not index.isin(rows).all())
        )
    else:  # OSMnx's table of edges has its graph's order
        is_in_order = is_counting or list(index.names) == ["u", "v", "key"]
    if not is_in_order:
        _log.warning(
            "the weights are a series whose index is not in the order of the edge list's rows, and they are taken by "
            "position; put them in that order, as with reindex or sort_index, or pass to_numpy() if they are"
        )


def _column(given: Any) -> pa.Array:
    if isinstance(given, str | bytes | Mapping | Set) or not (
        isinstance(given, Iterable) or in_memory.is_stream(given)
    ):
        raise InputError(f"the weights are of the type {type(given).__name__}", _CURE)
    try:
        if isinstance(given, np.ndarray):
            if given.ndim == 0 or given.shape[1:] not in ((), (1,)):
                raise InputError(f"the weights are an array of shape {given.shape}", _CURE)
            given = (given if hasattr(given, "mask") else np.asarray(given)).reshape(-1)
            if given.dtype.kind in "iuf" and not hasattr(given, "mask"):
                wide = np.float64 if given.dtype.kind == "f" else given.dtype.newbyteorder("=")
                return to_arrow(given.astype(wide, copy=False))
        elif in_memory.is_stream(given) and not in_memory.is_instance(given, "pandas", "Series"):
            given = _only_column(pa.chunked_array(given))
        elif not isinstance(given, pa.Array) and not in_memory.is_instance(given, "pandas", "Series"):
            given = list(given)
        return plain(in_memory.to_column(given))
    except (pa.ArrowException, OverflowError, TypeError) as error:
        raise InputError(f"the weights are not one column of numbers ({reason(error)})", _CURE) from None


def _only_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A table streams as one column of structures."""
    if not pa.types.is_struct(column.type):
        return column
    if column.type.num_fields != 1:
        raise InputError(f"the weights are a table of {so_many(column.type.num_fields, 'column')}", "give just the one")
    return column.flatten()[0]
