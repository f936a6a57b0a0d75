"""Brandes's two passes ("A faster algorithm for betweenness centrality", 2001), for a group of sources at once.

They follow the *tight* arcs: those on a shortest path. The first pass counts each vertex's paths. The second
turns each count into a *share*: the load that one path to the vertex carries, to it and beyond. An arc's load
is its tail's count, times its own, times its head's share.

Ranks order the up and down arcs. The core has another order for each source, and distance does not give it
where a weight is 0. So a core vertex waits in each lane for its tight arcs in (Kahn, 1962), and takes a *step*
in all the lanes that have come ready by its turn.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.bits import is_marked
from spray.kernels.compiler import inline, kernel, wide
from spray.kernels.labels import Arcs, Labels, aligned
from spray.kernels.lanes import along, load, within
from spray.queries.betweenness.counted import CountedArcs
from spray.queries.betweenness.lanes import EVERY_LANE, LANES, carry, invert, ties, wait_less

#: What one path counts as. Only ratios matter, and so counts can use a float's negative exponents too.
_ONE_PATH = 2.0**-960


class Workspace(NamedTuple):
    #: [row, lane]. By rank, counts and then shares; one spare; and by rank again, the counts before any down arc.
    rows: Array
    tight: Array  # by arc: the lanes in which it is
    starting: Array  # by rank: the lanes that start there
    waiting: Array  # [core vertex, lane]: its tight arcs in that are yet to be followed
    ready: Array  # by core vertex: the lanes of its next step
    steps: Array  # [step, 2]: a vertex, and the lanes in which its up or core arcs were followed
    load: Array  # by arc
    through: Array  # by rank


def new_workspace(size: int, core: int, arcs: int) -> Workspace:
    return Workspace(
        rows=aligned(2 * size + 1, LANES, "float64"),
        tight=np.empty(arcs, np.uint16),
        starting=np.zeros(size, np.uint16),
        waiting=aligned(core, LANES, "int32"),
        ready=np.zeros(core, np.uint16),
        steps=np.empty((size + LANES * core + 1, 2), np.uint32),
        load=np.zeros(arcs),
        through=np.zeros(size),
    )


@kernel
def find_tight(
    labels: Labels, marks: Array, tails: Array, arcs: Arcs, limits: Array, tolerance: float, tight: Array
) -> None:
    for tail in tails:
        row = load(labels, tail)
        for arc in range(arcs.first[tail], arcs.first[tail + 1]):
            head, offered = arcs.other[arc], along(labels, row, arcs, arc)
            lanes = ties(offered, load(labels, head), tolerance) & within(offered, limits)
            tight[arc] = lanes if is_marked(marks, head) else 0


@kernel
def count_up(space: Workspace, arcs: CountedArcs, in_core: Array, climbed: Array) -> int:
    """Count the paths up and through the core, and return the steps; -1 if some tight arcs make a cycle.

    The arguments are the ranks that have labels before the sweep, in the core and outside it, ascending.
    """
    rows, steps, before = space.rows, space.steps, len(space.through) + 1
    for ranks in (in_core, climbed):
        for rank in ranks:
            for lane in range(LANES):
                rows[before + rank, lane] = _ONE_PATH * (space.starting[rank] >> lane & 1)
    for rank in in_core:
        for lane in range(LANES):
            space.waiting[rank, lane] = 0
    for rank in in_core:
        for arc in range(arcs.first[rank], arcs.first[rank + 1]):
            wait_less(space.waiting, arcs.head[arc], space.tight[arc], -1)
    taken, found = 0, len(climbed)
    for step in range(found):
        steps[step, 0], steps[step, 1] = climbed[found - 1 - step], EVERY_LANE
    for rank in in_core:
        found = _make_ready(space, found, wide(rank), wait_less(space.waiting, rank, EVERY_LANE, 0))
    while taken < found:
        tail = steps[taken, 0]
        if tail < arcs.core:
            steps[taken, 1], space.ready[tail] = space.ready[tail], 0
        for arc in range(arcs.first[tail], arcs.first[tail + 1]):
            lanes = space.tight[arc] & steps[taken, 1]
            if lanes:
                head = wide(arcs.head[arc])
                carry(rows, before + tail, before + head, arcs.paths[arc], lanes, before)
                if tail < arcs.core:
                    found = _make_ready(space, found, head, wait_less(space.waiting, head, lanes, 1))
        taken += 1
    for rank in in_core:
        if wait_less(space.waiting, rank, EVERY_LANE, 0) != EVERY_LANE:
            return -1
    return found


@inline
def _make_ready(space: Workspace, found: int, rank: int, lanes: int) -> int:
    space.steps[found, 0] = rank
    found += (space.ready[rank] == 0) & (lanes != 0)
    space.ready[rank] |= lanes
    return found


@kernel
def count_down(space: Workspace, arcs: CountedArcs, above: Array, reached: Array) -> None:
    """Then count the paths to all that is `reached`. `above` are those that `count_up` had."""
    rows, size = space.rows, len(space.through)
    for rank in reached:
        for lane in range(LANES):
            rows[rank, lane] = 0
    for rank in above:
        carry(rows, size + 1 + rank, rank, 1.0, EVERY_LANE, size)
    for rank in reached:
        for arc in range(arcs.first[size + rank], arcs.first[size + rank + 1]):
            if space.tight[arc]:
                carry(rows, rank, arcs.head[arc], arcs.paths[arc], space.tight[arc], size)


@kernel
def share_loads(space: Workspace, arcs: CountedArcs, steps: int, reached: Array, is_target: Array) -> int:
    """Add to the loads. Return the lanes in which a count overflowed, and spoiled them."""
    size, overflowed = len(space.through), 0
    for at in range(len(reached) - 1, -1, -1):
        rank = wide(reached[at])
        overflowed |= invert(space.rows, rank, is_target[rank], size)
        _share(space, arcs, rank, size + rank, wide(EVERY_LANE), size)
    for step in range(steps - 1, -1, -1):
        rank = wide(space.steps[step, 0])
        _share(space, arcs, rank, rank, wide(space.steps[step, 1]), size + 1 + rank)
    return overflowed


@inline
def _share(space: Workspace, arcs: CountedArcs, tail: int, listed: int, lanes: int, counts: int) -> None:
    """Load one list of a vertex's arcs, and add to its share. Its counts are in the row `counts`."""
    starting, through = space.starting[tail], 0.0
    for arc in range(arcs.first[listed], arcs.first[listed + 1]):
        tight = space.tight[arc] & lanes
        if tight:
            passing = carry(space.rows, arcs.head[arc], tail, arcs.paths[arc], tight & ~starting, counts)
            space.load[arc] += passing
            through += passing
            if tight & starting:
                space.load[arc] += carry(space.rows, arcs.head[arc], tail, arcs.paths[arc], tight & starting, counts)
    space.through[tail] += through


@kernel
def break_cycles(tight: Array, arcs: CountedArcs, start: int, lane: int, next_arc: Array, path: Array) -> None:
    """Loosen each arc that leads a depth-first search back onto its own path. Only rounding makes such arcs tight.

    `next_arc` comes in as -1 for every rank, and passes the rank's last arc as the search leaves it.
    """
    depth, path[0], next_arc[start] = 1, start, arcs.first[start]
    while depth > 0:
        tail = path[depth - 1]
        arc = next_arc[tail]
        next_arc[tail] += 1
        if arc == arcs.first[tail + 1]:
            depth -= 1
        elif tight[arc] >> lane & 1:
            head = arcs.head[arc]
            if next_arc[head] < 0:
                path[depth], next_arc[head] = head, arcs.first[head]
                depth += 1
            elif next_arc[head] <= arcs.first[head + 1]:
                tight[arc] &= ~(1 << lane)
