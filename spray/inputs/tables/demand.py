"""Reads a demand table: pairs of ids, and how much travels between each."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError
from spray.inputs import casting
from spray.inputs.arguments import Pairs
from spray.inputs.blocks import Column, InputTable, Origin
from spray.inputs.tables.cells import Cells, ListedIds, checked_numbers
from spray.inputs.tables.id_lists import columns_of_rows, pair_role, sequence_of
from spray.inputs.tables.reader import Reading, SideTable, is_table, open_table
from spray.inputs.tables.roles import Role, named

_ROW_FORMS = {3: "(source, target, demand)", 2: "(source, target)"}


class DemandRows(NamedTuple):
    sources: ListedIds
    targets: ListedIds
    #: 0 or more, and of the same type in every block.
    amounts: Array


def read_demand(spec: Pairs, reading: Reading) -> Iterator[DemandRows]:
    """Blocks of rows, none of them empty."""
    if not (is_table(spec) or isinstance(spec, Mapping)):
        yield from _listed(spec, reading)
        return
    demand = Role("demand", "numbers", [named("demand")], candidates=_numbers, takes="one or none", signed=False)
    roles = [pair_role(reading), demand]
    table = SideTable(open_table(spec, "the table of demand", roles, reading), roles, reading)
    for file, (ends, amounts) in zip(table.files, table.columns, strict=True):
        if not amounts and any(column not in ends and not column.incidental for column in file.columns):
            table.notices.append(f"{file.name} has no column of numbers besides the ids, so each row is a demand of 1")
    for _, (sources, targets), numbers, _ in table.rows():
        yield DemandRows(sources, targets, numbers[0] if numbers else np.ones(len(sources.ids), np.int64))


def _numbers(table: InputTable) -> list[Column]:
    return [column for column in table.columns if column.numeric and not column.incidental]


def _listed(spec: object, reading: Reading) -> Iterator[DemandRows]:
    """From a list or an array of rows."""
    columns, where = columns_of_rows(spec, "demand", _ROW_FORMS), Origin("the demand").at
    if len(columns[0]):
        ends = [ListedIds.of([Cells(sequence_of(side, "pairs"), where)], reading.id_type) for side in columns[:2]]
        given = _amounts(columns[2] if len(columns) == 3 else np.ones(len(columns[0]), np.int64))
        floats = casting.is_fractional(given.type)
        amounts, _ = checked_numbers(Cells(given, where), given, floats, "demand", reading.skip_missing, signed=False)
        yield DemandRows(ends[0], ends[1], amounts)


def _amounts(values: Array | Sequence[object]) -> pa.Array:
    amounts = np.asarray(values if isinstance(values, np.ndarray) or all(map(np.isscalar, values)) else [None])
    if amounts.dtype.kind == "O":
        amounts = np.array(amounts.tolist())
    if amounts.dtype.kind not in "iuf":
        raise InputError("the demand holds values that are not 64-bit integers or floats", "give those")
    return to_arrow(amounts.astype(f"{amounts.dtype.kind}8"))
