"""How a text file's ids are written. They become integers only if that loses nothing."""

import contextlib
import enum
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.columns import to_numpy
from spray.errors import quoted
from spray.inputs import casting
from spray.inputs.blocks import Block
from spray.inputs.text.lines import PROBE_ROWS, all_match, filled, holds, holds_only, joined, lengths, matches, only
from spray.inputs.text.numbers import DIGITS, INTEGER, SPACERS

_INTEGER_ID = r"^(0|-?[1-9]\d*)$"
_FLOAT_ID = r"^-?((0|[1-9]\d*)[.,](00?|0000+)|\d([.,]\d+)?[eE]\+\d\d)$"


class Way(enum.Flag):
    """To read ids as integers, in order of preference."""

    SIGNED = enum.auto()
    UNSIGNED = enum.auto()
    WHOLE_FLOATS = enum.auto()


ANY_WAY, NO_WAY = ~Way(0), Way(0)


@dataclass(frozen=True)
class IdFormat:
    #: The ways that suit every id.
    ways: Way
    #: The pattern of a mark between thousands.
    mark: str | None = None

    @property
    def type(self) -> pa.DataType:
        return pa.uint64() if self.ways == Way.UNSIGNED else pa.int64() if self.ways else pa.large_string()

    def parse(self, texts: pa.Array) -> pa.Array:
        """Null where a value is no id."""
        texts = _given(texts)
        if self.mark:
            texts = pc.replace_substring_regex(texts, self.mark, "")
        return _whole_floats(texts) if self.ways == Way.WHOLE_FLOATS else texts.cast(self.type)


def ways_to_read(texts: pa.Array) -> Way:
    """The ways that suit all of these ids."""
    if are_small_numbers(texts):
        return ANY_WAY
    texts, ways = _given(texts), NO_WAY
    if all_match(texts, _INTEGER_ID):
        for type_, way in ((pa.int64(), Way.SIGNED | Way.WHOLE_FLOATS), (pa.uint64(), Way.UNSIGNED)):
            with contextlib.suppress(pa.ArrowInvalid):
                texts.cast(type_)
                ways |= way
    elif all_match(texts, f"{_INTEGER_ID}|{_FLOAT_ID}"):
        with contextlib.suppress(pa.ArrowInvalid):
            _whole_floats(texts)
            ways = Way.WHOLE_FLOATS
    return ways


def thousands_mark(slices: Iterable[Block], semicolons: bool) -> str | None:
    """The pattern of the mark, if ids under 1000 are plain and all larger ones have it, as `1,000` does."""
    marks = [",", SPACERS, r"\."][: 2 + semicolons]
    seen = defaultdict[tuple[str, int], set[str]](set)
    for block in slices:
        for at, texts in enumerate(map(_given, block.load()[:2])):
            marks = [mark for mark in marks if all_match(texts, rf"^(0|-?[1-9]\d{{0,2}}({mark}\d{{3}}){{0,5}})$")]
            if not marks:
                return None
            seen[block.origin.name, at].update(each for each in (*marks, INTEGER) if matches(texts, each).any())
    return marks[0] if any({marks[0], INTEGER} <= own for own in seen.values()) else None


def odd_id_notices(slices: Iterator[Block], names: Sequence[str]) -> list[str]:
    """Where ids are text: say so if most are integers."""
    first = next(slices)
    if matches(first.load()[0].slice(0, PROBE_ROWS), _INTEGER_ID).mean() < 0.5:
        return []
    for block in itertools.chain([first], slices):
        for name, texts in zip(names[:2], map(filled, block.load()), strict=False):
            if are_small_numbers(texts):
                continue
            odd = ~matches(texts, r"^(0|-?[1-9]\d{0,17})$") & to_numpy(texts.is_valid())
            if odd.any():
                row = int(odd.argmax())
                return [
                    f"{block.origin.at(row, name)}: {quoted(texts[row].as_py())} is not a plain 64-bit "
                    "integer, so all ids are read as text"
                ]
    return []


def are_small_numbers(texts: pa.Array) -> bool:
    """Whether each is up to 18 digits with no leading zero, as in most files. This takes no pattern."""
    sizes = lengths(texts)
    if sizes.min() == 0 or sizes.max() > 18 or not holds_only(texts, DIGITS):
        return False
    return not np.any((joined(texts)[np.cumsum(sizes) - sizes] == ord("0")) & (sizes > 1))


def _given(texts: pa.Array) -> pa.Array:
    """Null for empty strings and for spreadsheets' errors."""
    texts = filled(texts)
    return only(texts, ~matches(texts, f"^{casting.SPREADSHEET_ERROR}$")) if holds(texts, b"#") else texts


def _whole_floats(texts: pa.Array) -> pa.Array:
    """Integers, some written as floats: null where digits were lost. Raises if one has a fraction."""
    is_float = matches(texts, _FLOAT_ID)
    spelled = pc.replace_substring(only(texts, is_float), ",", ".")
    floats = spelled.cast(pa.float64())
    exact = is_float & (np.abs(to_numpy(floats)) < 2**53)
    for row in np.flatnonzero(matches(spelled, r"\.\d{2,14}[eE]")):
        exact[row] &= not casting.is_rounded(spelled[int(row)].as_py())
    return pc.coalesce(only(texts, ~is_float).cast(pa.int64()), only(floats, exact).cast(pa.int64()))
