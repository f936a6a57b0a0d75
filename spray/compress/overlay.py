"""The graph while vertices are being removed from it, and the one operation on it: remove a vertex,
and bridge its neighbours with shortcuts.

Every arc ever made stays in one table. Each vertex has two lists of its live arcs, in a shared pool;
a list that outgrows its room moves to the pool's end. Nothing here may cost a hub's degree, or a
star would take quadratic time. So a long list is cleared of dead entries only when half of it is
dead, and only its end is searched for an arc that a shortcut would double. A doubled arc is harmless.

The arrays are allotted once, generously: pages that are never touched cost nothing. Running out of
them ends the compression early, as running out of work budget does.
"""

from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.sweep_order import Shrunk
from spray.graph.grouping import group_by
from spray.kernels.compiler import inline, routine, wide
from spray.kernels.labels import extend

OUT, IN = 0, 1
#: The columns of `Overlay.lists`.
START, LENGTH, ROOM, LIVE = range(4)
#: Places in `Overlay.tally`.
ARCS_MADE, POOL_USED, REMOVED, LIVE_ARCS, MOST_HOPS = range(5)
#: Here a tie is the hops above the number of the last original arc.
HOP_SHIFT = 32
HOP_MASK = -1 << HOP_SHIFT

_ALWAYS_CLEAN = 32
_SEARCHED_FOR_DOUBLES = 256


class Overlay(NamedTuple):
    tail: Array
    head: Array
    weight: Array
    tie: Array
    halves: Array  # [arc, 2]: the arcs that a shortcut stands for; -1 for an original arc
    lists: Array  # [2 * vertex + OUT or IN, column]
    pool: Array  # [entry, 2]: the neighbour, and the arc
    pinned: Array  # never to be removed
    removed: Array
    order: Array  # the removed vertices, first removed first
    tally: Array


def new_overlay(given: Shrunk, pinned: Array, shortcuts: int, most_hops: int) -> Overlay:
    """An overlay of the given arcs, with room for about so many shortcuts, none of `most_hops` hops."""
    tail, head, weight = given[:3]
    vertices, arcs = len(pinned), len(tail)
    room = min(arcs + shortcuts + 4096, 2**31 - 1)
    overlay = Overlay(
        tail=np.empty(room, np.uint32),
        head=np.empty(room, np.uint32),
        weight=np.empty(room, weight.dtype),
        tie=np.empty(room, np.int64),
        halves=np.empty((room, 2), np.int32),
        lists=np.empty((2 * vertices, 4), np.uint32),
        pool=np.empty((min(6 * room, 2**32 - 1), 2), np.uint32),
        pinned=pinned,
        removed=np.zeros(vertices, np.bool_),
        order=np.empty(vertices, np.uint32),
        tally=np.array([arcs, 2 * arcs, 0, arcs, most_hops], np.int64),
    )
    first_out, by_tail = group_by(tail, vertices)
    overlay.tail[:arcs], overlay.head[:arcs] = tail[by_tail], head[by_tail]
    overlay.weight[:arcs], overlay.halves[:arcs] = weight[by_tail], given.halves.take(by_tail, axis=0)
    overlay.tie[:arcs] = given.hops[by_tail]
    overlay.tie[:arcs] <<= HOP_SHIFT
    overlay.tie[:arcs] |= given.last[by_tail]
    first_in, by_head = group_by(overlay.head[:arcs], vertices)
    overlay.pool[:arcs, 0], overlay.pool[:arcs, 1] = overlay.head[:arcs], np.arange(arcs, dtype=np.uint32)
    overlay.pool[arcs : 2 * arcs, 0], overlay.pool[arcs : 2 * arcs, 1] = overlay.tail[by_head], by_head
    for side, first in ((OUT, first_out), (IN, first_in + np.uint32(arcs))):
        overlay.lists[side::2, START] = first[:-1]
        overlay.lists[side::2, LENGTH:] = np.diff(first)[:, None]
    return overlay


def made_in(overlay: Overlay) -> Shrunk:
    made = slice(overlay.tally[ARCS_MADE])
    hops, last = (overlay.tie[made] >> HOP_SHIFT).astype(np.uint32), overlay.tie[made].astype(np.uint32)
    removed = overlay.order[: overlay.tally[REMOVED]]
    return Shrunk(
        overlay.tail[made], overlay.head[made], overlay.weight[made], hops, last, overlay.halves[made], removed
    )


@inline
def degree(overlay: Overlay, vertex: Any, side: int) -> int:
    return wide(overlay.lists[2 * vertex + side, LIVE])


