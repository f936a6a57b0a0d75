"""What compression leaves of a shard, at any strength: a core, and the removed vertices in order.

Vertices are numbered by *rank*. The core comes first. Each removed vertex comes after all that it
still had arcs with when it was removed, so an *up* arc leads to a lower rank and a *down* arc to a
higher one. Between any two vertices some best path goes up, through the core, and down.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen, group_by, inverse, keys_of
from spray.kernels.compiler import kernel


class Adjacency(NamedTuple):
    """Some of the hierarchy's arcs, grouped by one end."""

    first: Array
    other: Array
    arc: Array

    def turned(self, core: int) -> "Adjacency":
        """The removed vertices' arcs, grouped by their other end."""
        start = self.first[core]
        first, order = group_by(self.other[start:], len(self.first) - 1)
        return Adjacency(first, keys_of(self.first)[start:][order], self.arc[start:][order])


@dataclass(frozen=True)
class Hierarchy:
    """Arcs, shortcuts included, stand in order of head and then of the parent that they give it."""

    core: int
    vertex: Array  # uint32, by rank: the shard's number for it
    first_in: Array  # uint32, by rank
    tail: Array  # uint32
    weight: Array
    hops: Array  # uint32
    last: Array  # uint32: the shard's arc that it ends in
    halves: Array  # int32, [arc, 2]: the arcs that a shortcut stands for; -1 for one of the shard's own
    forward: Adjacency  # by tail: a core vertex's core arcs, a removed vertex's up arcs
    backward: Adjacency  # by head: a core vertex's core arcs, a removed vertex's down arcs

    @property
    def size(self) -> int:
        return len(self.vertex)

    @functools.cached_property
    def rank(self) -> Array:
        return frozen(inverse(self.vertex))

    @functools.cached_property
    def head(self) -> Array:
        return frozen(keys_of(self.first_in))

    def add_up(self, values: Array) -> Array:
        """For each arc, the sum of `values` over the shard's arcs that it stands for."""
        totals = values[self.last]
        # A shortcut's halves end in the vertex that it bridges, which has a higher rank than its own ends.
        order = group_by(np.maximum(self.tail, self.head), self.size)[1]
        _add_halves(frozen(self.halves), order, totals)
        return totals

    def longest(self, values: Array) -> tuple[float, float, float]:
        """The most that `values`, one an arc, can add up to going up, through the core, and down."""
        bounds, (first, _, arc) = [], self.backward
        # A path enters each core vertex at most once.
        starts = first[: self.core][np.diff(first[: self.core + 1]) > 0]
        through = np.maximum.reduceat(values[arc[: first[self.core]]], starts).sum(dtype=np.float64)
        for side in (self.forward, self.backward):
            longest = np.zeros(self.size)
            if self.core < self.size:
                _longest_runs(Adjacency._make(map(frozen, side)), frozen(values), self.core, longest)
            bounds.append(float(longest.max(initial=0)))
        return bounds[0], float(through), bounds[1]


@kernel
def _add_halves(halves: Array, order: Array, totals: Array) -> None:
    for arc in order[::-1]:
        if halves[arc, 0] >= 0:
            totals[arc] = totals[halves[arc, 0]] + totals[halves[arc, 1]]


@kernel
def _longest_runs(arcs: Adjacency, values: Array, core: int, longest: Array) -> None:
    """Give each removed vertex its longest run of arcs towards the core."""
    for rank in range(core, len(longest)):
        for at in range(arcs.first[rank], arcs.first[rank + 1]):
            longest[rank] = max(longest[rank], values[arcs.arc[at]] + longest[arcs.other[at]])
