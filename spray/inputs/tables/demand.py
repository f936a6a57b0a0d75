"""Reads demand: how much travels from each source to each target. It has a row for each pair, or is a matrix."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from spray.aliases import Pairs, TableSource
from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, option, quoted
from spray.inputs import casting, column_names, in_memory, square_margins
from spray.inputs.blocks import Column, InputTable, Origin, Wanted
from spray.inputs.edges.hints import has_numerals
from spray.inputs.opening import Input
from spray.inputs.tables.cells import Cells, ListedIds, checked_numbers
from spray.inputs.tables.id_lists import as_pair_table, columns_of_rows, pair_role, sequence_of
from spray.inputs.tables.reader import Reading, Remarks, SideTable, open_table
from spray.inputs.tables.roles import Names, Role, given_names, named
from spray.inputs.tables.squares import Square, as_square, read_square
from spray.inputs.tables.zones import Zones, names_zones
from spray.limits import MAX_DISTANCE

_NAME = "the table of demand"
_INDEX = "__index_level_0__"
_PAIRS = "pairs, and it is no square table, which has ids along its top and side and none in its corner"
_ROW_FORMS = {3: "(source, target, demand)", 2: "(source, target), and a matrix as a data frame with its ids"}
_ENDS = [("o", "d"), ("origin", "destination"), ("orig", "dest"), ("origin", "dest"), ("from", "to")]


def _pairs_ending(*suffixes: str) -> list[Names]:
    return [(source + suffix, target + suffix) for source, target in _ENDS for suffix in suffixes]


_ZONE_PAIRS = _pairs_ending("_zone_id", " zone id", "zoneid", "_zone", " zone", "zone", "zoneno", "_taz", "taz")
_OTHER_PAIRS = _pairs_ending("", "_id", "id", "_node_id", "nodeid", "_node", "node")
_COUNTS = ("trips", "volume", "count", "flow")
#: What lists of trips say of each trip, with or without a unit, and what may be a row's number.
_UNLIKE_DEMAND = re.compile(
    r"(.*(time|duration|distance|cost|length)|(.* )?(date|dist|leng|fare|speed|timestamp|purpose|mode|type))( \w+)?"
    r"|((start|end|depart|departure|arrival) )?(year|month|day|hour|period)|depart(ure)?|age|income|no|nr|code|x"
)


class DemandRows(NamedTuple):
    sources: ListedIds
    targets: ListedIds
    #: 0 or more, and of the same type in every block. One for each pair, or a matrix as [source, target].
    amounts: Array


class DemandTable(Remarks):
    """Gives blocks of rows, none of them empty, whose ids are the graph's."""

    def __init__(
        self, spec: Pairs, reading: Reading, column: str | None = None, zones: TableSource | None = None
    ) -> None:
        super().__init__()
        self._spec, self._zones = spec, None if zones is None else Zones(zones, reading)
        self._reading = self._zones.reading if self._zones else reading
        pairs, given = pair_role(reading), given_names("demand_column", column, 1)
        ranks = [_ZONE_PAIRS, *pairs.names, _OTHER_PAIRS] if self._zones else [*pairs.names, _OTHER_PAIRS, _ZONE_PAIRS]
        demand = Role("demand", "numbers", [named("demand")], "demand_column", given, candidates=_amount_columns)
        demand = replace(demand, fallbacks=_last_resorts, takes="one or none", signed=False)
        self._roles = [replace(pairs, noun=_PAIRS, names=ranks), demand]

    def __iter__(self) -> Iterator[DemandRows]:
        for sources, targets, amounts in self._blocks():
            if self._zones:
                sources, targets = (
                    self._zones.vertices_of(sources, "source"),
                    self._zones.vertices_of(targets, "target"),
                )
            yield DemandRows(sources, targets, amounts)
        self.log()

    def _blocks(self) -> Iterator[tuple[ListedIds, ListedIds, Array]]:
        reading = self._reading
        wanted = replace(reading.wanted(self._roles), omx=True, square=reading.pair_columns is None)
        if (spec := as_pair_table(self._spec, wanted)) is None:
            yield from self._listed()
            return
        frame = _with_its_side(spec, wanted)
        opened = open_table(frame, _NAME, wanted)
        if not (squares := self._squares(opened, wanted)):
            yield from self._pairs(opened if frame is spec else open_table(spec, _NAME, wanted))
            return
        self.notices += opened.notices
        floats = any(square.floats for square in squares)
        for square in squares:
            yield from read_square(replace(square, floats=floats), reading, self)

    def _squares(self, opened: Input, wanted: Wanted) -> list[Square]:
        found = [as_square(table, wanted, self._reading, self._roles[1], self) for table in opened.tables]
        if any(found) and not all(found):
            raise InputError(f"{opened.name} mixes square tables with tables of pairs", "name files of one kind")
        return [square for square in found if square]

    def _pairs(self, opened: Input) -> Iterator[DemandRows]:
        table = SideTable(opened, self._roles, self._reading)
        for file, columns in zip(table.files, table.columns, strict=True):
            self._remark_on(file, *columns)
        factors = {file.name: file.declared.demand_multiplier if file.declared else 1 for file in table.files}
        floats = any(factor % 1 for factor in factors.values())
        for origin, (sources, targets), numbers, _ in table.rows():
            amounts = numbers[0] if numbers else np.ones(len(sources.ids), np.int64)
            yield DemandRows(sources, targets, _multiplied(amounts, factors[origin.name], floats, origin.name))
        self.blanks = table.blanks

    def _remark_on(self, file: InputTable, ends: list[Column], amounts: list[Column]) -> None:
        others = [column for column in file.columns if column not in ends and not column.incidental]
        flag, name = option("demand_column"), amounts[0].name if amounts else ""
        if not amounts and others:
            doubted = next((column for column in others if _may_be_demand(file, column)), None)
            said = f"{file.name} has no column of numbers besides ids, so each row is a demand of 1"
            if doubted:
                cure = f"say so with {flag}" if doubted.numeric else "write all of it as plain numbers"
                self.warnings.append(f"{said}; if {quoted(doubted.name)} is the demand, {cure}")
            else:
                self.notices.append(f"{said} ({flag} changes this)")
        elif amounts and not self._roles[1].given and _is_unlike_demand(file, amounts[0]):
            self.warnings.append(
                f"{file.name}: its only other column of numbers, {quoted(name)}, is taken for the demand; "
                f"if it is, say so with {flag}, and if each row is one trip, add a column 'demand' of ones"
            )
        hold = f"{file.name}: {quoted(ends[0].name)} and {quoted(ends[1].name)} hold"
        if self._zones is None and all(names_zones(column.name) for column in ends):
            self.warnings.append(
                f"{hold} zones, which are taken for vertices; unless the two are numbered alike, give each zone's "
                f"vertex with {option('zones')}"
            )
        elif self._zones and all(column_names.names_vertices(column.name) for column in ends):
            self.warnings.append(f"{hold} vertices, which are taken for zones; if they are not, drop {option('zones')}")

    def _listed(self) -> Iterator[DemandRows]:
        """From a list or an array of rows."""
        columns, where = columns_of_rows(self._spec, "demand", _ROW_FORMS), Origin("the demand").at
        if len(columns[0]):
            ends = [
                ListedIds.of([Cells(sequence_of(own, "pairs"), where)], self._reading.id_type) for own in columns[:2]
            ]
            given = _amounts(columns[2] if len(columns) == 3 else np.ones(len(columns[0]), np.int64))
            floats, skip_missing = casting.is_fractional(given.type), self._reading.skip_missing
            amounts, blanks = checked_numbers(Cells(given, where), given, floats, "demand", skip_missing, signed=False)
            self.blanks = len(blanks)
            yield DemandRows(ends[0], ends[1], amounts)


