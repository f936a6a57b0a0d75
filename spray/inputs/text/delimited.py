"""Reads CSV, TSV and space-separated text as a table of strings.

Nothing here decides what a value means, so `007` and `NA` pass through as they are.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.columns import from_bytes, to_numpy
from spray.errors import InputError, quoted, so_many
from spray.inputs.blocks import Column, HeldTable, Table, Wanted, is_index_name
from spray.inputs.text import dimacs, sniffing
from spray.inputs.text.decoding import decoded
from spray.inputs.text.lines import Lines
from spray.inputs.text.sniffing import Row
from spray.inputs.text.splitting import NO_DELIMITER, SPACES, Rows, split, without_padding
from spray.kernels.compiler import Array
from spray.limits import MAX_TEXT_COLUMNS

_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 2**18
#: A line that starts as a comment does, but also as a hashtag or a percent-encoded id does.
_TAGGED = r"^[#%][\pL\pN]"
_EXCEL_DELIMITER = re.compile(rb'"?sep=([,;|\t:])"?[,;\t]*\n', re.IGNORECASE)


def parse_text(name: str, data: bytes, wanted: Wanted) -> Table:
    notices: list[str] = []
    data = decoded(name, data, wanted, notices)
    table = dimacs.parse(name, data) if dimacs.is_dimacs(data) else _parse(name, data, wanted, notices)
    table.notices = notices
    return table


def _parse(name: str, data: bytes, wanted: Wanted, notices: list[str]) -> Table:
    lines = Lines.of(name, data, quotes=True)
    delimiter = wanted.delimiter
    if declared := _EXCEL_DELIMITER.match(data):
        delimiter, lines = delimiter or declared[1].decode(), lines.after(1)
    is_comment = lines.comments()
    is_tagged = is_comment & lines.matching(_TAGGED, first=b"#%")
    sample = _sample(lines, ~is_comment) or _sample(lines, is_tagged)
    if not sample:
        return HeldTable(name, [], 0, lambda names: [], delimiter=NO_DELIMITER)
    delimiter = delimiter or sniffing.choose_delimiter(sample, wanted)
    is_data = ~is_comment
    is_data[_tagged_rows(name, lines, is_comment, is_tagged, delimiter, wanted, notices)] = True
    rows = [split(line, delimiter) for line in _sample(lines, is_data)]
    if not rows:
        return HeldTable(name, [], 0, lambda names: [], delimiter=NO_DELIMITER)

    header = _commented_header(lines, int(is_data.argmax()), rows, delimiter, wanted)
    lines = lines.where(is_data)
    if header is None:
        start = sniffing.find_start(name, rows, lines.numbers[: len(rows)].tolist(), wanted)
        if start.titles:
            notices.append(f"{name}: what stands above line {lines.numbers[start.titles]} is taken as a title")
        notices += [start.notice] if start.notice else []
        lines, rows = lines.after(start.titles), rows[start.titles :]
        if start.has_header:
            header, rows = rows[0], [row for row in rows[1:] if row != rows[0]] or rows[1:]
            if _has_row_names(lines, header, rows):
                header = ["", *header]
            lines = _after_header(name, lines, header, rows, wanted, notices)
    if header is None and wanted.one_column and len(lines) == 1:
        return _one_line_of_ids(name, rows[0], lines)
    return _table(name, lines, header, rows, delimiter, wanted)


def _sample(lines: Lines, among: Array) -> list[str]:
    sample, size = [], 0
    for index in np.flatnonzero(among)[:_SAMPLE_LINES]:
        sample.append(lines.text(index))
        size += len(sample[-1])
        if size > _SAMPLE_CHARACTERS and len(sample) > 3:
            break
    return sample


def _uncommented(line: str, delimiter: str) -> Row:
    return split(line.lstrip(" \t").lstrip("#%").lstrip(" \t"), delimiter)


def _tagged_rows(
    name: str, lines: Lines, is_comment: Array, is_tagged: Array, delimiter: str, wanted: Wanted, notices: list[str]
) -> list[int]:
    """The lines that start with `#` or `%` and yet are rows: they look like one, and ids are text."""
    if not is_tagged.any():
        return []
    plain = [split(line, delimiter) for line in _sample(lines, ~is_comment)]
    tagged = np.flatnonzero(is_tagged)
    if plain and sniffing.names_columns(plain[0], wanted):
        tagged = tagged[tagged > is_comment.argmin()]
    width = sniffing.usual_width(plain or [split(line, delimiter) for line in _sample(lines, is_tagged)])
    numeric = [at for at in range(min(width, MAX_TEXT_COLUMNS)) if sniffing.holds_numbers(plain, at)]
    found = []
    for index in tagged.tolist():
        row = _uncommented(lines.text(index), delimiter)
        fits = len(row) == width and all(sniffing.is_number(row[at]) for at in numeric if at)
        if fits and not sniffing.names_columns(row, wanted):
            found.append(index)
    if not found:
        return []
    if wanted.has_flags:
        are_rows = 0 not in numeric and width > 1 and (bool(plain) or len(found) > 1)
    else:
        are_rows = wanted.string_ids
    notices.append(
        f"{name}: took {so_many(len(found), 'line')}, such as line {lines.numbers[found[0]]}, "
        f"{quoted(lines.text(found[0]))}, "
        + (
            "as rows; to make one a comment, put a space after its first character"
            if are_rows
            else "as comments; to make one a row, quote its first field"
        )
    )
    return found if are_rows else []


def _commented_header(lines: Lines, first: int, rows: list[Row], delimiter: str, wanted: Wanted) -> Row | None:
    """The names in a comment such as `# src dst weight`, unless the data has a header of its own."""
    if wanted.header is False or any(sniffing.names_columns(row, wanted) for row in rows[:3]):
        return None
    for index in reversed(range(max(first - 30, 0), first)):
        for row in (_uncommented(lines.text(index), delimiter), _uncommented(lines.text(index), SPACES)):
            if len(row) == sniffing.usual_width(rows) > 1 and sniffing.names_columns(row, wanted):
                return row
    return None


def _has_row_names(lines: Lines, header: Row, rows: list[Row]) -> bool:
    """Whether this is R's layout: a quoted name for each row, and no name for that column."""
    if not rows or any(without_padding(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    return lines.text(0).startswith('"') and lines.text(1).startswith('"') and len(set(names)) == len(names)


def _after_header(name: str, lines: Lines, header: Row, rows: list[Row], wanted: Wanted, notices: list[str]) -> Lines:
    """The lines below the header, less the copies of it that joining files leaves."""
    below = lines.after(1)
    has_numbers = any(sniffing.holds_numbers(rows, at) for at in range(len(header)))
    if any(map(sniffing.is_number, header)) or not (has_numbers or (wanted.header is None and len(header) > 1)):
        return below
    is_copy = to_numpy(pc.equal(below.texts, lines.texts[0]))
    if is_copy.any():
        notices.append(f"{name}: the header is repeated at line {below.numbers[is_copy.argmax()]}, and left out")
    return below.where(~is_copy)


def _one_line_of_ids(name: str, row: Row, lines: Lines) -> Table:
    ids = from_bytes([field.encode() for field in row if field], pa.large_string())
    columns, numbers = [Column("1", ids.type, False)], np.full(len(ids), lines.numbers[0])
    return HeldTable(name, columns, len(ids), lambda names: [ids], numbers, headerless=True, delimiter=",")


def _table(name: str, lines: Lines, header: Row | None, rows: list[Row], delimiter: str, wanted: Wanted) -> Table:
    usual = sniffing.usual_width(rows)
    filled = [without_padding(row) for row in rows if len(row) == usual]
    width = max(filled, default=0)
    if header is not None:
        width = max(without_padding(header), min(width, len(header)))
    if width > MAX_TEXT_COLUMNS:
        raise InputError(f"{name} has {width:,} columns, past the limit of {MAX_TEXT_COLUMNS:,}; write one row a line")
    names = [str(at + 1) for at in range(width)]
    if header is not None:
        names = [label if label or at == 0 else names[at] for at, label in enumerate(header[:width])]
    # A column that is empty in the sample may yet hold numbers further down.
    unseen = [len(lines) > len(rows) and not any(any(row[at : at + 1]) for row in rows) for at in range(width)]
    columns = [
        Column(label, pa.large_string(), unseen[at] or sniffing.holds_numbers(rows, at), is_index_name(label))
        for at, label in enumerate(names)
    ]
    if header is None and width > 3 and _is_row_label([row[0] for row in rows]):
        columns[0] = Column(names[0], pa.large_string(), False, incidental=True)
    padding = max(usual - width, 0) if max(filled, default=0) <= width else 0
    cure = ", name the delimiter with --delimiter, or skip such rows with --drop-invalid" * wanted.has_flags
    data = Rows(name, lines, delimiter, width, padding, wanted.keep_ragged, cure)
    return HeldTable(
        name,
        columns,
        len(lines),
        lambda labels: data.columns([names.index(label) for label in labels]),
        lines.numbers,
        headerless=header is None,
        delimiter=delimiter,
    )


def _is_row_label(fields: list[str]) -> bool:
    """Whether a first column looks like pandas' row numbers or DIMACS' `a`, and so may not be ids."""
    return len(fields) > 2 and (set(fields) == {"a"} or fields == [str(at) for at in range(len(fields))])
