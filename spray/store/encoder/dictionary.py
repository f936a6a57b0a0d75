"""Numbers the ids of one column chunk, in the order of their first use."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import empty, to_arrow, to_numpy
from spray.graph.grouping import frozen
from spray.kernels.compiler import kernel


class Dictionary:
    """Strings that come as places in a list of distinct ids are numbered through a table, without hashing."""

    def __init__(self) -> None:
        self._numberings: list[_Numbering] = []
        self._pages: list[tuple[int, Array]] = []

    def add(self, values: pa.Array) -> None:
        """Take a page's values: ids, or a dictionary array of them."""
        if not pa.types.is_dictionary(values.type):
            values = pc.dictionary_encode(values)
        if not self._numberings or not self._numberings[-1].serves(values.dictionary):
            self._numberings.append(_Numbering(values.dictionary))
        self._pages.append((len(self._numberings) - 1, self._numberings[-1].number(to_numpy(values.indices))))

    def finish(self) -> tuple[pa.Array, list[Array]]:
        """The distinct ids (strings as large binary values), and each page's places among them."""
        used = [numbering.used() for numbering in self._numberings]
        if len(used) == 1:
            return used[0], [numbers for _, numbers in self._pages]
        joined = pc.dictionary_encode(pa.concat_arrays(used))
        places = np.split(to_numpy(joined.indices).view(np.uint32), np.cumsum([len(own) for own in used]))
        return joined.dictionary, [places[numbering][numbers] for numbering, numbers in self._pages]


class _Numbering:
    def __init__(self, ids: pa.Array) -> None:
        self._ids, self._count = ids, 0
        self._number_after, self._used = np.zeros(len(ids), np.uint32), np.empty(len(ids), np.uint32)

    def serves(self, ids: pa.Array) -> bool:
        return _memory_of(ids) == _memory_of(self._ids)

    def number(self, places: Array) -> Array:
        numbers = empty(len(places), np.uint32)
        self._count = _number(frozen(places, np.int64), self._number_after, self._used, self._count, numbers)
        return numbers

    def used(self) -> pa.Array:
        used = self._ids.take(to_arrow(self._used[: self._count]))
        return used if pa.types.is_integer(used.type) else used.cast(pa.large_binary())


def _memory_of(ids: pa.Array) -> tuple[Any, ...]:
    return ids.offset, len(ids), [buffer and buffer.address for buffer in ids.buffers()[1:]]


@kernel
def _number(places: Array, number_after: Array, used: Array, count: int, numbers: Array) -> int:
    """`number_after` holds one more than each id's number, and 0 until it has one."""
    for row in range(len(places)):
        place = np.uint64(places[row])
        if number_after[place] == 0:
            used[count] = place
            number_after[place] = count = count + 1
        numbers[row] = number_after[place] - 1
    return count
