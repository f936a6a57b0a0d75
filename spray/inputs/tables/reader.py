"""The one reader of side tables: ids, pairs, demand, values, zones, points, coordinates and partitions.

It is told the roles that a table must fill (`roles.py`), and gives their columns a block of rows at a time.
"""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from spray.aliases import ColumnNames
from spray.arrays import Array
from spray.errors import InputError
from spray.inputs import casting, column_names, in_memory
from spray.inputs.blocks import Block, Column, InputTable, Origin, Wanted, is_number
from spray.inputs.edges import python_graphs
from spray.inputs.opening import Input, Piped, is_path, open_input
from spray.inputs.tables.cells import Cells, ListedIds, checked_numbers
from spray.inputs.tables.roles import Names, Role, choose_columns, doubts, given_names, snapped_ids

_log = logging.getLogger("spray")


@dataclass(frozen=True)
class Reading:
    """What holds for all of a command's side tables."""

    id_type: pa.DataType
    #: Whether a string is an id of the graph. It settles whether a first line is a header.
    has_id: Callable[[str], bool] | None = None
    #: Whether blank numbers are skipped. None where the command has no such option.
    skip_missing: bool | None = None
    #: The user's options of these names.
    id_column: str | None = None
    pair_columns: ColumnNames | None = None

    @property
    def string_ids(self) -> bool:
        return casting.is_text(self.id_type)

    @property
    def given_id_column(self) -> Names:
        return given_names("id_column", self.id_column, 1)

    def is_id(self, text: str) -> bool:
        """Whether a word is known to be an id."""
        return self.string_ids and self.has_id is not None and self.has_id(text)

    def wanted(self, roles: Sequence[Role], one_column: bool = False) -> Wanted:
        words = tuple(own for role in roles for own in role.header_words())
        return Wanted(words, one_column, self.string_ids, self.has_id if self.string_ids else None)


