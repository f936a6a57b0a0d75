"""Reads demand that is laid out as a matrix: a square table in text or in columns, or an OMX file.

Each gives its cells in strips of whole rows, as one long column, so the work for a cell does not grow with the width.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow, to_numpy
from spray.errors import InputError, option, quoted, so_many
from spray.inputs import blocks, casting, column_names, square_margins
from spray.inputs.blocks import Column, InputTable, Origin, Wanted, is_number
from spray.inputs.omx import OmxFile
from spray.inputs.tables.cells import Cells, ListedIds, are_blank, checked_numbers
from spray.inputs.tables.reader import Reading, Remarks
from spray.inputs.tables.roles import Role, choose_columns, given_names, named
from spray.inputs.tables.zones import ZONE_NAMES

#: In a square table these stand for no demand. The other blanks stand for a number that is not known.
_NOTHING = casting.BLANKS - {"#n/a", "?"} | {"\u2013", "\u2014"}
#: A spreadsheet may show its cells rounded, and add them up as they are.
_TOTAL_TOLERANCE = 0.01


@dataclass(frozen=True, kw_only=True)
class CellOrigin(Origin):
    """Where the cells of some rows stand, counted row by row."""

    labels: Sequence[object]

    def at(self, index: int, column: str | None = None) -> str:
        row, at = divmod(index, len(self.labels))
        return super().at(row, str(self.labels[at]))


class Strip(NamedTuple):
    #: The labels of some rows.
    side: Cells
    #: Their cells, row by row.
    cells: pa.Array
    origin: CellOrigin


@dataclass(frozen=True)
class Square:
    name: str
    #: The labels of the columns.
    top: Cells
    strips: Callable[[], Iterator[Strip]]
    floats: bool = False
    #: For cells that are text.
    parse: Callable[[pa.Array], pa.Array] | None = None
    #: What heads the side. None in an OMX file, which has neither totals nor empty cells.
    corner: str | None = None


def as_square(table: InputTable, wanted: Wanted, reading: Reading, demand: Role, remarks: Remarks) -> Square | None:
    """None for a table that has a row for each pair."""
    if isinstance(table, OmxFile):
        return _of_omx(table, reading, demand, remarks)
    columns, side = table.columns, table.side
    if table.delimiter is None and wanted.square and not wanted.is_header([column.name for column in columns]):
        # pandas keeps its index last, where a column that only lacks a name may be too.
        columns = sorted(columns, key=lambda column: not column.incidental or column.name.startswith("Unnamed: "))
        rows = list(zip(*map(table.head, columns[:2]), strict=False))
        side = square_margins.find_side([column.name for column in columns], rows, wanted)
    if side is None:
        return None
    if demand.given:
        raise InputError(
            f"{table.name} is a square table, so it has one demand", f"leave {option('demand_column')} out"
        )
    if side:  # a spreadsheet may head the side with a merged cell to its left
        _check_corner(table.name, next(filter(None, table.head(columns[0])), ""))
    places = [at for at in range(side + 1, len(columns)) if _has_cells(columns[at], reading)]
    labels = [columns[at].name for at in places]
    if table.delimiter is None:
        strips = functools.partial(_column_strips, table, columns[side], [columns[at] for at in places])
    else:
        strips = functools.partial(_text_strips, table, side, places, remarks)
    is_unnamed = blocks.is_index_name(columns[0].name)
    first_ids = table.head(columns[side]) if is_unnamed or labels[0].startswith("X") else []
    if is_unnamed and first_ids and not side:
        remarks.warnings += _numbered_by_pandas(table.name, labels, first_ids)
    top = Cells(square_margins.top_ids(labels, first_ids), lambda at: f"{table.name}, header")
    types = [columns[at].type for at in places]
    square = Square(table.name, top, strips, any(map(casting.is_fractional, types)), corner=columns[side].name)
    return _with_format(square, table.delimiter == ";", remarks) if pa.large_string() in types else square


def read_square(square: Square, reading: Reading, remarks: Remarks) -> Iterator[tuple[ListedIds, ListedIds, Array]]:
    """Some sources, all the targets, and the demand as [source, target]."""
    top = ListedIds.of([square.top], reading.id_type)
    in_margins = square.corner is not None
    is_sum = _are_totals(top, reading) & in_margins
    targets, corner, sums = top.take(np.flatnonzero(~is_sum)), square.corner, _Sums()
    sources: list[ListedIds] = []
    for side, cells, origin in square.strips():
        parsed = square.parse(cells) if square.parse else cells
        empty = are_blank(cells, _NOTHING if parsed.null_count else []) if in_margins else None
        numbers, blanks = checked_numbers(
            Cells(cells, origin.at), parsed, square.floats, "demand", reading.skip_missing, False, empty
        )
        remarks.blanks += len(blanks)
        numbers, labels = numbers.reshape(-1, len(is_sum)), ListedIds.of([side], reading.id_type)
        is_note = np.zeros(len(numbers), np.bool_)
        if empty is not None:
            empty.reshape(numbers.shape).all(1, out=is_note)
        if corner is not None:
            # pandas heads the side on a row of its own, below the name of the top.
            label = str(side.value(0))
            _check_corner(square.name, label if is_note[0] and square_margins.is_corner(label) else corner)
            corner = None
        is_total = _are_totals(labels, reading) & ~is_note & in_margins
        rows = np.flatnonzero(~is_total & ~is_note)
        inner = numbers if len(rows) == len(numbers) and not is_sum.any() else numbers[np.ix_(rows, ~is_sum)]
        sums.cells += inner.sum(dtype=np.float64)
        sums.add("column", top, np.flatnonzero(is_sum), numbers[np.ix_(rows, is_sum)])
        sums.add("row", labels, np.flatnonzero(is_total), numbers[np.ix_(is_total, ~is_sum)])
        if inner.size:
            sources.append(labels.take(rows))
            yield sources[-1], targets, inner
    remarks.warnings += [*_repeats("row", sources), *_repeats("column", [targets])]
    if in_margins:
        remarks.notices.append(f"{square.name} is read as a square table, with a row for each source")
        sums.check(remarks)


def _numbered_by_pandas(name: str, top: list[str], side: list[str]) -> Iterator[str]:
    """A warning of margins that may be no ids, but the 0, 1, 2 that pandas gives to rows or columns that have none."""
    along, down = (len(own) > 1 and own == list(map(str, range(len(own)))) for own in (top, side))
    if along != down and "0" not in (side if along else top):
        yield (
            f"{name}: the 0, 1, 2 of its {'columns' if along else 'rows'} are taken for ids, though pandas numbers "
            "them so unasked; give them their ids, or if they have those, name the corner or the index 'origin'"
        )
    elif along and len(top) <= 3:
        yield (
            f"{name} is read as a square table, though pandas numbers the rows and columns of a list of pairs "
            "alike; name its columns if it is such a list, and otherwise name its index 'origin'"
        )


def _repeats(kind: str, margin: list[ListedIds]) -> Iterator[str]:
    """A warning of the first id that comes twice, as in two tables on one sheet."""
    seen = set[object]()
    for labels in margin:
        for at, id_ in enumerate(labels.ids.to_pylist()):
            if id_ is not None and id_ in seen:
                yield f"{labels.describe(at)} has more than one {kind}, and they are added up; check its ids"
                return
            seen.add(id_)


class _Sums:
    """Holds the totals in a table's margins against its cells."""

    def __init__(self) -> None:
        self.cells = 0.0
        #: For rows and for columns of totals: where the first stands, whether it has a label, and their sum.
        self._totals: dict[str, tuple[str, bool, float]] = {}

    def add(self, kind: str, labels: ListedIds, places: Array, numbers: Array) -> None:
        if len(places):
            first = labels.describe(places[0]), not labels.blanks()[places].any(), 0.0
            where, has_label, total = self._totals.get(kind, first)
            self._totals[kind] = where, has_label, total + numbers.sum(dtype=np.float64)

    def check(self, remarks: Remarks) -> None:
        for kind, (where, has_label, total) in self._totals.items():
            # With subtotals, the demand is there several times over.
            times = max(round(total / self.cells), 1) if self.cells and has_label else 1
            if not total or abs(total - times * self.cells) <= _TOTAL_TOLERANCE * total:
                continue
            fault = f"the {kind} {where} adds up to {total:,.10g}, and the demand to {self.cells:,.10g}"
            if not has_label:
                raise InputError(f"{fault}, so it is no {kind} of totals", "give it an id, or remove it")
            remarks.warnings.append(f"{fault}; it is left out as a total, so check that no cell is missing")


