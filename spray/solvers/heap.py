"""A 4-ary heap of numbered items, whose keys can be lowered in place.

Four children make the heap half as deep as a binary one, and their keys lie side by side. Which
child is least cannot be predicted, so `pop` finds it by arithmetic and not by branches.

Keys that fit in 34 bits, sign included, can be `packed`: each shares a word with its item, so a move
is one store. Callers pass a constant, the same for as long as the heap has items, and the compiler
drops the other case.

The caller keeps the size, so that it stays in a register. An item is present only if its recorded
place is below the size and holds it, so a size of 0 is an empty heap whatever the arrays contain.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint32, uint64

from spray.arrays import Array
from spray.kernels.compiler import inline
from spray.solvers.keys import GREATEST_KEY

ITEM_BITS = 30
ITEM_MASK = (1 << ITEM_BITS) - 1


class Heap(NamedTuple):
    word: Array  # int64, by place; the children of `place` are `4 * place + 1` and the three after it
    item: Array  # uint32, by place; unused when packed
    place: Array  # uint32, by item


def new_heap(items: int) -> Heap:
    """A heap for the items numbered below `items`."""
    return Heap(np.empty(items + 2, np.int64), np.empty(items, np.uint32), np.zeros(items, np.uint32))


@inline
def least(heap: Heap, packed: bool) -> Any:
    """An item with the least key, in a heap that is not empty."""
    return _item_at(heap, int64(0), packed)


@inline
def push(heap: Heap, size: int, item: Any, key: int, packed: bool) -> int:
    """Add an item, or lower the key of one that is present. Return the new size."""
    word = key << ITEM_BITS | item if packed else key
    place: Any = int64(heap.place[item])
    absent = (place >= size) | (_item_at(heap, place, packed) != item)
    place += (size - place) * absent
    while place > 0:
        parent = (place - 1) >> 2
        if heap.word[uint64(parent)] <= word:
            break
        _put(heap, place, heap.word[uint64(parent)], _item_at(heap, parent, packed), packed)
        place = parent
    _put(heap, place, word, item, packed)
    return size + absent


@inline
def pop(heap: Heap, size: int, packed: bool) -> int:
    """Remove the item that `least` names. Return the new size."""
    words = heap.word
    size -= 1
    word, item = words[uint64(size)], _item_at(heap, size, packed)
    for padding in range(3):  # the last parent then has four children like any other
        words[uint64(size + padding)] = GREATEST_KEY
    place: Any = int64(0)
    while 4 * place + 1 < size:
        first = 4 * place + 1
        a, b = words[uint64(first)], words[uint64(first + 1)]
        c, d = words[uint64(first + 2)], words[uint64(first + 3)]
        left, right = min(a, b), min(c, d)
        if min(left, right) >= word:
            break
        on_right = right < left
        child = first + 2 * on_right + ((on_right & (d < c)) | (~on_right & (b < a)))
        _put(heap, place, min(left, right), _item_at(heap, child, packed), packed)
        place = child
    _put(heap, place, word, item, packed)
    return size


@inline
def _item_at(heap: Heap, place: Any, packed: bool) -> Any:
    return uint32(heap.word[uint64(place)] & ITEM_MASK) if packed else heap.item[uint64(place)]


@inline
def _put(heap: Heap, place: int, word: int, item: Any, packed: bool) -> None:
    heap.word[uint64(place)], heap.place[item] = word, place
    if not packed:
        heap.item[uint64(place)] = item
