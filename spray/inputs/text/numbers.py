"""How a text file's numbers are written.

They may have a decimal comma or marks between thousands, provided that some value shows which mark is which.
"""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.columns import to_arrow, to_numpy
from spray.errors import InputError, option, quoted
from spray.inputs import casting
from spray.inputs.blocks import Origin
from spray.inputs.text.lines import PROBE_ROWS, all_match, filled, holds, holds_only, joined, lengths, matches, only

DIGITS = b"0123456789"
INTEGER = r"^[+-]?\d+$"
SPACERS = r"[ _'\x{a0}\x{2009}\x{2019}\x{202f}]"
_INFINITY = r"(?i:inf|infinity)"
_MISSING = r"^(?i:|na|nan|null|none|\\n)$"
_PLAINLY = "write the numbers with no marks between thousands, and with another number of decimals than three"

#: Goes through a column again, a slice at a time.
Again = Callable[[], Iterable[tuple[Origin, pa.Array]]]


class Setting(NamedTuple):
    """What bears on a number such as `1.200`, besides the others in its column."""

    #: Whether semicolons separate the fields, as they do where the comma is the decimal mark.
    semicolons: bool
    #: Whether the file's format has decimal points.
    has_points: bool
    #: Whether `--decimal` applies.
    has_flags: bool


@dataclass(frozen=True)
class NumberFormat:
    mark: str
    floats: bool
    #: Whether a missing value closes an arc, and so becomes -1.
    closable: bool = False

    @property
    def type(self) -> pa.DataType:
        return pa.float64() if self.floats else pa.int64()

    def parse(self, texts: pa.Array) -> pa.Array:
        """Null where a value is not a number."""
        if self.closable and (lengths(texts).min() == 0 or holds(texts, b"nN")):
            texts = pc.replace_substring_regex(texts, _MISSING, "-1")
        texts = _tidied(texts)
        if holds_only(texts, DIGITS + (f"{self.mark}eE+-".encode() if self.floats else b"-")):
            with contextlib.suppress(pa.ArrowInvalid):
                return self._cast(texts)
        return self._cast(_numbers(texts, self.mark))

    def _cast(self, texts: pa.Array) -> pa.Array:
        if not self.floats:
            return _integers(texts)
        return _floats(pc.replace_substring(texts, ",", ".") if self.mark == "," else texts)


@dataclass
class Signs:
    """What a column's values have shown so far."""

    has_marks: bool = False
    #: The marks that some value needs to be the decimal mark.
    needed: set[str] = field(default_factory=set)
    #: The decimal marks with which some value is a number, but not an integer.
    fractional: set[str] = field(default_factory=set)

    def __or__(self, other: "Signs") -> "Signs":
        return Signs(self.has_marks or other.has_marks, self.needed | other.needed, self.fractional | other.fractional)

    def see(self, texts: pa.Array) -> None:
        if holds_only(texts, DIGITS):
            return
        texts = _tidied(texts)
        self.has_marks |= holds(texts, b".,")
        for part in (texts.slice(0, PROBE_ROWS), texts):
            for mark in ".,":
                if mark not in self.needed and _votes(part, mark):
                    self.needed.add(mark)
                may_be = mark not in self.fractional and holds(part, f"{mark}eEiI".encode())
                if may_be and not all_match(_numbers(part, mark), INTEGER):
                    self.fractional.add(mark)

    def decimal_mark(self, again: Again, name: str, setting: Setting, notices: list[str]) -> str:
        if len(self.needed) == 2:
            lead = sum(_votes(_tidied(texts), ".") - _votes(_tidied(texts), ",") for _, texts in again())
            return "." if lead >= 0 else ","
        if self.needed or not self.has_marks:
            return next(iter(self.needed), ".")
        unclear, has_integers = dict[str, tuple[str, str]](), False
        for origin, given in again():
            texts = _tidied(given)
            has_integers = has_integers or bool(matches(texts, INTEGER).any())
            for mark in {",", "."} - unclear.keys():
                if holds(texts, mark.encode()) and (found := matches(texts, _either_way(mark))).any():
                    row = int(found.argmax())
                    unclear[mark] = origin.at(row, name), texts[row].as_py()
        if unclear:
            mark = "," if "," in unclear else "."
            where, value = unclear[mark]
            if mark == "," or setting.semicolons:
                cure = (
                    f"name the decimal mark with {option('decimal', choice='.')} or {option('decimal', choice=',')}"
                    if setting.has_flags
                    else _PLAINLY
                )
                raise InputError(
                    f"{where}: {quoted(value)} may be {value.replace(mark, '')} or a number with three decimals",
                    cure,
                )
            if has_integers and not setting.has_points:
                cure = f"give {option('decimal', choice=',')}" if setting.has_flags else _PLAINLY
                notices.append(
                    f"{where}: {quoted(value)} is read with a decimal point; if that marks thousands, {cure}"
                )
        return "."


