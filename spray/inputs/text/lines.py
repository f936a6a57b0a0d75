"""A text's lines as one Arrow column, so that they are sorted and tidied without a Python loop."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.columns import to_arrow, to_numpy
from spray.errors import InputError
from spray.inputs.casting import SPREADSHEET_ERROR
from spray.inputs.text.decoding import too_long
from spray.kernels.compiler import Array
from spray.limits import MAX_LINE_BYTES

_COMMENT = r"^[ \t]*[#%]"
_BLANK = r'^(?:[\s,;|\x{a0}\x{1a}]|"")*$'

_OPENING = rb'(?:^|(?<=[,;|\t\n])) *"'
_RECORD = re.compile(rb"(?:" + _OPENING + rb'(?:[^"]++|"")*+"(?= *[,;|\t\n]| )|(?!' + _OPENING + rb")[^\n])*+\n")
_BACKSLASHED = re.compile(_OPENING + rb'[^"\n]*\\"[^,;|\t\n" ]')


@dataclass(frozen=True)
class Lines:
    #: Each with its line end.
    texts: pa.Array
    #: Where each stands in the file, from 1.
    numbers: Array

    @staticmethod
    def of(name: str, data: bytes, quotes: bool) -> "Lines":
        """The lines that are not blank. With `quotes`, a line goes on while a quoted field does."""
        quotes = quotes and b'"' in data
        if quotes and b'\\"' in data and _BACKSLASHED.search(data):
            data = _double_quotes(data)
        offsets = np.concatenate([[0], np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1])
        lines = _cut(name, data, offsets, np.arange(1, len(offsets)))
        if quotes:
            starts = _record_starts(name, data, offsets, lines)
            lines = _cut(name, data, offsets[np.append(starts, True)], lines.numbers[starts])
        return lines.where(~lines.matching(_BLANK, first=b' \t\n\v\f,;|"\xc2\x1a'))

    def __len__(self) -> int:
        return len(self.numbers)

    def where(self, keep: Array) -> "Lines":
        return self if keep.all() else Lines(self.texts.filter(to_arrow(keep)), self.numbers[keep])

    def after(self, count: int) -> "Lines":
        return Lines(self.texts.slice(count), self.numbers[count:])

    def text(self, index: int) -> str:
        return str(self.texts[int(index)].as_py())[:-1]

    def comments(self) -> Array:
        """Which lines start as a comment does."""
        return self.matching(_COMMENT, first=b" \t#%") & ~self.matching(f"^{SPREADSHEET_ERROR}", first=b"#")

    def matching(self, pattern: str, first: bytes) -> Array:
        """Which lines match. Only those that start with one of the bytes in `first` can."""
        offsets, data = _layout(self.texts)
        found = np.isin(data[offsets[:-1]], list(first))
        if found.any():
            found[found] = matches(self.texts.filter(to_arrow(found)), pattern)
        return found


def matches(texts: pa.Array, pattern: str) -> Array:
    """Which strings hold a match of an RE2 pattern. A null does not."""
    found = to_numpy(pc.match_substring_regex(texts, pattern))
    return found & to_numpy(texts.is_valid()) if texts.null_count else found.copy()


def joined(texts: pa.Array) -> Array:
    """The bytes of all the strings, without a copy."""
    offsets, data = _layout(texts)
    return data[offsets[0] : offsets[-1]]


def _layout(texts: pa.Array) -> tuple[Array, Array]:
    if not len(texts):
        return np.zeros(1, np.int64), np.zeros(0, np.uint8)
    _, offsets, data = texts.buffers()
    return np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset), np.frombuffer(data or b"", np.uint8)


def _cut(name: str, data: bytes, offsets: Array, numbers: Array) -> Lines:
    lengths = np.diff(offsets)
    if lengths.max() > MAX_LINE_BYTES + 1:
        raise too_long(f"{name}, line {numbers[lengths.argmax()]}")
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return Lines(pa.Array.from_buffers(pa.large_string(), len(numbers), buffers), numbers)


def _record_starts(name: str, data: bytes, offsets: Array, lines: Lines) -> Array:
    """Which lines do not lie inside a quoted field. Only an odd number of quotes can leave one open."""
    odd = to_numpy(pc.count_substring(lines.texts, '"')) % 2 == 1
    starts = np.ones(len(lines), np.bool_)
    for line in np.flatnonzero(odd & ~lines.comments()):
        if starts[line]:
            record = _RECORD.match(data, offsets[line])
            if record is None:
                raise InputError(
                    f"{name}, line {line + 1}: a quote opens a field and none closes it; close it, "
                    "and write any quote inside a quoted field twice"
                )
            starts[line + 1 : np.searchsorted(offsets, record.end())] = False
    return starts


def _double_quotes(data: bytes) -> bytes:
    """Spark's `\\"` inside a quoted field, written the standard way."""

    def mend(field: re.Match[bytes]) -> bytes:
        return re.sub(rb'\\(["\\])', lambda escape: b'""' if escape[1] == b'"' else b"\\", field[0])

    return re.sub(_OPENING + rb'(?:[^"\\]++|\\.)*+"', mend, data)
