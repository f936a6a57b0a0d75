"""A text's lines as one Arrow column, so that they are sorted and tidied without a Python loop."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import text_buffers, to_arrow, to_numpy
from spray.errors import InputError
from spray.inputs.casting import SPREADSHEET_ERROR
from spray.inputs.text.decoding import too_long
from spray.limits import MAX_LINE_BYTES

SAMPLE_LINES = 300
SAMPLE_CHARACTERS = 2**18
#: A question about a column is put to so many rows first, which mostly settles it.
PROBE_ROWS = 1000

_COMMENT = r"^[ \t]*[#%]"
_BLANK = r'^(?:[\s,;|\x{a0}\x{1a}]|"")*$'

_OPENING = rb'(?:^|(?<=[,;|\t\n])) *"'
_RECORD = re.compile(rb"(?:" + _OPENING + rb'(?:[^"]++|"")*+"(?= *[,;|\t\n]| )|(?!' + _OPENING + rb")[^\n])*+\n")
_BACKSLASHED = re.compile(_OPENING + rb'[^"\n]*\\"[^,;|\t\n" ]')


class OpenQuote(InputError):
    """The text ends inside a quoted field, which the text after it may yet close."""

    line: int


@dataclass(frozen=True)
class Lines:
    #: Each with its line end.
    texts: pa.Array
    #: Where each stands in the file, from 1.
    numbers: Array

    @staticmethod
    def of(
        name: str, data: bytes, first: int = 1, quotes: bool = False, backslashed: bool = False, kept: range = range(0)
    ) -> "Lines":
        """The lines that are not blank, and among those `kept` any that are one or two empty fields.

        With `quotes`, a line goes on while a quoted field does.
        """
        quotes = quotes and b'"' in data
        if quotes and backslashed:
            data = _double_quotes(data)
        offsets = line_offsets(data)
        lines = _cut(name, data, offsets, np.arange(first, first + len(offsets) - 1))
        if quotes:
            starts = _record_starts(name, data, offsets, lines)
            lines = _cut(name, data, offsets[np.append(starts, True)], lines.numbers[starts])
        is_blank = lines.matching(_BLANK, first=b' \t\n\v\f,;|"\xc2\x1a')
        if kept:
            is_among = (lines.numbers >= kept.start) & (lines.numbers < kept.stop)
            is_blank &= ~(is_among & lines.matching(r'^(""|("")?[,;|\t]("")?)\n', first=b'\t,;|"'))
        return lines.where(~is_blank)

    @staticmethod
    def chained(runs: Sequence["Lines"]) -> "Lines":
        return Lines(pa.concat_arrays([run.texts for run in runs]), np.concatenate([run.numbers for run in runs]))

    def __len__(self) -> int:
        return len(self.numbers)

    def where(self, keep: Array) -> "Lines":
        return self if keep.all() else Lines(self.texts.filter(to_arrow(keep)), self.numbers[keep])

    def after(self, count: int) -> "Lines":
        return Lines(self.texts.slice(count), self.numbers[count:])

    def from_line(self, number: int) -> "Lines":
        return self.after(int(np.searchsorted(self.numbers, number)))

    def sample(self, among: Array | None = None) -> list[str]:
        """The first lines: enough to see how a file is laid out."""
        sample, size = [], 0
        for index in (np.arange(len(self)) if among is None else np.flatnonzero(among))[:SAMPLE_LINES]:
            sample.append(self.text(index))
            size += len(sample[-1])
            if size > SAMPLE_CHARACTERS and len(sample) > 3:
                break
        return sample

    def text(self, index: int) -> str:
        return str(self.texts[int(index)].as_py())[:-1]

    def comments(self) -> Array:
        """Which lines start as a comment does."""
        return self.matching(_COMMENT, first=b" \t#%") & ~self.matching(f"^{SPREADSHEET_ERROR}", first=b"#")

    def matching(self, pattern: str, first: bytes) -> Array:
        """Which lines match. Only those that start with one of the bytes in `first` can."""
        offsets, data = text_buffers(self.texts)
        is_first = np.zeros(256, np.bool_)
        is_first[list(first)] = True
        found = is_first[data[offsets[:-1]]]
        if found.any():
            found[found] = matches(self.texts.filter(to_arrow(found)), pattern)
        return found


def line_offsets(data: bytes) -> Array:
    """Where each line starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1])


def is_backslashed(data: bytes) -> bool:
    """Whether a quoted field has Spark's `\\"` for a quote."""
    return b"\\" in data and b'\\"' in data and _BACKSLASHED.search(data) is not None


def matches(texts: pa.Array, pattern: str) -> Array:
    """Which strings hold a match of an RE2 pattern. A null does not."""
    found = to_numpy(pc.match_substring_regex(texts, pattern))
    return found & to_numpy(texts.is_valid()) if texts.null_count else found.copy()


def joined(texts: pa.Array) -> Array:
    """The bytes of all the strings, without a copy."""
    offsets, data = text_buffers(texts)
    return data[offsets[0] : offsets[-1]]


def holds(texts: pa.Array, characters: bytes) -> bool:
    """Whether any string has any of these bytes."""
    data = joined(texts).tobytes()
    return any(character in data for character in characters)


def holds_only(texts: pa.Array, characters: bytes) -> bool:
    return not joined(texts).tobytes().translate(None, characters)


def only(texts: pa.Array, keep: Array) -> pa.Array:
    """Null wherever `keep` is false."""
    return texts if keep.all() else texts.take(to_arrow(np.arange(len(texts)), keep))


def filled(texts: pa.Array) -> pa.Array:
    """Null wherever a string is empty."""
    return only(texts, lengths(texts) > 0)


def lengths(texts: pa.Array) -> Array:
    return np.diff(text_buffers(texts)[0])


def all_match(texts: pa.Array, pattern: str) -> bool:
    """Whether every string that is there matches. It is quick to say no to a column of other things."""
    parts = (texts.slice(0, PROBE_ROWS), texts)
    return all(np.count_nonzero(matches(part, pattern)) == len(part) - part.null_count for part in parts)


def _cut(name: str, data: bytes, offsets: Array, numbers: Array) -> Lines:
    sizes = np.diff(offsets)
    if sizes.max(initial=0) > MAX_LINE_BYTES + 1:
        raise too_long(f"{name}, line {numbers[sizes.argmax()]}")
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
                error = OpenQuote(
                    f"{name}, line {lines.numbers[line]}: a quote opens a field and none closes it; close it, "
                    "and write any quote inside a quoted field twice"
                )
                error.line = int(lines.numbers[line])
                raise error
            starts[line + 1 : np.searchsorted(offsets, record.end())] = False
    return starts


def _double_quotes(data: bytes) -> bytes:
    """Spark's `\\"` inside a quoted field, written the standard way."""

    def mend(field: re.Match[bytes]) -> bytes:
        return re.sub(rb'\\(["\\])', lambda escape: b'""' if escape[1] == b'"' else b"\\", field[0])

    return re.sub(_OPENING + rb'(?:[^"\\]++|\\.)*+(?:"|\Z)', mend, data)
