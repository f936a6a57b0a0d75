"""A 4-ary heap of numbered items, whose keys can be lowered in place.

Four children make the heap half as deep as a binary one, and their keys lie side by side. Which
child is least cannot be predicted, so `pop` finds it by arithmetic and not by branches.

An entry is a key and a *tag*, which holds a rank above the item's number. With `ranked`, equal keys
come out by rank. Without it the tags are never compared, which is faster; callers pass a constant,
so the choice costs nothing.

The caller keeps the size, so that it stays in a register. An item is present only if its recorded
place is below the size and holds it, so a size of 0 is an empty heap whatever the arrays contain.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from spray.kernel import Array, inline
from spray.solvers.keys import GREATEST_KEY

ITEM_BITS = 30
ITEM_MASK = (1 << ITEM_BITS) - 1


class Heap(NamedTuple):
    key: Array  # int64, by place; the children of `place` are `4 * place + 1` and the three after it
    tag: Array  # int64, by place
    place: Array  # uint32, by item


def new_heap(items: int) -> Heap:
    """A heap for the items numbered below `items`."""
    return Heap(np.empty(items + 3, np.int64), np.empty(items + 3, np.int64), np.zeros(items, np.uint32))


@inline
def push(heap: Heap, size: int, item: int, key: int, rank: int, ranked: bool) -> int:
    """Add an item, or lower the key and rank of one that is present. Return the new size."""
    place = np.int64(heap.place[item])
    present = (place < size) & (heap.tag[place] & ITEM_MASK == item)
    place = place if present else np.int64(size)
    tag = rank << ITEM_BITS | item
    while place > 0:
        parent = (place - 1) >> 2
        if not _precedes(key, tag, heap.key[parent], heap.tag[parent], ranked):
            break
        _put(heap, place, heap.key[parent], heap.tag[parent])
        place = parent
    _put(heap, place, key, tag)
    return size + (not present)


@inline
def pop(heap: Heap, size: int, ranked: bool) -> tuple[int, int]:
    """Take the least item from a heap that is not empty. Return it and the new size."""
    least = heap.tag[0] & ITEM_MASK
    size -= 1
    key, tag = heap.key[uint64(size)], heap.tag[uint64(size)]
    for padding in range(3):  # the last parent then has four children like any other
        heap.key[uint64(size + padding)] = GREATEST_KEY
        if ranked:
            heap.tag[uint64(size + padding)] = GREATEST_KEY
    place, first = 0, 1
    while first < size:
        left = first + _is_less(heap, first + 1, first, ranked)
        right = first + 2 + _is_less(heap, first + 3, first + 2, ranked)
        child = left + ((right - left) & -_is_less(heap, right, left, ranked))
        child_key, child_tag = heap.key[uint64(child)], heap.tag[uint64(child)]
        if not _precedes(child_key, child_tag, key, tag, ranked):
            break
        _put(heap, place, child_key, child_tag)
        place, first = child, 4 * child + 1
    _put(heap, place, key, tag)
    return least, size


@inline
def _put(heap: Heap, place: Any, key: int, tag: int) -> None:
    heap.key[uint64(place)], heap.tag[uint64(place)] = key, tag
    heap.place[tag & ITEM_MASK] = place


@inline
def _precedes(key: int, tag: int, other_key: int, other_tag: int, ranked: bool) -> bool:
    return (key < other_key) | (ranked & (key == other_key) & (tag < other_tag))


@inline
def _is_less(heap: Heap, place: int, other: int, ranked: bool) -> Any:
    one, two = uint64(place), uint64(other)
    return np.int64(_precedes(heap.key[one], heap.tag[one], heap.key[two], heap.tag[two], ranked))
