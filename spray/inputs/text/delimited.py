"""Reads CSV, TSV and space-separated text as a table of strings.

Nothing here decides what a value means, so `007` and `NA` pass through as they are.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import from_bytes, to_arrow, to_numpy
from spray.errors import InputError, option
from spray.inputs.blocks import Column, InputTable, MemoryTable, Wanted, is_index_name
from spray.inputs.text import sniffing
from spray.inputs.text.chunks import Text
from spray.inputs.text.comments import Tagged, TaggedLines, tagged_among, uncommented
from spray.inputs.text.lines import SAMPLE_CHARACTERS, SAMPLE_LINES, Lines, lengths
from spray.inputs.text.sniffing import Row
from spray.inputs.text.splitting import NO_DELIMITER, SKIP_ROWS, SPACES, Splitter, split, without_padding
from spray.inputs.text.table import Layout, TextTable, count_rows, number_columns
from spray.limits import MAX_TEXT_COLUMNS

#: A header in a comment stands at most so many lines above the first row.
_NEAR_LINES = 30
_EXCEL_DELIMITER = re.compile(rb'"?sep=([,;|\t:])"?[,;\t]*\n', re.IGNORECASE)


@dataclass(frozen=True)
class Delimited(Layout):
    quotes: ClassVar[bool] = True
    has_points: ClassVar[bool] = False

    #: Which of the lines that start as comments do are rows, if any are.
    tagged: Tagged | None
    #: The header's line, if copies of it are left out, as joining files leaves them.
    header: str | None

    def rows(self, lines: Lines) -> Lines:
        lines = lines.from_line(self.first_line)
        is_row = ~lines.comments()
        if self.tagged:
            is_row[self.tagged.find(lines)] = True
        return lines.where(is_row & ~self.copies(lines))

    def copies(self, lines: Lines) -> Array:
        """Which lines repeat the header."""
        if self.header is None:
            return np.zeros(len(lines), np.bool_)
        return to_numpy(pc.equal(lines.texts, from_bytes([f"{self.header}\n".encode()], pa.large_string())[0]))


def parse(text: Text, wanted: Wanted) -> InputTable:
    name, lines, delimiter, notices = text.name, _head(text), wanted.delimiter, list[str]()
    if declared := _EXCEL_DELIMITER.match(text.opening):
        delimiter, lines = delimiter or declared[1].decode(), lines.after(1)
    is_data = ~lines.comments()
    sample = lines.sample(is_data) or lines.sample(tagged_among(lines))
    if not sample:
        return _empty(name)
    delimiter = delimiter or sniffing.choose_delimiter(sample, wanted)
    marked = TaggedLines.of(lines, delimiter, wanted)
    if marked.are_rows:
        is_data[marked.tagged.find(lines)] = True
    rows = [split(line, delimiter) for line in lines.sample(is_data)]
    if not rows:
        return _empty(name)

    header = _commented_header(lines, int(is_data.argmax()), rows, delimiter, wanted)
    lines, repeated, side = lines.where(is_data), None, None
    first_line = int(lines.numbers[0])
    if header is None:
        start = sniffing.find_start(name, rows, lines.numbers[: len(rows)].tolist(), wanted)
        if start.titles:
            notices.append(f"{name}: what stands above line {lines.numbers[start.titles]} is taken as a title")
        notices += [start.notice] if start.notice else []
        lines, rows = lines.after(start.titles), rows[start.titles :]
        first_line = int(lines.numbers[0]) + start.has_header
        if start.square:
            (header, side), rows = start.square, []
        elif start.has_header:
            header, rows = rows[0], [row for row in rows[1:] if row != rows[0]] or rows[1:]
            if _has_row_names(lines, header, rows):
                header = ["", *header]
            repeated = lines.text(0) if _is_unlike_rows(header, rows, wanted) else None
    splitter = _splitter(name, header, rows if side is None else [["0"] * len(header or ())], delimiter, wanted)
    layout = Delimited(splitter, first_line, marked.tagged if marked.are_rows else None, repeated)
    copies: list[int] = []

    def watch(lines: Lines, _: Lines) -> None:
        marked.see(lines)
        below = lines.from_line(first_line)
        copies.extend([] if copies else below.numbers[layout.copies(below)][:1])

    if wanted.numbered and splitter.width <= 2 and delimiter != SPACES:
        last = max(int(own.numbers.max(initial=0)) for _, own in text.records(quotes=True))
        text.chunks = [replace(chunk, kept=range(first_line, last)) for chunk in text.chunks]
    parts = count_rows(text, layout, watch)
    text.notices += marked.notices(name) + notices
    text.notices += [f"{name}: the header is repeated at line {line}, and left out" for line in copies]
    count = sum(part.rows for part in parts)
    if header is None and wanted.one_column and count == 1:
        return _one_line_of_ids(name, rows[0], lines)
    if splitter.width > MAX_TEXT_COLUMNS:
        fault = f"{name} has {splitter.width:,} columns, past the limit of {MAX_TEXT_COLUMNS:,}"
        raise InputError(fault, "write one row a line")
    columns = (
        _columns(header, rows, splitter.width, count > len(rows)) if side is None else number_columns(header or [])
    )
    table = TextTable.of(layout, parts, columns)
    table.headerless, table.side = header is None, side
    return table


def wide_rows(
    table: InputTable, side: int, places: Sequence[int], warnings: list[str]
) -> Iterator[tuple[Array, pa.Array, pa.Array]]:
    """A square table, a chunk at a time: its rows' lines, their field at `side`, and those at `places`, row by row."""
    assert isinstance(table, TextTable)
    splitter, warning = table.layout.splitter, None
    for rows in table.lines():
        fields, starts, counts = splitter.all_fields(rows)
        # A line of one field is a note. Only between delimiters can a spreadsheet have left empty cells out.
        if (is_short := (counts > side + 1) & (counts <= max(places))).any():
            refusal = splitter.ragged(rows, int(is_short.argmax()))
            if splitter.delimiter == SPACES:
                raise refusal
            warnings.append(warning := warning or f"{refusal.fault}; such rows are read as ending in empty cells")
        ids, cells = (
            fields.take(to_arrow((starts[:, None] + own).ravel(), (counts[:, None] > own).ravel()))
            for own in (np.array([side]), np.array(places))
        )
        yield rows.numbers, ids, cells


