"""Splits lines into fields: a few in Python, to see how a file is laid out, and the rest with PyArrow."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pacsv

from spray.arrays import Array
from spray.columns import from_bytes, list_offsets, to_arrow, whole
from spray.errors import InputError, option, quoted
from spray.inputs.blocks import reading
from spray.inputs.text.lines import Lines, holds, joined
from spray.limits import MAX_LINE_BYTES

#: As a delimiter, any run of spaces and tabs.
SPACES = " "
#: The delimiter of a file with one column.
NO_DELIMITER = "\x01"

SKIP_ROWS = f", or skip such rows with {option('drop_invalid', True)}"

_QUOTED = r'"(?:[^"]|"")*"'


def split(line: str, delimiter: str) -> list[str]:
    """The line's fields, without quotes, and without spaces around them."""
    if delimiter == SPACES:
        line = line.strip(" \t")
    if '"' not in line:
        fields = re.split("[ \t]+", line) if delimiter == SPACES else line.split(delimiter)
    else:
        found = _field(delimiter).findall(line + delimiter)
        fields = [inside.replace('""', '"') + rest for inside, rest in found]
    return [field.strip() for field in fields]


def without_padding(fields: Sequence[str]) -> int:
    """How many fields there are, less the empty ones at the end."""
    return next((at for at in range(len(fields), 0, -1) if fields[at - 1]), 0)


@functools.cache
def _field(delimiter: str) -> re.Pattern[str]:
    marks = " \t" if delimiter == SPACES else re.escape(delimiter)
    return re.compile(f'(?: *+"((?:[^"]++|"")*+)")?([^{marks}]*+)[{marks}]{"+" if delimiter == SPACES else ""}')


def _trimmed(texts: pa.Array) -> pa.Array:
    data = joined(texts)
    return pc.utf8_trim_whitespace(texts) if len(data) and (data.min() <= ord(" ") or data.max() > 127) else texts


@dataclass(frozen=True)
class Splitter:
    """For the rows of a file, each of which should have `width` fields."""

    name: str
    delimiter: str
    width: int
    #: Whether a line of another width gives empty fields, rather than an error.
    keep_ragged: bool = False
    #: What to add to that error.
    cure: str = ""
    #: How many empty fields most lines have after the others.
    padding: int = 0

    def fields(self, lines: Lines, positions: Sequence[int]) -> list[pa.Array]:
        """These columns, as strings without spaces around them."""
        irregular: dict[int, list[str]] = {}
        ragged: list[int] = []

        def set_aside(row: pacsv.InvalidRow) -> str:
            index = min(row.number, len(lines)) - 1
            fields = self._mended(lines.text(index))
            if fields is None and not self.keep_ragged:
                ragged.append(index)
                return "error"
            irregular[index] = fields or [""] * self.width
            return "skip"

        names = [str(position) for position in range(self.width)]
        wanted = [names[position] for position in positions]
        has_quotes = holds(lines.texts, b'"')
        with reading(self.name, "text"):
            try:
                table = pacsv.read_csv(
                    pa.BufferReader(pa.py_buffer(joined(self._tidied(lines.texts)))),
                    pacsv.ReadOptions(use_threads=False, block_size=2 * MAX_LINE_BYTES, column_names=names),
                    pacsv.ParseOptions(
                        delimiter=self.delimiter, newlines_in_values=has_quotes, invalid_row_handler=set_aside
                    ),
                    pacsv.ConvertOptions(column_types=dict.fromkeys(wanted, pa.large_string()), include_columns=wanted),
                )
            except pa.ArrowInvalid:
                if ragged:
                    raise self.ragged(lines, ragged[0]) from None
                raise
        if table.num_rows + len(irregular) != len(lines):
            raise InputError(
                f"{self.name}: its quotes do not pair up, so its rows cannot be told apart",
                "close each quoted field, and write any quote inside one twice",
            )
        columns = [_trimmed(whole(column)) for column in table.columns]
        return _restored(columns, positions, irregular) if irregular else columns

    def all_fields(self, lines: Lines) -> tuple[pa.Array, Array, Array]:
        """Every line's fields as one column, where each line's start, and how many it has, which may be too few."""
        texts, delimiter = self._tidied(lines.texts), self.delimiter
        if holds(texts, b'"'):
            unquoted = (NO_DELIMITER.join(split(lines.text(at), delimiter)).encode() for at in range(len(lines)))
            texts, delimiter = from_bytes(list(unquoted), texts.type), NO_DELIMITER
        lists = pc.split_pattern(pc.ascii_rtrim(texts, "\n"), delimiter)
        starts = list_offsets(lists).astype(np.int64)
        for index in np.flatnonzero(np.diff(starts) > self.width).tolist():
            if self._mended(lines.text(index)) is None:
                raise self.ragged(lines, index)
        return _trimmed(lists.flatten()), starts[:-1], np.diff(starts)

    def _tidied(self, texts: pa.Array) -> pa.Array:
        """The lines with one delimiter between fields, no space before a quote, and no padding."""
        data = joined(texts).tobytes()
        if self.delimiter == SPACES:
            is_gap = joined(texts) <= ord(" ")
            if b"\t" in data or is_gap[0] or (is_gap[1:] & is_gap[:-1]).any():
                if b'"' in data:
                    texts = pc.replace_substring_regex(texts, rf"({_QUOTED}|[^ \t\n]+)[ \t]*", r"\1 ")
                else:
                    texts = pc.replace_substring_regex(texts, r"[ \t]+", " ")
                texts = pc.replace_substring(pc.ascii_ltrim(texts, " \t"), " \n", "\n")
            return texts
        if b'"' in data and b' "' in data:
            mark = rf"\x{ord(self.delimiter):02x}"
            texts = pc.replace_substring_regex(pc.ascii_ltrim(texts, " "), rf"({_QUOTED})|({mark}) +", r"\1\2")
        if self.padding:
            texts = pc.replace_substring(texts, self.delimiter * self.padding + "\n", "\n")
        return texts

    def _mended(self, line: str) -> list[str] | None:
        """The line's fields, if all that it has too many of is empty fields or a comment."""
        fields = split(line, self.delimiter)
        extra = [field for field in fields[self.width :] if field]
        is_comment = bool(extra) and extra[0].startswith(("#", "%"))
        return fields[: self.width] if len(fields) >= self.width and (not extra or is_comment) else None

    def ragged(self, lines: Lines, index: int) -> InputError:
        text = lines.text(index)
        count = len(split(text, self.delimiter))
        advice = "quote any value that holds the delimiter" if count > self.width else "fill in what is missing"
        return InputError(
            f"{self.name}, line {lines.numbers[index]}: has {count} field{'s' * (count != 1)} where "
            f"{self.width} are expected, in {quoted(text)}",
            f"{advice}{self.cure}",
        )


def _restored(columns: list[pa.Array], positions: Sequence[int], irregular: dict[int, list[str]]) -> list[pa.Array]:
    """The columns with the rows that were set aside back in their places."""
    is_irregular = np.zeros(len(columns[0]) + len(irregular), np.bool_)
    is_irregular[list(irregular)] = True
    order = to_arrow(np.argsort(np.argsort(is_irregular, kind="stable")))
    extra = (from_bytes([row[at].encode() for row in irregular.values()], pa.large_string()) for at in positions)
    return [pa.concat_arrays(parts).take(order) for parts in zip(columns, extra, strict=True)]
