"""Labels, and the arcs that extend them.

A label is a *distance* and, unless only distances are wanted, a *tie*. The tie packs the hops above
a *slot*: the place of the path's last arc among those that enter the vertex. They stand in order of
the parent's id, so comparing (distance, tie) compares (distance, hops, parent). In a *traced* label the
slot is instead the number of the last arc or shortcut in the hierarchy, which sorts the same way.

Distances are `int32` where every one is known to fit, else `int64` or `float64`. Ties are `int32` or
`int64`. An unreached vertex has the distance `unreached(...)` and the tie 0, which no path can beat
at that distance. `int64` sums stop at `TOO_FAR` and never wrap.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import types

from spray.arrays import Array
from spray.kernels.compiler import by_type, inline
from spray.limits import MAX_DISTANCE

TOO_FAR = MAX_DISTANCE + 1
UNREACHED: dict[str, Any] = {"int32": 2**31 - 1, "int64": TOO_FAR + 1, "float64": np.inf}
#: A float weight below this share of the longest possible distance may be lost in rounding.
LIGHT = 2.0**-38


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


@dataclass(frozen=True)
class LabelTypes:
    """How a job stores its labels. All its shards agree on it."""

    distance: str
    tie: str | None
    slot_bits: int
    lanes: int
    traced: bool = False

    @property
    def row_bytes(self) -> int:
        return self.lanes * sum(np.dtype(name).itemsize for name in (self.distance, self.tie) if name)

    def allocate(self, rows: int) -> Labels:
        """Labels that hold anything: a row counts only once it is written."""
        tie = aligned(rows, self.lanes, self.tie) if self.tie else None
        return Labels(aligned(rows, self.lanes, self.distance), tie, -1 << self.slot_bits, (0,) * self.lanes)


def aligned(rows: int, lanes: int, dtype: str) -> Array:
    """An array that starts on a cache line, so that no row straddles more lines than it must."""
    size = rows * lanes * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(rows, lanes)


def rows_of(labels: Labels, start: int, end: int) -> Labels:
    """A view of some rows."""
    tie = None if labels.tie is None else labels.tie[start:end]
    return Labels(labels.distance[start:end], tie, labels.hop_mask, labels.lanes)


@by_type(rows_of)
def _rows_of(labels: Any, start: Any, end: Any) -> Any:
    if labels.types[1] == types.none:
        return lambda labels, start, end: Labels(labels.distance[start:end], None, labels.hop_mask, labels.lanes)
    return lambda labels, start, end: Labels(
        labels.distance[start:end], labels.tie[start:end], labels.hop_mask, labels.lanes
    )


def lane_of(labels: Labels, lane: int) -> tuple[Array, Array | None]:
    """A view of one lane's distances and ties."""
    return labels.distance[:, lane], None if labels.tie is None else labels.tie[:, lane]


@by_type(lane_of)
def _lane_of(labels: Any, lane: Any) -> Any:
    if labels.types[1] == types.none:
        return lambda labels, lane: (labels.distance[:, lane], None)
    return lambda labels, lane: (labels.distance[:, lane], labels.tie[:, lane])


@inline
def tie_at(tie: Array | None, vertex: int, lane: int) -> int:
    """A label's tie; 0 where there are no ties."""
    if tie is None:
        return 0
    return tie[vertex, lane]


@inline
def write_label(labels: Labels, vertex: int, lane: int, distance: Any, tie: int) -> None:
    labels.distance[vertex, lane] = distance
    _write_tie(labels.tie, vertex, lane, tie)


@inline
def _write_tie(ties: Array | None, vertex: int, lane: int, tie: int) -> None:
    if ties is not None:
        ties[vertex, lane] = tie


def unreached(distances: Array) -> Any:
    """The distance of an unreached vertex, in an array of this type."""
    return UNREACHED[distances.dtype.name]


@by_type(unreached)
def _unreached(distances: Any) -> Any:
    value = UNREACHED[distances.dtype.name]
    return lambda distances: value


def extend(distance: Any, weights: Array, arc: int) -> Any:
    """A reached vertex's distance plus an arc's weight, as a 64-bit number. For compiled code."""
    raise NotImplementedError


@by_type(extend)
def _extend(distance: Any, weights: Any, arc: Any) -> Any:
    if weights.dtype == types.int64:
        return lambda distance, weights, arc: min(distance + weights[arc], TOO_FAR)
    return lambda distance, weights, arc: distance + weights[arc]