def parse_coordinates(texts: pa.Array) -> pa.Array:
    """Floats, null where a value is not one. A lone point or comma is the decimal mark."""
    tidy = _tidied(texts)
    commas = holds(tidy, b",") and matches(tidy, r",\d*$").sum() > matches(tidy, r"\.\d*$").sum()
    return NumberFormat("," if commas else ".", floats=True).parse(texts)


def _tidied(texts: pa.Array) -> pa.Array:
    """Null where empty, with a plain minus sign, and without spaces between thousands."""
    texts = filled(texts)
    if not holds(texts, b" _'\xc2\xe2"):
        return texts
    texts = pc.replace_substring(texts, "\u2212", "-")
    return _without(texts, SPACERS, rf"^[+-]?\d{{1,3}}({SPACERS}\d{{3}})+([.,]\d*)?$")


def _without(texts: pa.Array, mark: str, where: str) -> pa.Array:
    """The pattern `mark` taken out of the values that match `where`."""
    return pc.if_else(to_arrow(matches(texts, where)), pc.replace_substring_regex(texts, mark, ""), texts)


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _either_way(mark: str) -> str:
    """A number in which the mark may be a decimal mark, or may stand between thousands."""
    return rf"^[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"


def _repeats(texts: pa.Array, mark: str) -> bool:
    """Whether two of these marks stand three or four characters apart, as those between thousands do."""
    is_mark = joined(texts) == ord(mark)
    ends = np.cumsum(lengths(texts))
    for gap in (3, 4):
        first = np.flatnonzero(is_mark[:-gap] & is_mark[gap:])
        if (first + gap < ends[np.searchsorted(ends, first, side="right")]).any():
            return True
    return False


def _votes(texts: pa.Array, mark: str) -> int:
    """How many values make sense only if this is the decimal mark."""
    other, votes = _other(mark), 0
    if holds(texts, mark.encode()):
        decimals = matches(texts, rf"^[+-]?[\d{other}]*[{mark}]\d*([eE][+-]?\d+)?$")
        votes += int(np.count_nonzero(decimals & ~matches(texts, _either_way(mark))))
    if holds(texts, other.encode()) and _repeats(texts, other):
        votes += int(np.count_nonzero(matches(texts, rf"^[+-]?\d{{1,3}}([{other}]\d{{2,3}})+[{other}]\d{{3}}$")))
    return votes


def _numbers(texts: pa.Array, mark: str) -> pa.Array:
    """With no mark between thousands and no plus sign, and null where a value is not a number."""
    other = _other(mark)
    if holds(texts, other.encode()):
        texts = _without(
            texts, f"[{other}]", rf"^[+-]?[1-9]\d{{0,2}}([{other}]\d{{2,3}})*[{other}]\d{{3}}([{mark}]\d*)?$"
        )
    texts = only(texts, matches(texts, rf"^[+-]?((\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?|{_INFINITY})$"))
    return pc.ascii_ltrim(texts, "+") if holds(texts, b"+") else texts


def _integers(texts: pa.Array) -> pa.Array:
    fits = lengths(texts) < 19
    for row in np.flatnonzero(~fits):
        fits[row] = abs(casting.whole_number(texts[int(row)].as_py()) or 2**63) < 2**63
    return only(texts, fits).cast(pa.int64())


def _floats(texts: pa.Array) -> pa.Array:
    floats = texts.cast(pa.float64())
    infinite = np.isinf(to_numpy(floats))
    # `1e999` would otherwise close an arc.
    return only(floats, ~infinite | matches(texts, _INFINITY)) if infinite.any() else floats