def _empty(name: str) -> InputTable:
    return MemoryTable(name, [], 0, lambda names: [], delimiter=NO_DELIMITER)


def _head(text: Text) -> Lines:
    """The lines that show how the text is laid out: its first rows, and not too many of the comments among them."""
    kept, rows, size, comments = [], 0, 0, 0
    for _, lines in text.records(quotes=True):
        is_comment = lines.comments()
        keep = np.where(is_comment, comments + np.cumsum(is_comment), rows + np.cumsum(~is_comment)) <= 4 * SAMPLE_LINES
        if not rows:
            first = int(np.append(is_comment, False).argmin())
            keep[max(first - _NEAR_LINES, 0) : first] = True
        kept.append(lines.where(keep))
        comments, rows = comments + int(is_comment.sum()), rows + int((~is_comment).sum())
        size += int(lengths(lines.texts)[~is_comment].sum())
        if rows > SAMPLE_LINES + 1 or (rows > 4 and size > 2 * SAMPLE_CHARACTERS):
            break
    return Lines.chained(kept)


def _commented_header(lines: Lines, first: int, rows: list[Row], delimiter: str, wanted: Wanted) -> Row | None:
    """The names in a comment such as `# src dst weight`, unless the data has a header of its own."""
    if wanted.header is False or any(wanted.is_header(row) for row in rows[:3]):
        return None
    for index in reversed(range(max(first - _NEAR_LINES, 0), first)):
        for row in (uncommented(lines.text(index), delimiter), uncommented(lines.text(index), SPACES)):
            if len(row) == sniffing.usual_width(rows) > 1 and wanted.is_header(row):
                return row
    return None


def _has_row_names(lines: Lines, header: Row, rows: list[Row]) -> bool:
    """Whether this is R's layout: a quoted name for each row, and no name for that column."""
    if not rows or any(without_padding(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    return lines.text(0).startswith('"') and lines.text(1).startswith('"') and len(set(names)) == len(names)


def _is_unlike_rows(header: Row, rows: list[Row], wanted: Wanted) -> bool:
    """Whether a copy of the header further down could not be a row."""
    has_numbers = any(sniffing.holds_numbers(rows, at) for at in range(len(header)))
    return not any(map(sniffing.is_number, header)) and (has_numbers or (wanted.header is None and len(header) > 1))


def _one_line_of_ids(name: str, row: Row, lines: Lines) -> InputTable:
    ids = from_bytes([field.encode() for field in row if field], pa.large_string())
    columns, numbers = [Column("1", ids.type, False)], np.full(len(ids), lines.numbers[0])
    return MemoryTable(name, columns, len(ids), lambda names: [ids], numbers, headerless=True, delimiter=",")


def _splitter(name: str, header: Row | None, rows: list[Row], delimiter: str, wanted: Wanted) -> Splitter:
    usual = sniffing.usual_width(rows)
    filled = max((without_padding(row) for row in rows if len(row) == usual), default=0)
    width = filled if header is None else max(without_padding(header), min(filled, len(header)))
    padding = max(usual - width, 0) if filled <= width else 0
    cure = f", name the delimiter with {option('delimiter')}{SKIP_ROWS}" * wanted.has_flags
    return Splitter(name, delimiter, width, wanted.keep_ragged, cure, padding)


def _columns(header: Row | None, rows: list[Row], width: int, has_more: bool) -> list[Column]:
    """`has_more` says whether there are rows beyond these."""
    names = [str(at + 1) for at in range(width)]
    if header is not None:
        names = [label if label or at == 0 else names[at] for at, label in enumerate(header[:width])]
    # A column that is empty in the sample may yet hold numbers further down.
    unseen = [has_more and not any(any(row[at : at + 1]) for row in rows) for at in range(width)]
    columns = [
        Column(label, pa.large_string(), unseen[at] or sniffing.holds_numbers(rows, at), is_index_name(label))
        for at, label in enumerate(names)
    ]
    if header is None and width > 3 and _is_row_label([row[0] for row in rows]):
        columns[0] = Column(names[0], pa.large_string(), False, incidental=True)
    return columns


def _is_row_label(fields: list[str]) -> bool:
    """Whether a first column looks like pandas' row numbers or DIMACS' `a`, and so may not be ids."""
    return len(fields) > 2 and (set(fields) == {"a"} or fields == [str(at) for at in range(len(fields))])