def _are_totals(labels: ListedIds, reading: Reading) -> Array:
    """Those that are blank or say so, unless they are ids."""
    (given,) = labels.given
    found = np.zeros(len(labels.ids), np.bool_)
    for at in range(len(found)) if reading.string_ids else np.flatnonzero(to_numpy(labels.ids.is_null())).tolist():
        label = given.value(at)
        is_word = isinstance(label, str) and (blocks.is_index_name(label) or square_margins.is_total(label))
        found[at] = label is None or label != label or (is_word and not reading.is_id(str(label)))
    return found


def _check_corner(name: str, corner: str) -> None:
    if square_margins.names_targets(corner):
        raise InputError(
            f"{name}: its corner says {quoted(corner)}, but the rows of a square table are its sources",
            "transpose it if they are destinations, and name the corner 'origin'",
        )


def _has_cells(column: Column, reading: Reading) -> bool:
    return not square_margins.is_name(column.name) or reading.is_id(column.name)


def _with_format(square: Square, semicolons: bool, remarks: Remarks) -> Square:
    """All the cells together show how their numbers are written."""
    from spray.inputs.text.numbers import NumberFormat, Setting, Signs

    def again() -> Iterator[tuple[Origin, pa.Array]]:
        return ((strip.origin, strip.cells) for strip in square.strips())

    signs = Signs()
    for _, texts in again():
        signs.see(texts)
    mark = signs.decimal_mark(again, "", Setting(semicolons, False, False), remarks.notices)
    written = NumberFormat(mark, mark in signs.fractional)
    return replace(square, floats=written.floats, parse=written.parse)


