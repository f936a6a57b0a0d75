"""Rules out the core vertices that cannot reach a pair's target, so that no search enters them.

Arman and Khamayseh mark these *candidates* by walking the reversed graph from each target, which
costs as much as a search. Reaching is the same for a whole strongly connected component, so here the
components are found once (Tarjan, 1972) and the marks, a set of lanes each, pass between them.

A vertex that is ruled out gets the label of a source, which nothing can improve. The solvers need no
test for it.
"""

from typing import NamedTuple

import numpy as np

from spray.graph.grouping import frozen, group_by, keys_of, offsets_of
from spray.kernels.bits import lowest_bit, mark
from spray.kernels.compiler import Array, kernel, wide
from spray.kernels.labels import Arcs, Labels, write_label


class Components(NamedTuple):
    """A core's strongly connected components. Arcs between them lead to lower numbers."""

    of_vertex: Array
    first_member: Array
    member: Array
    first_arc: Array
    head: Array


def find_components(arcs: Arcs, core: int) -> Components:
    first, other = arcs.first[: core + 1], arcs.other[: arcs.first[core]]
    component = np.empty(core, np.uint32)
    count = _tarjan(first, other, np.zeros(core, np.int64), np.empty((core, 3), np.int64), component.copy(), component)
    tail, head = component[keys_of(first)], component[other]
    between = tail != head
    between = np.unique(tail[between].astype(np.int64) << 32 | head[between])
    arrays = (component, *group_by(component, count), offsets_of(between >> 32, count), between.astype(np.uint32))
    return Components(*map(frozen, arrays))


@kernel
def rule_out(
    components: Components,
    goals: Array,
    exits: Array,
    in_use: int,
    labels: Labels,
    marks: Array,
    fresh: Array,
    reach: Array,
) -> None:
    """In each lane that is `in_use`, block the vertices that reach none of its goals and no exit."""
    for component in range(len(reach)):
        reach[component] = 0
    for goal in range(len(goals)):
        reach[components.of_vertex[goals[goal, 0]]] |= goals[goal, 1]
    for rank in exits:
        reach[components.of_vertex[rank]] = in_use
    for component in range(len(reach)):
        for arc in range(components.first_arc[component], components.first_arc[component + 1]):
            reach[component] |= reach[components.head[arc]]
        blocked = in_use & ~wide(reach[component])
        if blocked:
            for rank in components.member[components.first_member[component] : components.first_member[component + 1]]:
                mark(marks, rank)
                fresh[rank] &= ~blocked
                lanes = blocked
                while lanes:
                    write_label(labels, rank, lowest_bit(lanes), 0, 0)
                    lanes &= lanes - 1


@kernel
def _tarjan(first: Array, head: Array, found_at: Array, calls: Array, open_: Array, component: Array) -> int:
    """Number the components and count them. A row of `calls` is a vertex, its next arc and its low link."""
    done, clock, count, opened = 2**62, 0, 0, 0
    for root in range(len(component)):
        depth, vertex = 0, root
        while depth > 0 or found_at[vertex] == 0:
            if found_at[vertex] == 0:
                clock += 1
                found_at[vertex], open_[opened] = clock, vertex
                calls[depth, 0], calls[depth, 1], calls[depth, 2] = vertex, first[vertex], clock
                depth, opened = depth + 1, opened + 1
            tail, arc, low = calls[depth - 1, 0], calls[depth - 1, 1], calls[depth - 1, 2]
            if arc < first[tail + 1]:
                vertex, calls[depth - 1, 1] = wide(head[arc]), arc + 1
                if found_at[vertex] != 0:
                    calls[depth - 1, 2] = min(low, found_at[vertex])
                continue
            depth -= 1
            if low < found_at[tail]:
                calls[depth - 1, 2] = min(calls[depth - 1, 2], low)
                continue
            while found_at[tail] != done:
                opened -= 1
                component[open_[opened]], found_at[open_[opened]] = count, done
            count += 1
    return count
