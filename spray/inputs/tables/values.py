"""Reads a table of values: ids, and columns of numbers that lie at them."""

from dataclasses import replace

from spray.aliases import ColumnNames, TableSource
from spray.errors import InputError, option, quoted
from spray.inputs import column_names
from spray.inputs.blocks import Column, InputTable
from spray.inputs.tables.id_lists import ROLE_NAMES, id_role
from spray.inputs.tables.reader import Reading, SideTable, open_table
from spray.inputs.tables.roles import POINT_NAMES, Role, given_names, named, snapped_ids


def open_values(spec: TableSource, reading: Reading, value_columns: ColumnNames | None = None) -> SideTable:
    """Its roles are the ids, and then the values."""
    ids = id_role("vertex", reading)
    ids = replace(ids, names=[*ids.names, named(*ROLE_NAMES["target"])])
    given = tuple(dict.fromkeys(given_names("value_columns", value_columns)))
    values = Role("values", "numbers", flag="value_columns", given=given, candidates=_numbers, takes="all")
    opened = open_table(spec, "the table of values", reading.wanted([ids], one_column=True))
    if file := next((file for file in opened.tables if file.headerless), None):
        raise InputError(
            f"{file.name} has no header, and the result's columns are named after its own", "add one, such as id,jobs"
        )
    table = SideTable(opened, [ids, values], reading)
    for file, (id_columns, columns) in zip(table.files, table.columns, strict=True):
        _check(file, id_columns[0], columns)
        if given:
            continue
        if like_ids := [quoted(column.name) for column in columns if column_names.is_id_name(column.name)]:
            table.warnings.append(
                f"{table.name}: {like_ids[0]} is named like an id, but is added up as a value; "
                f"name the values with {option('value_columns')}"
            )
        if unused := [quoted(column.name) for column in _others(file) if column not in id_columns + columns]:
            table.notices.append(f"{file.name}: left out what is not a column of numbers: {', '.join(unused)}")
    return table


def _numbers(table: InputTable) -> list[Column]:
    return [column for column in _others(table) if column.numeric]


def _others(table: InputTable) -> list[Column]:
    """The columns that are neither an index, nor written by `snap`."""
    snapped = ("id", "vertex", *POINT_NAMES) if snapped_ids(table) else ()
    return [c for c in table.columns if not c.incidental and column_names.folded(c.name) not in snapped]


def _check(table: InputTable, ids: Column, values: list[Column]) -> None:
    if not values:
        raise InputError(
            f"{table.name} has no column of numbers besides the ids, which are read from {quoted(ids.name)}",
            f"add one, such as jobs. {column_names.listing(table)}",
        )
    names = ["source", "cutoff", *(column.name for column in table.columns)]
    if twice := [column.name for column in values if names.count(column.name) > 1]:
        raise InputError(f"{table.name}: the result would have two columns named {quoted(twice[0])}", "rename it")
