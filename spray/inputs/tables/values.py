"""Reads a table of values: ids, and columns of numbers that lie at them."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from spray.errors import InputError, quoted
from spray.inputs import column_names
from spray.inputs.blocks import Column, Table
from spray.inputs.tables.id_lists import HasId, id_column, open_ids
from spray.inputs.tables.number_columns import NumberColumns, NumberRows, check_filled, number_columns
from spray.inputs.tables.snapped import POINT_NAMES, snapped_ids


def read_values(
    spec: Any, id_type: pa.DataType, has_id: HasId, named: str | None, notices: list[str], warnings: list[str]
) -> tuple[list[str], Iterator[NumberRows]]:
    """The names of the columns of numbers, and the rows in blocks. `named` is the user's `--id-column`."""
    opened = open_ids(spec, id_type, "vertex", has_id, named)
    check_filled(opened)
    chosen = [_choose(table, named, opened.notices, warnings) for table in opened.tables]

    def blocks() -> Iterator[NumberRows]:
        is_snapped = all(own[0] is snapped_ids(table) for table, own in zip(opened.tables, chosen, strict=True))
        for rows in NumberColumns(id_type, 1, "value", allows_negatives=True).read(opened, chosen):
            yield rows._replace(ids=[rows.ids[0].as_snapped()]) if is_snapped else rows
        notices.extend(dict.fromkeys(opened.notices))

    return [column.name for column in chosen[0][1:]], blocks()


def _choose(table: Table, named: str | None, notices: list[str], warnings: list[str]) -> list[Column]:
    if table.headerless:
        raise InputError(
            f"{table.name} has no header, and the result's columns are named after its own", "add one, such as id,jobs"
        )
    names = [column.name for column in table.columns]
    role = "vertex" if named or column_names.find_any(table, column_names.ID_NAMES) else "target"
    ids = id_column(table, role, named, warnings)
    others = [column for column in table.columns if column is not ids and not column.incidental]
    if snapped_ids(table):
        others = [column for column in others if column_names.folded(column.name) not in ("id", "vertex", *POINT_NAMES)]
    values = [column for column in number_columns(table, [ids]) if column in others]
    if not values:
        raise InputError(
            f"{table.name} has no column of numbers besides the ids",
            f"add one, such as jobs. {column_names.listing(table)}",
        )
    for column in values:
        if column.name in ("source", "cutoff") or names.count(column.name) > 1:
            raise InputError(
                f"{table.name}: the result would have two columns named {quoted(column.name)}", "rename it"
            )
    if unused := [quoted(column.name) for column in others if column not in values]:
        notices.append(f"{table.name}: left out what is not a column of numbers: {', '.join(unused)}")
    return [ids, *values]
