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

from spray.graph.bits import count_bits, mark
from spray.graph.labels import Arcs, Labels
from spray.graph.lanes import along, better, least, load, store, within
from spray.kernel import Array, routine
from spray.solvers.group import Group, tighten
from spray.solvers.search import ARCS_READ, LABELS_IMPROVED


class Workspace(NamedTuple):
    origins: Array  # a ring, which holds each vertex at most once


def new_workspace(vertices: int) -> Workspace:
    return Workspace(np.empty(vertices + 1, np.uint32))


@routine
def solve_group(space: Workspace, arcs: Arcs, labels: Labels, group: Group) -> None:
    ring, fresh = space.origins, group.fresh
    front, back = 0, len(group.origins)
    for at in range(back):
        ring[at] = group.origins[at]
    read = improved = tightened_at = 0
    while front != back:
        tail = ring[front]
        front = front + 1 if front + 1 < len(ring) else 0
        fresh[tail], row = 0, load(labels, tail)
        read += np.int64(arcs.first[tail + 1] - arcs.first[tail])
        for arc in range(arcs.first[tail], arcs.first[tail + 1]):
            head = arcs.other[arc]
            offered, held = along(labels, row, arcs, arc), load(labels, head)
            lanes = better(offered, held) & within(offered, group.limits)
            if lanes:
                store(labels, head, least(held, offered))
                improved += count_bits(lanes)
                if not fresh[head]:
                    mark(group.marks, head)
                    fresh[head], ring[back] = lanes, head
                    back = back + 1 if back + 1 < len(ring) else 0
        # Looking at the goals costs about as much as reading as many arcs in each lane.
        if len(group.goals) > 0 and read - tightened_at > 4 * len(group.goals) * len(labels.lanes):
            tighten(labels, group.goals, group.limits)
            tightened_at = read
    group.counts[ARCS_READ] += read
    group.counts[LABELS_IMPROVED] += improved
