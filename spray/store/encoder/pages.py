"""Cuts a column into pages, and takes each apart into Parquet's levels and the values that are not null.

An *entry* is a value, a null, or an empty or null list. Its definition level counts how much of it is there, and
its repetition level is 0 where a row begins.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import list_offsets, validity
from spray.store.encoder.encodings import hybrid, runs
from spray.store.encoder.metadata import leaf_of

#: A page ends with the row that takes it to this many entries.
PAGE_ENTRIES = 2**17
#: Only a list larger than this runs on over several pages, since a page's size must fit 31 bits.
LARGEST_PAGE_BYTES = 3 * 2**29
#: Up to so many rows or nulls, levels are written as runs without being listed first.
_FEW_RUNS = 16


class Page(NamedTuple):
    entries: int
    #: Encoded, as they stand before the values.
    levels: bytes
    values: pa.Array


def entries_of(column: pa.Array) -> int:
    """How many entries it has, or a few more."""
    if not pa.types.is_list(column.type):
        return len(column)
    offsets = list_offsets(column)
    return len(column) + int(offsets[-1] - offsets[0])


def pages_of(field: pa.Field, column: pa.Array) -> Iterator[Page]:
    if pa.types.is_list(field.type):
        ends = list_offsets(column)[1:] - list_offsets(column)[0] + np.arange(len(column))
        cuts = [0, *(np.flatnonzero(np.diff(ends // PAGE_ENTRIES)) + 1).tolist(), len(column)]
        for start, end in itertools.pairwise(cuts):
            yield from _list_pages(field, column[start:end])
        return
    for start in range(0, len(column), PAGE_ENTRIES):
        rows = column[start : start + PAGE_ENTRIES]
        yield Page(len(rows), _definition(rows, 1) if field.nullable else b"", _present(rows))


def _list_pages(field: pa.Field, rows: pa.Array) -> Iterator[Page]:
    elements, is_list = rows.flatten(), validity(rows)
    lengths = np.diff(list_offsets(rows)) * is_list
    spans = np.maximum(lengths, 1)
    starts, of_empty_list = np.cumsum(spans) - spans, int(field.nullable)
    of_value = of_empty_list + 1 + leaf_of(field).nullable
    longest_page = _most_in_a_page(elements)
    if len(rows) <= _FEW_RUNS and lengths.all() and len(elements) <= longest_page:  # whole trees
        levels = _sized(runs(len(elements), 1, starts.tolist(), 0)) + _definition(elements, of_value)
        yield Page(len(elements), levels, _present(elements))
        return

    repetition = np.ones(spans.sum(), np.uint8)
    repetition[starts] = 0
    definition = validity(elements).view(np.uint8) + np.uint8(of_value - 1)
    if len(bare := np.flatnonzero(lengths == 0)):
        definition = np.insert(definition, np.cumsum(lengths)[bare], is_list[bare] * of_empty_list)

    values, taken = _present(elements), 0
    for start in range(0, len(definition), longest_page):
        own = slice(start, start + longest_page)
        count = int(np.count_nonzero(definition[own] == of_value))
        levels = _encoded(repetition[own], 1) + _encoded(definition[own], of_value)
        yield Page(len(definition[own]), levels, values[taken : taken + count])
        taken += count


def _most_in_a_page(values: pa.Array) -> int:
    distinct = values.dictionary if pa.types.is_dictionary(values.type) else values
    if pa.types.is_primitive(distinct.type) or len(values) <= PAGE_ENTRIES:
        return LARGEST_PAGE_BYTES // 8
    return max(1, LARGEST_PAGE_BYTES // (4 + (pc.max(pc.binary_length(distinct)).as_py() or 0)))


def _present(values: pa.Array) -> pa.Array:
    return values.drop_null() if values.null_count else values


def _definition(values: pa.Array, of_value: int) -> bytes:
    """The levels of some values, a null's being one less."""
    if values.null_count > _FEW_RUNS:
        return _encoded(validity(values).view(np.uint8) + np.uint8(of_value - 1), of_value)
    nulls = np.flatnonzero(~validity(values)).tolist() if values.null_count else []
    return _sized(runs(len(values), of_value, nulls, of_value - 1))


def _encoded(levels: Array, greatest: int) -> bytes:
    return _sized(hybrid(levels, greatest.bit_length()).tobytes())


def _sized(levels: bytes) -> bytes:
    return len(levels).to_bytes(4, "little") + levels
