"""Rules out the core vertices that cannot reach a pair's target, so that no search enters them.

Arman and Khamayseh mark these *candidates* by walking the reversed graph from each target, which
costs as much as a search. Reaching is the same for a whole strongly connected component, so here the
components are found once and the marks, a set of lanes each, pass between them.

A vertex that is ruled out gets the label of a source, which nothing can improve. The solvers need no
test for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.graph.components import strong_components
from spray.graph.grouping import frozen, group_by, keys_of, offsets_of
from spray.kernels.bits import lowest_bit, mark
from spray.kernels.compiler import kernel, wide
from spray.kernels.labels import Arcs, write_label
from spray.search.hierarchy_search import Climber
from spray.search.shard_search import ShardSearch


class Components(NamedTuple):
    """A core's strongly connected components. Arcs between them lead to lower numbers."""

    of_vertex: Array
    first_member: Array
    member: Array
    first_arc: Array
    head: Array


class Candidates:
    def __init__(self, search: ShardSearch, width: Callable[[int], int]) -> None:
        """`width` gives the number of a group's lanes that are in use."""
        self.search, self.width, index, turned = search, width, search.index, search.settings.turned
        if turned not in index.components:
            index.components[turned] = _find_components(search.up, search.core)
        self.components = index.components[turned]
        self.exits = index.ghost_ranks if turned else index.exit_ranks
        self.reach = np.empty(len(self.components.first_member) - 1, np.uint32)

    def restrict(self, group: int, fresh: Array) -> None:
        search, in_use = self.search, (1 << self.width(group)) - 1
        assert search.aims is not None
        climber = search.climber._replace(fresh=fresh)
        _rule_out(climber, self.components, search.aims[group].goals, self.exits, in_use, self.reach)


def _find_components(arcs: Arcs, core: int) -> Components:
    first, other = arcs.first[: core + 1], arcs.other[: arcs.first[core]]
    component, count = strong_components(first, other)
    tail, head = component[keys_of(first)], component[other]
    between = tail != head
    between = np.unique(tail[between].astype(np.int64) << 32 | head[between])
    arrays = (component, *group_by(component, count), offsets_of(between >> 32, count), between.astype(np.uint32))
    return Components(*map(frozen, arrays))


@kernel
def _rule_out(climber: Climber, components: Components, goals: Array, exits: Array, in_use: int, reach: Array) -> None:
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
                mark(climber.marks, rank)
                climber.fresh[rank] &= ~blocked
                lanes = blocked
                while lanes:
                    write_label(climber.labels, rank, lowest_bit(lanes), 0, 0)
                    lanes &= lanes - 1
