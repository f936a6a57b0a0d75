"""Reads tables whose rows give some ids and then numbers about them, a block at a time."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError, printable, quoted
from spray.inputs import casting, column_names
from spray.inputs.blocks import Block, Column, Table, is_number
from spray.inputs.opening import Input
from spray.inputs.tables.id_lists import Given, ListedIds, listed_ids
from spray.inputs.tables.vertex_tables import check_id_column

_log = logging.getLogger("spray")


class NumberRows(NamedTuple):
    ids: list[ListedIds]
    #: Finite, as `int64` or `float64`.
    numbers: list[Array]


@dataclass(frozen=True)
class NumberColumns:
    """What to read, and what messages call one of the numbers."""

    id_type: pa.DataType
    id_columns: int
    noun: str
    allows_negatives: bool

    def read(self, opened: Input, chosen: list[list[Column]]) -> Iterator[NumberRows]:
        """`chosen` has each table's columns. A column's numbers have the same type in every block."""
        tables, first = opened.tables, self.id_columns
        for table, columns in zip(tables, chosen, strict=True):
            self._check(table, columns, tables[0], chosen[0])
            for warning in table.declared.warnings if table.declared else ():
                _log.warning("%s", warning)
        blocks = [block for table, columns in zip(tables, chosen, strict=True) for block in table.blocks(columns)]
        names = [column.name for column in chosen[0]]
        if tables[0].delimiter is None:
            floats = [any(casting.is_fractional(own.type) for own in alike) for alike in zip(*chosen, strict=True)]
        else:
            from spray.inputs.text.column_types import parse_number_blocks

            semicolons = any(table.delimiter == ";" for table in tables)
            blocks, types = parse_number_blocks(blocks, names, first, semicolons, opened.notices)
            floats = list(map(casting.is_fractional, types))
        for block in blocks:
            given = block.load()
            ids = [listed_ids([Given(given[at], block.origin, names[at])], self.id_type) for at in range(first)]
            numbers = [self.numbers(block, at, given[at], names[at], floats[at]) for at in range(first, len(names))]
            yield NumberRows(ids, numbers)

    def _check(self, table: Table, columns: list[Column], first_table: Table, first_columns: list[Column]) -> None:
        own, due = ([column_names.folded(column.name) for column in some] for some in (columns, first_columns))
        if own != due:
            raise InputError(
                f"{table.name} gives the columns {', '.join(map(quoted, own))}, but {first_table.name} gives "
                f"{', '.join(map(quoted, due))}",
                "write the files alike, or name only those that belong",
            )
        for column in columns[: self.id_columns]:
            check_id_column(table, column)
        for column in columns[self.id_columns :]:
            if table.rows and table.delimiter is None and not (is_number(column.type) or column.type == pa.null()):
                kind = "strings" if column.type == pa.large_string() else f"{printable(column.type)} values"
                raise InputError(f"{table.name}, column {quoted(column.name)}: holds {kind}", "convert it to numbers")

    def numbers(self, block: Block, at: int, given: pa.Array, name: str | None, floats: bool) -> Array:
        """The column that is `given` at one place of a block, checked."""
        numbers, bad = casting.as_numbers(given, floats)
        if (bad := casting.either(bad, np.isinf(numbers) if floats else None)) is not None and bad.any():
            row = int(bad.argmax())
            unparsed_row, text = block.unparsed.get(at, (-1, ""))
            fault = casting.number_fault(text if unparsed_row == row else casting.value_at(given, row), self.noun)
        elif not self.allows_negatives and numbers[row := int(numbers.argmin())] < 0:
            fault = f"the {self.noun} {quoted(casting.value_at(given, row))} is negative; give 0 or more"
        else:
            return numbers
        raise InputError(f"{block.origin.at(row, name)}: {fault}")


def number_columns(table: Table, ids: list[Column]) -> list[Column]:
    """A table's columns of numbers, besides its ids and any index."""
    return [column for column in table.columns if column.numeric and not column.incidental and column not in ids]


def check_filled(opened: Input) -> None:
    if not opened.tables:
        raise InputError(f"{opened.name} is empty: it has neither rows nor columns", "check how it was written")