@inline
def span(overlay: Overlay, vertex: Any, side: int) -> tuple[Any, Any]:
    """Where a list lies in the pool. Dead entries may be among these, unless it was just cleaned."""
    start = np.uint64(overlay.lists[2 * vertex + side, START])
    return start, start + np.uint64(overlay.lists[2 * vertex + side, LENGTH])


@inline
def clean(overlay: Overlay, vertex: Any, side: int) -> None:
    """Drop the entries of removed neighbours."""
    start, end = span(overlay, vertex, side)
    kept = wide(start)
    for entry in range(start, end):
        neighbour, arc = overlay.pool[entry, 0], overlay.pool[entry, 1]
        overlay.pool[kept, 0], overlay.pool[kept, 1] = neighbour, arc
        kept += not overlay.removed[neighbour]
    overlay.lists[2 * vertex + side, LENGTH] = kept - wide(start)


@routine
def remove(overlay: Overlay, vertex: int, bridges: Array, count: int) -> bool:
    """Remove a vertex whose lists are clean, and join the first `count` pairs of arcs in `bridges`.

    Return false, and change nothing, if there may be no room for that.
    """
    pool_needed = 0
    for side in range(2):
        for entry in range(*span(overlay, vertex, side)):
            pool_needed += 4 * (overlay.lists[2 * overlay.pool[entry, 0] + 1 - side, LENGTH] + count + 2)
    if count > 0 and (
        overlay.tally[ARCS_MADE] + count > len(overlay.tail)
        or overlay.tally[POOL_USED] + pool_needed > len(overlay.pool)
    ):
        return False

    overlay.removed[vertex] = True
    overlay.order[overlay.tally[REMOVED]] = vertex
    overlay.tally[REMOVED] += 1
    for side in range(2):
        for entry in range(*span(overlay, vertex, side)):
            neighbour = overlay.pool[entry, 0]
            theirs = overlay.lists[2 * neighbour + 1 - side]
            theirs[LIVE] -= 1
            overlay.tally[LIVE_ARCS] -= 1
            if theirs[LENGTH] <= _ALWAYS_CLEAN or 2 * theirs[LIVE] < theirs[LENGTH]:
                clean(overlay, neighbour, 1 - side)
    for bridge in range(count):
        _add_shortcut(overlay, bridges[bridge, 0], bridges[bridge, 1])
    return True


@inline
def joined(overlay: Overlay, into: Any, onward: Any) -> tuple[Any, int]:
    """The weight and tie of one arc followed by another."""
    weight = extend(overlay.weight[into], overlay.weight, onward)
    return weight, (overlay.tie[into] & HOP_MASK) + overlay.tie[onward]


@inline
def _add_shortcut(overlay: Overlay, into: Any, onward: Any) -> None:
    tail, head = overlay.tail[into], overlay.head[onward]
    weight, tie = joined(overlay, into, onward)
    arc = _find_arc(overlay, tail, head)
    if arc < 0:
        arc = overlay.tally[ARCS_MADE]
        overlay.tally[ARCS_MADE] += 1
        overlay.tally[LIVE_ARCS] += 1
        overlay.tail[arc], overlay.head[arc] = tail, head
        for side in range(2):
            _append(overlay, 2 * (head if side == IN else tail) + side, tail if side == IN else head, arc)
    elif overlay.weight[arc] < weight or (overlay.weight[arc] == weight and overlay.tie[arc] <= tie):
        return
    # An arc between live vertices is half of no shortcut yet, so it can be overwritten.
    overlay.weight[arc], overlay.tie[arc] = weight, tie
    overlay.halves[arc, 0], overlay.halves[arc, 1] = into, onward


@inline
def _find_arc(overlay: Overlay, tail: Any, head: Any) -> int:
    outward = degree(overlay, tail, OUT) <= degree(overlay, head, IN)
    start, end = span(overlay, tail if outward else head, OUT if outward else IN)
    for entry in range(max(wide(start), wide(end) - _SEARCHED_FOR_DOUBLES), wide(end)):
        if overlay.pool[entry, 0] == (head if outward else tail):
            return wide(overlay.pool[entry, 1])
    return -1


@inline
def _append(overlay: Overlay, which: int, neighbour: Any, arc: int) -> None:
    own, pool = overlay.lists[which], overlay.pool
    if own[LENGTH] == own[ROOM]:
        start = overlay.tally[POOL_USED]
        for entry in range(wide(own[LENGTH])):
            old = own[START] + entry
            pool[start + entry, 0], pool[start + entry, 1] = pool[old, 0], pool[old, 1]
        own[START], own[ROOM] = start, 2 * own[LENGTH] + 2
        overlay.tally[POOL_USED] += own[ROOM]
    entry = wide(own[START]) + own[LENGTH]
    pool[entry, 0], pool[entry, 1] = neighbour, arc
    own[LENGTH] += 1
    own[LIVE] += 1
