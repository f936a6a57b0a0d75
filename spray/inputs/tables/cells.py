"""Turns a side table's cells into ids and numbers, and remembers where each stood."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import from_bytes, to_arrow, to_numpy, whole
from spray.errors import InputError, option, printable, quoted
from spray.inputs import casting


@dataclass(frozen=True)
class Cells:
    """A run of values as the user gave them."""

    values: pa.Array | Sequence[object]
    #: Gives a value's file, line and column, if it came from a table.
    where: Callable[[int], str] | None = None

    def value(self, row: int) -> object:
        return casting.value_at(self.values, row) if isinstance(self.values, pa.Array) else self.values[row]

    def refusal(self, row: int, fault: str) -> InputError:
        return InputError(fault if self.where is None else f"{self.where(row)}: {fault}")


@dataclass(frozen=True)
class ListedIds:
    #: In the given order, repeats kept; null where a value cannot be an id of the graph's type.
    ids: pa.Array
    given: Sequence[Cells]
    #: Whether a blank is skipped without being asked, as for a point that `snap` found no vertex for.
    may_be_blank: bool = False
    #: Which of the given each is, if they are not all there in order. -1 is none of them.
    rows: Array | None = None

    @staticmethod
    def of(given: Sequence[Cells], id_type: pa.DataType, may_be_blank: bool = False) -> "ListedIds":
        chunks = [
            (casting.as_ids if isinstance(run.values, pa.Array) else casting.python_ids)(run.values, id_type)
            for run in given
        ]
        return ListedIds(whole(pa.chunked_array(chunks, id_type)), given, may_be_blank)

    @staticmethod
    def joined(parts: Sequence["ListedIds"], id_type: pa.DataType) -> "ListedIds":
        ids = whole(pa.chunked_array([part.ids for part in parts], id_type))
        return ListedIds(ids, [run for part in parts for run in part.given], all(p.may_be_blank for p in parts))

    def take(self, rows: Array) -> "ListedIds":
        """These rows, which remember where they stood. Null for -1."""
        given = rows if self.rows is None else np.append(self.rows, -1)[rows]
        return replace(self, ids=self.ids.take(to_arrow(rows, rows >= 0)), rows=given)

    def blanks(self, words: Iterable[str] = ("",)) -> Array:
        """By row: whether it is null, or one of these words."""
        blank = np.concatenate([*(are_blank(run.values, words) for run in self.given), [False]])
        return blank[:-1] if self.rows is None else blank[self.rows]

    def describe(self, index: int) -> str:
        """The value as it was given, and where it stood."""
        run, row = self._find(index)
        value = run.value(row)
        is_digits = isinstance(value, str) and not casting.is_text(self.ids.type) and self.ids[index].is_valid
        shown = "null" if value is None else printable(value) if is_digits else quoted(value)
        return shown if run.where is None else f"{shown} ({run.where(row)})"

    def valid(self) -> pa.Array:
        """The ids, for a list that need not be in the graph. Refuses a value that could not be."""
        if not self.ids.null_count:
            return self.ids
        run, row = self._find(int(to_numpy(self.ids.is_null()).argmax()))
        value, id_type = run.value(row), self.ids.type
        if isinstance(value, str) and value and not casting.is_rounded(value):
            raise run.refusal(
                row, f"{quoted(value)} cannot be an id of this graph, whose ids are {id_type}; correct it"
            )
        raise run.refusal(row, casting.id_fault(value, id_type))

    def _find(self, index: int) -> tuple[Cells, int]:
        index = int(index if self.rows is None else self.rows[index])
        for run in self.given:
            if index < len(run.values):
                break
            index -= len(run.values)
        return run, index


def are_blank(values: pa.Array | Sequence[object], words: Iterable[str] = casting.BLANKS) -> Array:
    """By row: whether it is null, NaN, or one of these words for nothing, in any letter case."""
    if not isinstance(values, pa.Array):
        return np.array([value is None or value in list[object](words) for value in values], np.bool_)
    blank = to_numpy(values.is_null(nan_is_null=True))
    if not casting.is_text(values.type):
        return blank
    import pyarrow.compute as pc

    lowered = pc.ascii_lower(values) if values.type == pa.large_string() else values
    return blank | to_numpy(pc.is_in(lowered, from_bytes([word.encode() for word in words], values.type)))


def checked_numbers(
    cells: Cells,
    parsed: pa.Array,
    floats: bool,
    noun: str,
    skip_missing: bool | None,
    signed: bool = True,
    zeros: Array | None = None,
) -> tuple[Array, Array]:
    """The cells, which are `parsed` if they were text, as finite `int64` or `float64`; and the rows of blanks.

    A blank is refused unless `skip_missing`, which is None where there is no such option. It then becomes 0, as
    do the `zeros`, which are not counted.
    """
    numbers, bad = casting.as_numbers(parsed, floats)
    bad = casting.either(bad, np.isinf(numbers) if floats else None)
    blanks = np.empty(0, np.int64)
    if bad is not None and zeros is not None:
        numbers, bad = np.where(zeros, 0, numbers), bad & ~zeros
    if bad is not None and bad.any():
        blank = are_blank(cells.values)
        if len(faults := np.flatnonzero(bad & ~blank if skip_missing else bad)):
            row = int(faults[0])
            cure = f", or skip blanks with {option('skip_missing', True)}" * bool(blank[row] and skip_missing is False)
            raise cells.refusal(row, casting.number_fault(cells.value(row), noun) + cure)
        numbers, blanks = np.where(bad, 0, numbers), np.flatnonzero(bad)
    if not signed and numbers[row := int(numbers.argmin())] < 0:
        raise cells.refusal(row, f"the {noun} {quoted(casting.value_at(parsed, row))} is negative; give 0 or more")
    return numbers, blanks
