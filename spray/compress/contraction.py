"""Removes vertices in order of importance, making a contraction hierarchy (Geisberger, Sanders,
Schultes and Delling, "Contraction hierarchies", 2008).

A vertex is unimportant if it has few arcs, if its *level* (the longest run of removed vertices below
it) is low, and if removing it adds few arcs and hops for those that it takes away. That last *cost*
takes witness searches, so it is checked only when the vertex comes to the front of the queue; if the
vertex still belongs there, the shortcuts just found are used.

Road graphs vanish altogether. Around hubs and in random graphs each removal adds more arcs than the
last, so contraction stops when the arcs left begin to grow, or the work budget is spent. In rasters
and meshes it goes on ever more slowly, so for a job of known size it also stops when it no longer pays.
What remains is the core.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.overlay import (
    HOP_SHIFT,
    IN,
    LIVE_ARCS,
    MOST_HOPS,
    OUT,
    REMOVED,
    Overlay,
    clean,
    degree,
    joined,
    remove,
    span,
)
from spray.compress.witness import ALLOWANCE, MOST_BRIDGES, MOST_READ, READ, Witnesses, bar, list_bridges, new_witnesses
from spray.kernels.compiler import inline, kernel, wide
from spray.solvers.heap import Heap, least, new_heap, pop, push

#: The most arcs that witness searches may read, for each arc of the shard. Road graphs need far fewer.
_WORK_AN_ARC = 1000
#: What a query spends on a vertex of the core, and a witness search on an arc, in a query's arcs.
_ARCS_A_VERTEX, _ARCS_A_READ = 20, 6
#: The share of a job's searching that contraction may spend before it has to pay for itself.
_ON_TRUST = 0.12
#: The kernel returns after this much work, so that Python can notice Ctrl-C and judge the searches.
_WORK_A_CALL = 2_000_000
#: Searches are cut shorter while they read more arcs than this for each shortcut that they spare.
_READ_TO_SPARE = 400
#: Nor does one read more than this, times the square of the average degree. Beside a ferry or a rail
#: link it would otherwise search a whole town in vain.
_READ_NEARBY = 12
#: The terms of a priority. Small whole numbers leave many priorities equal, and equals go in order of
#: vertex, which is an order of locality.
_A_LEVEL, _AN_ARC, _A_RATIO, _SLACK = 3, 2, 8, 4
_DENSE_DEGREE = 12

_SIZE, _FEWEST_ARCS, _MOST_REMOVED = range(3)


class _Queue(NamedTuple):
    heap: Heap
    level: Array
    cost: Array  # when it was last worked out
    queued_at: Array
    state: Array


def work_on_trust(queries: float, vertices: int, arcs: int) -> float:
    """The arcs that witness searches may read in a whole graph, whatever they gain."""
    return _ON_TRUST * queries * (arcs + _ARCS_A_VERTEX * vertices) / _ARCS_A_READ


def contract(
    overlay: Overlay,
    queries: float,
    trusted: float,
    level: Array,
    leave: int,
    earned: int,
    tolerance: float | None,
    report: Callable[[], None],
) -> None:
    """Remove all but `leave` vertices, or fewer. `report` is called now and then.

    `queries` is how many searches of the core are to come. Once it has done the `trusted` work, it goes on only while
    they save more than it spends. `level` is by vertex, and is kept up to date.
    The work allowed is that of `earned` arcs, if the overlay has fewer.
    """
    size, arcs = len(overlay.removed), int(overlay.tally[LIVE_ARCS])
    cost, queued_at = np.zeros((2, size), np.int32)
    queue = _Queue(new_heap(size), level, cost, queued_at, np.array([-1, arcs, size - leave], np.int64))
    space, allowance = new_witnesses(overlay, tolerance), float(MOST_READ)
    budget = _WORK_AN_ARC * max(arcs, earned) + 10 * _WORK_A_CALL
    stretch_began, core_before = 0, _core_cost(overlay)
    while space.work[READ] < budget:
        average_degree = overlay.tally[LIVE_ARCS] / max(size - overlay.tally[REMOVED], 1)
        space.work[ALLOWANCE] = max(min(allowance, _READ_NEARBY * average_degree**2), 16)
        before = space.work.copy()
        if not _contract_some(overlay, space, queue):
            return
        report()
        # In a random graph the searches are long and find next to nothing.
        read, spared, _ = space.work - before
        allowance = space.work[ALLOWANCE] / 2 if read > _READ_TO_SPARE * spared else min(2 * allowance, MOST_READ)
        if (stretch := space.work[READ] - stretch_began) > trusted / 5:
            if space.work[READ] > trusted and queries * (core_before - _core_cost(overlay)) < _ARCS_A_READ * stretch:
                return
            stretch_began, core_before = space.work[READ], _core_cost(overlay)


def _core_cost(overlay: Overlay) -> float:
    """What one search of all that is left would take, in arcs read."""
    return float(overlay.tally[LIVE_ARCS] + _ARCS_A_VERTEX * (len(overlay.removed) - overlay.tally[REMOVED]))


@kernel
def _contract_some(overlay: Overlay, space: Witnesses, queue: _Queue) -> bool:
    """Return whether there is more to do."""
    size, pause = queue.state[_SIZE], space.work[READ] + _WORK_A_CALL
    if size < 0:
        size = _fill(overlay, queue)
    while size > 0 and space.work[READ] < pause:
        if overlay.tally[REMOVED] >= queue.state[_MOST_REMOVED]:
            return False
        vertex = wide(least(queue.heap, True))
        size, queued_at = pop(queue.heap, size, True), queue.queued_at[vertex]
        if _priority(overlay, queue, vertex) > queued_at:
            size = _enqueue(overlay, queue, size, vertex)
            continue
        if degree(overlay, vertex, IN) * degree(overlay, vertex, OUT) > MOST_BRIDGES:
            continue
        for side in range(2):
            clean(overlay, vertex, side)
        count = list_bridges(overlay, space, vertex)
        queue.cost[vertex] = _cost(overlay, vertex, space.bridges[:count])
        if queue.cost[vertex] < 0:
            continue
        if _priority(overlay, queue, vertex) > queued_at + _SLACK:
            size = _enqueue(overlay, queue, size, vertex)
            continue
        if not remove(overlay, vertex, space.bridges, count) or _is_growing(overlay, queue):
            return False
        bar(space, vertex)
        for side in range(2):
            for entry in range(*span(overlay, vertex, side)):
                neighbour = wide(overlay.pool[entry, 0])
                queue.level[neighbour] = max(queue.level[neighbour], queue.level[vertex] + 1)
                if _priority(overlay, queue, neighbour) < queue.queued_at[neighbour]:  # 0 if it is pinned
                    size = _enqueue(overlay, queue, size, neighbour)
    queue.state[_SIZE] = size
    return size > 0


@inline
def _fill(overlay: Overlay, queue: _Queue) -> Any:
    """Queue the vertices by a guess from their degrees, which spares the hubs their searches."""
    size = wide(0)
    for vertex in range(len(overlay.removed)):
        if not overlay.removed[vertex] and not overlay.pinned[vertex]:
            entering, leaving = degree(overlay, vertex, IN), degree(overlay, vertex, OUT)
            bridges = min(entering * leaving - min(entering, leaving), 2**24)
            if queue.level[vertex] == 0:  # among shortcuts the guess is far too high
                queue.cost[vertex] = 5 * _A_RATIO * bridges // max(4 * (entering + leaving), 1)
            size = _enqueue(overlay, queue, size, vertex)
    return size


@inline
def _priority(overlay: Overlay, queue: _Queue, vertex: Any) -> int:
    arcs = degree(overlay, vertex, IN) + degree(overlay, vertex, OUT)
    return min(_A_LEVEL * queue.level[vertex] + _AN_ARC * arcs + queue.cost[vertex], 2**31 - 1)


@inline
def _enqueue(overlay: Overlay, queue: _Queue, size: Any, vertex: Any) -> int:
    queue.queued_at[vertex] = _priority(overlay, queue, vertex)
    return push(queue.heap, size, vertex, _priority(overlay, queue, vertex), True)


@inline
def _cost(overlay: Overlay, vertex: int, bridges: Array) -> int:
    """Arcs added for each one taken, plus the same in hops; -1 if the vertex must stay."""
    arcs_taken = hops_taken = 1
    for side in range(2):
        for entry in range(*span(overlay, vertex, side)):
            arcs_taken += 1
            hops_taken += overlay.tie[overlay.pool[entry, 1]] >> HOP_SHIFT
    hops_added = 0
    for bridge in range(len(bridges)):
        hops = joined(overlay, bridges[bridge, 0], bridges[bridge, 1])[1] >> HOP_SHIFT
        if hops >= overlay.tally[MOST_HOPS]:  # a walk that repeats itself, whose hops could grow without end
            return -1
        hops_added += hops
    return _A_RATIO * len(bridges) // arcs_taken + _A_RATIO * hops_added // hops_taken


@inline
def _is_growing(overlay: Overlay, queue: _Queue) -> bool:
    """Whether the arcs left have grown well past their fewest. In a grid they do for a while and then
    fall, so a graph that is still sparse gets more slack."""
    arcs, vertices = overlay.tally[LIVE_ARCS], len(overlay.removed) - overlay.tally[REMOVED]
    fewest = queue.state[_FEWEST_ARCS] = min(queue.state[_FEWEST_ARCS], arcs)
    slack = fewest // 50 if arcs > _DENSE_DEGREE * vertices else fewest // 2
    return arcs > fewest + slack + 1000
