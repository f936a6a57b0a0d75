"""Finds the shortcuts that removing a vertex would need.

A path through the vertex needs no shortcut if a *witness* avoids the vertex and is no worse in
distance, hops and parent. One short Dijkstra search from each neighbour looks for witnesses. Giving
up early costs a needless shortcut, never a wrong answer. Where every shortest path is to be kept,
a witness must be shorter, by more than a tolerance.
"""

from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.overlay import HOP_MASK, IN, OUT, Overlay, joined, span
from spray.kernels.compiler import inline, routine, wide
from spray.kernels.labels import UNREACHED, extend, unreached
from spray.solvers.heap import Heap, least, new_heap, pop, push
from spray.solvers.keys import key_of

#: No vertex is removed while its arcs in, times its arcs out, are more than this.
MOST_BRIDGES = 10_000
#: The most arcs that one search may read.
MOST_READ = 8192
#: Places in `Witnesses.work`: the arcs read and shortcuts spared so far, and what a search may read now.
READ, SPARED, ALLOWANCE = range(3)
_HUB = 100
#: A distance that nothing improves, so that searches pass the vertex by without a test.
_BARRED = -1


class Witnesses(NamedTuple):
    """The searches' workspace. A *goal* is the head of an arc that leaves the vertex in question."""

    distance: Array  # by vertex
    tie: Array
    goal: Array  # by vertex: its number as a goal, or -1
    touched: Array
    heap: Heap
    to_beat: Array  # by goal: the distance through the vertex, or _BARRED once a witness is found
    tie_to_beat: Array
    last_step: Array  # by goal: its lightest arc from anywhere else
    bridges: Array
    work: Array
    tolerance: Array  # one number, or none if a witness may tie


def new_witnesses(overlay: Overlay, tolerance: float | None) -> Witnesses:
    size, dtype = len(overlay.removed), overlay.weight.dtype
    return Witnesses(
        distance=np.where(overlay.removed, _BARRED, UNREACHED[dtype.name]).astype(dtype),
        tie=np.zeros(size, np.int64),
        goal=np.full(size, -1, np.int32),
        touched=np.empty(size, np.uint32),
        heap=new_heap(size),
        to_beat=np.empty(MOST_BRIDGES, dtype),
        tie_to_beat=np.empty(MOST_BRIDGES, np.int64),
        last_step=np.empty(MOST_BRIDGES, dtype),
        bridges=np.empty((MOST_BRIDGES, 2), np.uint32),
        work=np.array([0, 0, MOST_READ], np.int64),
        tolerance=np.array([] if tolerance is None else [tolerance], dtype),
    )


@inline
def bar(space: Witnesses, vertex: int) -> None:
    """Keep every later search out of a removed vertex."""
    space.distance[vertex] = _BARRED


@routine
def list_bridges(overlay: Overlay, space: Witnesses, vertex: int) -> int:
    """Put the pairs of arcs through `vertex` that have no witness in `space.bridges`, and count them.

    The vertex's lists must be clean.
    """
    pool = overlay.pool
    start, end = span(overlay, vertex, OUT)
    onward = pool[start:end]
    if len(onward) > MOST_BRIDGES:  # then nothing enters it
        return 0
    space.distance[vertex] = _BARRED
    for goal in range(len(onward)):
        space.goal[onward[goal, 0]] = goal
        space.last_step[goal] = _lightest_entry(overlay, space, onward[goal, 0])
    count = 0
    for entry in range(*span(overlay, vertex, IN)):
        tail, into = pool[entry, 0], pool[entry, 1]
        for goal in range(len(onward)):
            space.to_beat[goal], space.tie_to_beat[goal] = joined(overlay, into, onward[goal, 1])
            if len(space.tolerance):
                space.to_beat[goal] -= space.tolerance[0] * space.to_beat[goal]
                space.tie_to_beat[goal] = -1
            if onward[goal, 0] == tail:
                space.to_beat[goal] = _BARRED
        _search(overlay, space, tail, len(onward))
        for goal in range(len(onward)):
            if space.to_beat[goal] != _BARRED:
                space.bridges[count, 0], space.bridges[count, 1] = into, onward[goal, 1]
                count += 1
    for goal in range(len(onward)):
        space.goal[onward[goal, 0]] = -1
    space.distance[vertex] = unreached(space.distance)
    return count


@inline
def _lightest_entry(overlay: Overlay, space: Witnesses, head: Any) -> Any:
    """A witness ends in some arc, so the search can stop this much short of the goal."""
    start, end = span(overlay, head, IN)
    if end - start > _HUB:
        return 0
    lightest = unreached(space.distance)
    for entry in range(start, end):
        if space.distance[overlay.pool[entry, 0]] != _BARRED:
            lightest = min(lightest, overlay.weight[overlay.pool[entry, 1]])
    return lightest


@inline
def _radius(space: Witnesses, goals: int) -> Any:
    """The farthest that a vertex can be and still lead to a witness that is missing."""
    radius = _BARRED
    for goal in range(goals):
        if space.to_beat[goal] >= space.last_step[goal]:
            radius = max(radius, space.to_beat[goal] - space.last_step[goal])
    return radius


@inline
def _search(overlay: Overlay, space: Witnesses, source: Any, goals: int) -> None:
    radius = _radius(space, goals)
    if radius < 0:
        return
    distances, ties = space.distance, space.tie
    distances[source], ties[source], space.touched[0] = 0, 0, source
    size, touched, read = push(space.heap, wide(0), source, 0, False), 1, 0
    while size > 0 and read < space.work[ALLOWANCE]:
        tail = least(space.heap, False)
        distance, hops = distances[tail], ties[tail] & HOP_MASK
        if distance > radius:
            break
        size = pop(space.heap, size, False)
        start, end = span(overlay, tail, OUT)
        end = min(end, start + np.uint64(space.work[ALLOWANCE]))
        read += wide(end - start)
        for entry in range(start, end):
            head, arc = overlay.pool[entry, 0], overlay.pool[entry, 1]
            offered = extend(distance, overlay.weight, arc)
            goal = space.goal[head]
            if offered > distances[head] or (offered > radius and goal < 0):
                continue
            tie = hops + overlay.tie[arc]
            if offered == distances[head] and tie >= ties[head]:
                continue
            if distances[head] == unreached(distances):
                space.touched[touched] = head
                touched += 1
            distances[head], ties[head] = offered, tie
            if goal >= 0 and (offered, tie) <= (space.to_beat[goal], space.tie_to_beat[goal]):
                space.to_beat[goal] = _BARRED
                space.work[SPARED] += 1
                radius = _radius(space, goals)
            if offered <= radius:
                size = push(space.heap, size, head, key_of(offered), False)
    for vertex in space.touched[:touched]:
        distances[vertex], ties[vertex] = unreached(distances), 0
    space.work[READ] += read + goals