def _is_unlike_demand(table: InputTable, column: Column) -> bool:
    words = column_names.words_of(column.name)
    if column.name in ("#", "...1") or column_names.is_id_name(column.name) or _UNLIKE_DEMAND.fullmatch(words):
        return True
    steps = [] if {"demand", *_COUNTS} & set(words.split()) else _steps(table, column)
    return len(steps) >= 4 and set(steps) == {1}


def _may_be_demand(table: InputTable, column: Column) -> bool:
    """Of one that is no candidate. A `passenger_num` is named like an id, and Python's mixed values have no type."""
    if not column_names.is_id_name(column.name):
        is_count = column_names.folded(column.name) in _COUNTS
        return is_count or column.type == pa.null() or has_numerals(table, column)
    is_number_of = column.numeric and re.search("(num|number|s n[or])$", column_names.words_of(column.name))
    return bool(is_number_of) and min(_steps(table, column), default=1) <= 0


def _last_resorts(table: InputTable) -> list[Column]:
    """An empty `trips`, so that it is reported; else a lone `passenger_num` that does not number the rows."""
    empty = [own for own in column_names.find_any(table, _COUNTS) if table.rows and not any(table.head(own))]
    counts = [own for own in table.columns if column_names.is_id_name(own.name) and _may_be_demand(table, own)]
    return empty or (counts if len(counts) == 1 else [])


