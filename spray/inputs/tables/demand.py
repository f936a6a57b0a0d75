"""Reads a demand table: pairs of ids, and how much travels between each."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow
from spray.errors import InputError, quoted
from spray.inputs import casting, column_names, in_memory
from spray.inputs.blocks import Block, Column, Origin, Table
from spray.inputs.opening import is_path
from spray.inputs.tables.id_lists import Given, HasId, listed_ids, open_pairs, pair_columns, sequence_of
from spray.inputs.tables.number_columns import NumberColumns, NumberRows, check_filled, number_columns


def read_demand(spec: Any, id_type: pa.DataType, has_id: HasId, named: Any, notices: list[str]) -> Iterator[NumberRows]:
    """Blocks of sources, targets and amounts, none of them empty. `named` is the user's `--pair-columns`."""
    reader = NumberColumns(id_type, 2, "demand", allows_negatives=False)
    if is_path(spec) or in_memory.is_stream(spec) or isinstance(spec, Mapping):
        opened = open_pairs(spec, id_type, has_id, named)
        check_filled(opened)
        blocks = reader.read(opened, [_choose(table, named, opened.notices) for table in opened.tables])
        for ids, numbers in blocks:
            yield NumberRows(ids, numbers or [np.ones(len(ids[0].ids), np.int64)])
        notices += dict.fromkeys(opened.notices)
    elif columns := _columns_of_rows(spec):
        origin = Origin("the demand")
        ids = [listed_ids([Given(sequence_of(side, "pairs"), origin)], id_type) for side in columns[:2]]
        amounts = _amounts(columns[2]) if len(columns) == 3 else to_arrow(np.ones(len(ids[0].ids), np.int64))
        block = Block(origin, len(amounts), ())
        yield NumberRows(ids, [reader.numbers(block, 2, amounts, None, casting.is_fractional(amounts.type))])


def _choose(table: Table, named: Any, notices: list[str]) -> list[Column]:
    """The source, the target, and any demand."""
    if table.headerless and len(table.columns) == 3 and named is None:
        return table.columns
    ends = pair_columns(table, named)
    if (demand := column_names.find(table, "demand")) and demand not in ends:
        return [*ends, demand]
    numbers = number_columns(table, ends)
    if len(numbers) > 1:
        raise InputError(
            f"{table.name}: cannot tell which column holds the demand",
            f"name it 'demand', or keep only that column of numbers. {column_names.listing(table)}",
        )
    if not numbers and any(column not in ends and not column.incidental for column in table.columns):
        notices.append(f"{table.name} has no column of numbers besides the ids, so each row is a demand of 1")
    return [*ends, *numbers]


def _columns_of_rows(spec: Any) -> list[Any]:
    """Of a list or an array of (source, target) or (source, target, demand)."""
    if isinstance(spec, np.ndarray) and spec.ndim == 2 and spec.shape[1] in (2, 3):
        return list(spec.T) if len(spec) else []
    if isinstance(spec, bytes) or not isinstance(spec, Iterable) or getattr(spec, "shape", None) == ():
        raise InputError(f"cannot read demand from this {type(spec).__name__}", "pass a file, a table or a list")
    rows = list(spec)
    for at, row in enumerate(rows):
        if not isinstance(row, tuple | list | np.ndarray) or len(row) not in (2, 3) or len(row) != len(rows[0]):
            raise InputError(
                f"row {at} of the demand is {quoted(row)}",
                "give every row as (source, target, demand), or every row as (source, target)",
            )
    return list(zip(*rows, strict=True))


def _amounts(values: Any) -> pa.Array:
    amounts = np.asarray(values if isinstance(values, np.ndarray) or all(map(np.isscalar, values)) else [None])
    if amounts.dtype.kind == "O":
        amounts = np.array(amounts.tolist())
    if amounts.dtype.kind not in "iuf":
        raise InputError("the demand holds values that are not 64-bit integers or floats", "give those")
    return to_arrow(amounts.astype(f"{amounts.dtype.kind}8"))
