"""Sets of small numbers as bits: a set of lanes in one word, a set of vertices in an array of words."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from spray.arrays import Array
from spray.kernels.compiler import inline, primitive


def new_marks(size: int) -> Array:
    """An empty set that can hold the numbers below `size`."""
    return np.zeros(size // 64 + 1, np.int64)


@inline
def mark(marks: Array, vertex: int) -> None:
    marks[np.uint64(vertex) >> np.uint64(6)] |= 1 << (vertex & 63)


@inline
def unmark(marks: Array, vertex: int) -> None:
    marks[np.uint64(vertex) >> np.uint64(6)] &= ~(1 << (vertex & 63))


@inline
def is_marked(marks: Array, vertex: int) -> bool:
    return (marks[np.uint64(vertex) >> np.uint64(6)] >> (vertex & 63)) & 1 != 0


@inline
def next_marked(marks: Array, start: int, end: int) -> int:
    """The least member from `start` on, or `end` if there is none below that."""
    if start >= end:
        return end
    at = start >> 6
    word = marks[at] & (-1 << (start & 63))
    while word == 0:
        at += 1
        if at << 6 >= end:
            return end
        word = marks[at]
    return min((at << 6) + lowest_bit(word), end)


@inline
def last_marked(marks: Array, start: int, end: int) -> int:
    """The greatest member below `end`, or `start - 1` if there is none from `start` on."""
    if start >= end:
        return start - 1
    at = (end - 1) >> 6
    word = marks[at] & ~(-2 << ((end - 1) & 63))
    while word == 0:
        if at << 6 <= start:
            return start - 1
        at -= 1
        word = marks[at]
    return max((at << 6) + highest_bit(word), start - 1)


@primitive
def lowest_bit(typing: Any, word: Any) -> Any:
    """The place of the lowest set bit of a word that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@primitive
def highest_bit(typing: Any, word: Any) -> Any:
    """The place of the highest set bit of a word that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(ir.IntType(64)(63), builder.ctlz(args[0], ir.IntType(1)(1)))

    return types.int64(types.int64), emit


@primitive
def count_bits(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), emit