def _steps(table: InputTable, column: Column) -> list[int]:
    """From each of its first values to the next, which shows whether it numbers the rows."""
    return [b - a for a, b in itertools.pairwise(casting.whole_number(text) or 0 for text in table.head(column))]


def _amount_columns(table: InputTable) -> list[Column]:
    """One that is named like a demand counts even if only some of it is numbers, so that its fault is reported."""
    numeric = [own for own in table.columns if own.numeric and not (own.incidental or pa.types.is_duration(own.type))]
    unlike_ids = [own for own in numeric if not column_names.is_id_name(own.name)]
    texts = [own for own in column_names.find_any(table, _COUNTS) if not own.numeric]
    return [*unlike_ids, *(own for own in texts if re.search(r"\b\d", " ".join(table.head(own))))]


def _with_its_side(frame: Any, wanted: Wanted) -> object:
    """A pandas frame that may be square, with its index even if that has no name, and with mixed values as text."""
    is_frame = in_memory.is_instance(frame, "pandas", "DataFrame") and frame.index.nlevels == 1 and frame.shape[1]
    if not (is_frame and wanted.square) or wanted.is_header(map(str, frame.columns)):
        return frame
    if frame.columns.nlevels == 2 and len(frame.columns.unique(0)) == 1:  # the name of a pivot table's values
        frame = frame.droplevel(0, axis=1)
    if square_margins.names_sources(top := str(frame.columns.name)):
        raise InputError(
            f"{_NAME} has {quoted(top)} along its top, but the rows of a square table are its sources", "transpose it"
        )
    index = frame.index.astype(str) if frame.index.dtype == object else frame.index
    is_side = casting.whole_number(frame.columns[0]) is not None or list(index) != list(range(len(index)))
    mixed = {label: str for label, type_ in frame.dtypes.items() if type_ == np.dtype(object)}
    return (frame.astype(mixed) if mixed else frame).set_axis(index.rename(index.name or (_INDEX if is_side else None)))


def _multiplied(amounts: Array, factor: float, floats: bool, name: str) -> Array:
    if floats or amounts.dtype == np.float64:
        with np.errstate(over="ignore"):
            return amounts * float(factor)
    if max(int(amounts.max()), 1) * int(factor) > MAX_DISTANCE:
        raise InputError(f"{name}: its multiplier takes the demand past the limit for integers", "give it as floats")
    return amounts if factor == 1 else amounts * int(factor)


def _amounts(values: Array | Sequence[object]) -> pa.Array:
    """None is a blank."""
    valid = None
    if not isinstance(values, np.ndarray) or values.dtype.kind == "O":
        valid = np.array([value is not None for value in values], np.bool_)
        values = [0 if value is None else value if np.isscalar(value) else None for value in values]
    amounts = np.asarray(values)
    if amounts.dtype.kind not in "iuf":
        raise InputError("the demand holds values that are not 64-bit integers or floats", "give those")
    return to_arrow(amounts.astype(f"{amounts.dtype.kind}8"), valid)