def _text_strips(table: InputTable, side: int, places: list[int], remarks: Remarks) -> Iterator[Strip]:
    from spray.inputs.text.delimited import wide_rows

    labels = [table.columns[at].name for at in places]
    for lines, ids, cells in wide_rows(table, side, places, remarks.warnings):
        yield Strip(Cells(ids, Origin(table.name, 0, lines).at), cells, CellOrigin(table.name, 0, lines, labels=labels))


def _column_strips(table: InputTable, side: Column, columns: list[Column]) -> Iterator[Strip]:
    types, labels = {column.type for column in columns}, [column.name for column in columns]
    if odd := [own for own in columns if not is_number(own.type) and own.type not in (pa.null(), pa.large_string())]:
        raise InputError(column_names.holds(table, odd[0]), "convert it to numbers")
    common = pa.float64() if any(map(casting.is_fractional, types)) else pa.int64()
    common = pa.large_string() if pa.large_string() in types else common
    step = max(blocks.BLOCK_ROWS // len(columns), 1)
    for block in table.blocks([side, *columns]):
        ids, *loaded = block.load()
        for first in range(0, block.rows, step):
            with blocks.reading(table.name, "numbers"):
                cells = pa.concat_arrays([own.slice(first, step).cast(common) for own in loaded])
            order = np.arange(len(cells)).reshape(len(columns), -1).T.ravel()
            row = block.origin.first_row + first
            origin = CellOrigin(table.name, row, labels=labels)
            yield Strip(Cells(ids.slice(first, step), Origin(table.name, row).at), cells.take(to_arrow(order)), origin)


def _of_omx(file: OmxFile, reading: Reading, demand: Role, remarks: Remarks) -> Square:
    ((column,),) = choose_columns(file, [replace(demand, candidates=lambda table: table.columns, takes="one")])
    matrix, shape = column.name, file.shapes[column.name]
    names = given_names("pair_columns", reading.pair_columns, 2)
    margins = []
    for axis, count in enumerate(shape):
        flag, given = ("pair_columns", names[axis : axis + 1]) if names else ("id_column", reading.given_id_column)
        if not file.lengths and not names:
            remarks.warnings.append(f"{file.name} has no mapping of its zones, so they are numbered from 1; check that")
            margins.append((file.name, list[object](range(1, count + 1))))
            continue
        known = [named(*ZONE_NAMES, *column_names.ID_NAMES)]
        role = Role(f"ids of {so_many(count, 'zone')}", "ids", known, flag, given, candidates=lambda own: own.columns)
        ((mapping,),) = choose_columns(file.mappings(count), [role])
        margins.append((f"{file.name}, mapping {quoted(mapping.name)}", file.zones(mapping.name)))
    (side_name, side), (top_name, top) = margins

    def strips() -> Iterator[Strip]:
        for first, values, missing in file.strips(matrix):
            ids = Cells(side[first : first + len(values) // shape[1]], Origin(side_name, first).at)
            origin = CellOrigin(f"{file.name}, matrix {quoted(matrix)}", first, labels=top)
            yield Strip(ids, to_arrow(values, None if missing is None else ~missing), origin)

    return Square(file.name, Cells(top, Origin(top_name).at), strips, file.has_floats(matrix))