class Remarks:
    """What there is to say of a table, which waits until its rows have been read."""

    def __init__(self, notices: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
        self.notices, self.warnings = list(notices), list(warnings)
        #: How many blank numbers have been skipped so far.
        self.blanks = 0

    def log(self) -> None:
        for level, messages in ((logging.INFO, self.notices), (logging.WARNING, self.warnings)):
            for message in dict.fromkeys(messages):
                _log.log(level, "%s", message)


class TableRows(NamedTuple):
    """A block of rows: the columns of each kind, in the order of their roles."""

    origin: Origin
    ids: list[ListedIds]
    #: Finite, and of the same type in every block. A blank that is skipped is 0, or NaN if it is a coordinate.
    numbers: list[Array]
    others: list[Cells]


class _Parser(NamedTuple):
    """For a column of numbers: whether they are floats, and what parses them where they are text."""

    floats: bool
    parse: Callable[[pa.Array], pa.Array] | None = None


def is_table(spec: object) -> bool:
    """Whether this is a file or a table, rather than a list or a column."""
    return is_path(spec) or isinstance(spec, Piped) or (in_memory.is_stream(spec) and not in_memory.is_column(spec))


def open_table(spec: Any, name: str, wanted: Wanted) -> Input:
    """A file, a table, a series with its index, or a dict of columns. `name` is what messages call one in memory."""
    if in_memory.is_instance(spec, "pandas", "Series"):
        spec = spec.to_frame("value" if spec.name is None else spec.name)
    if isinstance(spec, Mapping | InputTable):
        return Input(name, None, [python_graphs.open_dict(spec, name) if isinstance(spec, Mapping) else spec], [])
    return open_input(spec, wanted, name)


class SideTable(Remarks):
    """An open table whose columns have their roles."""

    def __init__(self, opened: Input, roles: Sequence[Role], reading: Reading) -> None:
        opened = opened if all(role.holds == "ids" for role in roles) else opened.filled()
        self.name, self.files, self._roles, self._reading = opened.name, opened.tables, roles, reading
        #: By file, and then by role.
        self.columns = [choose_columns(table, roles) for table in self.files]
        super().__init__(opened.notices, (said for own in self.files if own.declared for said in own.declared.warnings))
        for table, chosen in zip(self.files, self.columns, strict=True):
            self._check(table, chosen)
        for role, column in (first := self._with_roles(self.columns[0]) if self.files else []):
            self.warnings += doubts(self.files[0], role, column, [c for own, c in first if own.takes == "one"])
        numbers = [[c for role, c in self._with_roles(own) if role.holds == "numbers"] for own in self.columns]
        column_names.check_alike(self.files, numbers)

    @staticmethod
    def open(spec: object, name: str, roles: Sequence[Role], reading: Reading, one_column: bool = False) -> "SideTable":
        return SideTable(open_table(spec, name, reading.wanted(roles, one_column)), roles, reading)

    def rows(self) -> Iterator[TableRows]:
        """No block is empty."""
        chosen = [self._with_roles(own) for own in self.columns]
        blocks = [table.blocks([c for _, c in own]) for table, own in zip(self.files, chosen, strict=True)]
        parsers = self._parsers(chosen, [block for own in blocks for block in own])
        for table, own, own_blocks in zip(self.files, chosen, blocks, strict=True):
            for block in own_blocks:
                rows = TableRows(block.origin, [], [], [])
                for at, ((role, column), values) in enumerate(zip(own, block.load(), strict=True)):
                    name = None if table.headerless and role.holds == "ids" else column.name
                    cells = Cells(values, functools.partial(block.origin.at, column=name))
                    if at in parsers:
                        rows.numbers.append(self._numbers(role, cells, parsers[at]))
                    elif role.holds == "ids":
                        is_snapped = role.takes_snapped and column is snapped_ids(table)
                        rows.ids.append(ListedIds.of([cells], self._reading.id_type, is_snapped))
                    else:
                        rows.others.append(cells)
                yield rows
        self.log()

    def ids(self) -> list[ListedIds]:
        """The whole of each column of ids."""
        blocks, width = [rows.ids for rows in self.rows()], len(self._roles[0].choices[0])
        return [ListedIds.joined([own[at] for own in blocks], self._reading.id_type) for at in range(width)]

    def _with_roles(self, chosen: list[list[Column]]) -> list[tuple[Role, Column]]:
        return [(role, column) for role, columns in zip(self._roles, chosen, strict=True) for column in columns]

    def _check(self, table: InputTable, chosen: list[list[Column]]) -> None:
        for role, column in self._with_roles(chosen) if table.rows else ():
            fault = column_names.holds(table, column)
            if role.holds == "ids" and not casting.can_be_id(column.type):
                raise InputError(f"{fault}, but ids must be whole numbers, strings or bytes", "convert it")
            is_parsed = column.type == pa.large_string() and (table.delimiter or role.holds == "coordinates")
            is_numeric = is_parsed or is_number(column.type) or column.type == pa.null()
            if role.holds in ("numbers", "coordinates") and not is_numeric:
                raise InputError(fault, "convert it to numbers")

    def _parsers(self, chosen: list[list[tuple[Role, Column]]], blocks: list[Block]) -> dict[int, _Parser]:
        """For the columns of numbers, by position."""
        parsers, texts = {}, {}
        for at, alike in enumerate(zip(*chosen, strict=True)):
            (role, column), types = alike[0], [own.type for _, own in alike]
            if role.holds == "coordinates":
                parsers[at] = _Parser(True, _parse_coordinates)
            elif role.holds == "numbers" and pa.large_string() in types:
                texts[at] = column.name
            elif role.holds == "numbers":
                parsers[at] = _Parser(any(map(casting.is_fractional, types)))
        if texts:
            from spray.inputs.text.column_types import number_formats

            formats = number_formats(blocks, texts, self.notices)
            parsers |= {at: _Parser(own.floats, own.parse) for at, own in formats.items()}
        return parsers

    def _numbers(self, role: Role, cells: Cells, parser: _Parser) -> Array:
        values: pa.Array = cells.values
        parsed = parser.parse(values) if parser.parse and values.type == pa.large_string() else values
        noun, skip_missing = role.noun.removesuffix("s"), self._reading.skip_missing
        numbers, blanks = checked_numbers(cells, parsed, parser.floats, noun, skip_missing, role.signed)
        self.blanks += len(blanks)
        if len(blanks) and role.holds == "coordinates":
            numbers[blanks] = np.nan
        return numbers


def _parse_coordinates(texts: pa.Array) -> pa.Array:
    from spray.inputs.text.numbers import parse_coordinates

    return parse_coordinates(texts)
