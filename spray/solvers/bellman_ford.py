"""Bellman-Ford with an origin list, for a whole group of sources at once.

A pass relaxes only the arcs of the *origins*: the vertices that changed, in any lane, in the pass
before (Tan's paper on the Contest algorithm, section 4). A change is visible to the rest of its own
pass, which only speeds things up.

No order is kept, so one vector operation serves every lane. The price is that a vertex is read again
each time a path of more arcs turns out shorter. That is a few times where the diameter is small, and
hundreds of times across a road network.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.bits import count_bits, is_marked, lowest_bit, mark, new_marks, unmark
from spray.kernels.compiler import inline, routine, wide
from spray.kernels.labels import Arcs, Labels
from spray.kernels.lanes import along, better, least, load, prefetch, store, within
from spray.solvers.group import Group, tighten
from spray.solvers.search import ARCS_READ, LABELS_IMPROVED

#: How many arcs ahead a head's labels are fetched.
_AHEAD = 12


class Workspace(NamedTuple):
    origins: Array  # this pass's, ascending
    changed: Array  # marks: the vertices whose arcs have not been read since they improved


def new_workspace(vertices: int) -> Workspace:
    return Workspace(np.empty(vertices, np.uint32), new_marks(vertices))


@routine
def solve_group(space: Workspace, arcs: Arcs, labels: Labels, group: Group) -> None:
    for origin in group.origins:
        mark(space.changed, origin)
        group.fresh[origin] = 0
    last = np.uint64(arcs.first[len(group.fresh)] - 1)
    read = improved = tightened_at = 0
    count = _list_origins(space, group.marks)
    while count > 0:
        read_before = read
        for tail in space.origins[:count]:
            unmark(space.changed, tail)
            row = load(labels, tail)
            if not within(row, group.limits):
                continue
            start, end = arcs.first[tail], arcs.first[tail + 1]
            read += wide(end - start)
            for arc in range(start, end):
                # Origins ascend, so the arcs after this vertex's are mostly the next to be read.
                prefetch(labels, arcs.other[min(arc + np.uint64(_AHEAD), last)])
                # Whether an arc improves anything is close to a coin toss, so nothing branches on it.
                head = arcs.other[arc]
                offered, held = along(labels, row, arcs, arc), load(labels, head)
                lanes = better(offered, held)
                store(labels, head, least(held, offered))
                space.changed[head >> 6] |= wide(lanes != 0) << (head & 63)
                improved += count_bits(lanes)
        # Looking at the goals costs about as much as reading as many arcs in each lane.
        if len(group.goals) > 0 and read - tightened_at > len(group.goals) * len(labels.lanes):
            tighten(labels, group.goals, group.limits)
            tightened_at = read
        if 8 * (read - read_before) < len(space.changed):  # on a long path, looking at every mark would be quadratic
            count = _list_changed_heads(space, count, arcs, group)
        else:
            count = _list_origins(space, group.marks)
    group.counts[ARCS_READ] += read
    group.counts[LABELS_IMPROVED] += improved


@inline
def _list_origins(space: Workspace, marks: Array) -> int:
    """List the changed vertices in the order that they lie in memory, and add them to `marks`."""
    count = 0
    for at in range(len(space.changed)):
        word = space.changed[at]
        marks[at] |= word
        while word:
            space.origins[count] = (at << 6) + lowest_bit(word)
            count, word = count + 1, word & (word - 1)
    return count


@inline
def _list_changed_heads(space: Workspace, count: int, arcs: Arcs, group: Group) -> int:
    """The same vertices, found among the heads of the last `count` origins."""
    heads, found = group.scratch[0], 0
    for tail in space.origins[:count]:
        for head in arcs.other[arcs.first[tail] : arcs.first[tail + 1]]:
            if is_marked(space.changed, head):
                unmark(space.changed, head)
                heads[found] = head
                found += 1
    for at in range(found):
        space.origins[at] = heads[at]
        mark(space.changed, heads[at])
        mark(group.marks, heads[at])
    return found
