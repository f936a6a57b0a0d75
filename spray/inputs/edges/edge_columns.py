"""Chooses the columns of an edge list, and checks that their types suit their roles."""

from typing import NamedTuple

import pyarrow as pa

from spray.errors import InputError, option, quoted
from spray.inputs import casting, column_names
from spray.inputs.blocks import Column, InputTable, is_number
from spray.inputs.edges.directions import can_be_direction
from spray.inputs.edges.read_options import ReadOptions

UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class Chosen(NamedTuple):
    """One table's columns, by their role."""

    src: Column
    dst: Column
    weight: Column | None
    reverse_weight: Column | None
    sums: list[Column]
    oneway: Column | None

    @property
    def weights(self) -> list[Column]:
        return [column for column in (self.weight, self.reverse_weight) if column]

    def flagged(self) -> list[tuple[str, Column]]:
        """Each column with the flag that names it, in the order in which a piece reads them."""
        flagged = [
            *zip((option("src"), option("dst"), option("weight"), option("reverse_weight")), self[:4], strict=True),
            *((option("sum"), column) for column in self.sums),
            (option("oneway"), self.oneway),
        ]
        return [(flag, column) for flag, column in flagged if isinstance(column, Column)]

    def columns(self) -> list[Column]:
        return [column for _, column in self.flagged()]


def choose(table: InputTable, options: ReadOptions, sums: tuple[str, ...]) -> Chosen:
    def named(name: str | None, flag: str) -> Column | None:
        return None if name is None else column_names.require(table, name, flag)

    ends = column_names.choose_ends(table, options.src, options.dst)
    oneway, reverse_weight = (
        named(options.oneway, option("oneway")),
        named(options.reverse_weight, option("reverse_weight")),
    )
    weight = _choose_weight(table, options, [column for column in (*ends, oneway, reverse_weight) if column])
    if reverse_weight and not weight:
        raise InputError(
            f"{table.name}: {option('reverse_weight')} needs a column of forward weights too",
            f"name it with {option('weight')}. {column_names.listing(table)}",
        )
    return Chosen(*ends, weight, reverse_weight, [column_names.require(table, n, option("sum")) for n in sums], oneway)


def _choose_weight(table: InputTable, options: ReadOptions, taken: list[Column]) -> Column | None:
    name, declared = options.weight, table.declared
    if options.unweighted or (name is None and declared and declared.unweighted):
        return None
    return column_names.choose_weight(table, declared.weight if name is None and declared else name, taken)


def stored_types(tables: list[InputTable], chosen: list[Chosen], notices: list[str]) -> list[pa.DataType]:
    """For each chosen column of ids or numbers, a type that holds its values in every file."""
    for table, own in zip(tables, chosen, strict=True):
        for flag, column in own.flagged() if table.rows else []:
            _check_type(table, column, flag)
    id_types = {column.type for own in chosen for column in (own.src, own.dst)}
    id_type = casting.common_id_type(id_types)
    if casting.is_text(id_type) and any(map(is_number, id_types)):
        notices.append(f"{tables[0].name}: some ids are numbers and some are text, so all are read as text")
    numbers = zip(*([*own.weights, *own.sums] for own in chosen), strict=True)
    types = [_number_type(tables[0], columns, notices) for columns in numbers]
    if chosen[0].reverse_weight:
        _check_one_unit(tables[0], [column for own in chosen for column in own.weights], "between the two weights")
    return [id_type, id_type, *types]


def _number_type(table: InputTable, columns: tuple[Column, ...], notices: list[str]) -> pa.DataType:
    _check_one_unit(table, list(columns), "from file to file")
    if duration := next((column.type for column in columns if pa.types.is_duration(column.type)), None):
        notices.append(f"column {quoted(columns[0].name)} holds durations, read as {UNITS[duration.unit]}")
        return duration
    return pa.float64() if any(casting.is_fractional(column.type) for column in columns) else pa.int64()


def _check_one_unit(table: InputTable, columns: list[Column], where: str) -> None:
    found = {column.type for column in columns} - {pa.null()}
    if len(found) > 1 and any(map(pa.types.is_duration, found)):
        raise InputError(
            f"{table.name}, column {quoted(columns[0].name)}: its unit differs {where} "
            f"({', '.join(sorted(map(str, found)))})",
            "write all of them in one unit",
        )


def _check_type(table: InputTable, column: Column, flag: str) -> None:
    if flag in (option("src"), option("dst")):
        fits, needed = casting.can_be_id(column.type), "ids must be whole numbers, strings or bytes"
    elif flag == option("oneway"):
        fits, needed = can_be_direction(column.type), f"{option('oneway')} needs booleans, numbers or words"
    else:
        fits, needed = is_number(column.type) or pa.types.is_null(column.type), f"{flag} needs numbers"
    if not fits and flag == option("sum"):  # or any option of `assign`
        raise InputError(column_names.holds(table, column), "convert it to numbers")
    if not fits:
        otherwise = f", or give {option('unweighted', True)}" if flag == option("weight") else ""
        raise InputError(
            f"{column_names.holds(table, column)}, but {needed}",
            f"convert it, or name another with {flag}{otherwise}. {column_names.listing(table)}",
        )
