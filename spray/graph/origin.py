"""An arc's origin: the input row that it came from, and whether it runs against that row, in one integer."""

from typing import TypeVar

from spray.arrays import Array

Origins = TypeVar("Origins", int, Array)


def pack(edge: Origins) -> Origins:
    """The origin of the arc from the row's `src` to its `dst`. Origins sort as their rows do."""
    return edge * 2


def turn(origin: Origins) -> Origins:
    """The origin of the same row's other way."""
    return origin ^ 1


def edge_of(origin: Array) -> Array:
    return origin >> 1


def is_turned(origin: Array) -> Array:
    """Whether the arc runs from the row's `dst` to its `src`."""
    return origin & 1 == 1
