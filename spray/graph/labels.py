"""Labels, and the arcs that extend them.

A label is a *distance* and, unless only distances are wanted, a *tie*. The tie packs the hops above
a *slot*: the place of the last arc among those that enter the vertex, which stand in order of the
parent's id. Comparing (distance, tie) therefore compares (distance, hops, parent).

Distances are `int32` where every one is known to fit, else `int64` or `float64`. Ties are `int32` or
`int64`. An unreached vertex has the distance `unreached(...)` and the tie 0, which no path can beat
at that distance. `int64` sums stop at `TOO_FAR` and never wrap.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from spray.kernel import INLINE, Array
from spray.limits import MAX_DISTANCE

TOO_FAR = MAX_DISTANCE + 1
UNREACHED: dict[str, Any] = {"int32": 2**31 - 1, "int64": TOO_FAR + 1, "float64": np.inf}


class Arcs(NamedTuple):
    """Arcs grouped by one end: those of `vertex` are `first[vertex]` up to `first[vertex + 1]`."""

    first: Array  # uint32
    other: Array  # uint32: each arc's other end
    weight: Array  # of the distances' type
    tie: Array | None  # what the arc adds to the hops of the label before it


class Labels(NamedTuple):
    """A row of labels for each vertex, with a lane for each source of a group."""

    distance: Array  # [vertex, lane]
    tie: Array | None  # [vertex, lane]
    hop_mask: int  # the bits of a tie that hold the hops
    lanes: tuple[int, ...]  # only its length counts: in a type, that is a constant to the compiler


def unreached(distances: Array) -> Any:
    """The distance of an unreached vertex, in an array of this type."""
    return UNREACHED[distances.dtype.name]


@overload(unreached, jit_options=INLINE)
def _unreached(distances: Any) -> Any:
    value = UNREACHED[distances.dtype.name]
    return lambda distances: value


def extend(distance: Any, weights: Array, arc: int) -> Any:
    """A reached vertex's distance plus an arc's weight, as a 64-bit number. For compiled code."""
    raise NotImplementedError


@overload(extend, jit_options=INLINE)
def _extend(distance: Any, weights: Any, arc: Any) -> Any:
    if weights.dtype == types.int64:
        return lambda distance, weights, arc: min(distance + weights[arc], TOO_FAR)
    return lambda distance, weights, arc: distance + weights[arc]
