"""Finds the *pairs* of vertices that an arc or a shortcut could join, whatever the weights are.

When a vertex is removed, all the neighbours that it has left become pairs, and the first of them to be removed is
its *parent*. So a vertex is paired with its neighbours below it, and with their parents, and theirs, up to itself.
Two pairs with the same lower end make a *triangle* with the pair of their upper ends. The core is ranked as if it
were removed last.
"""

import functools
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.customizable.dissection import Neighbours
from spray.graph.grouping import inverse, keys_of
from spray.kernels.compiler import kernel, wide

#: The most pairs for each vertex and neighbour. A raster has under 10.
_MOST_PAIRS = 32


class Pairs(NamedTuple):
    """Pairs stand in order of their lower end's rank, and then their upper end's. Pair 0 is a spare."""

    core: int
    first: Array  # by rank
    lower: Array
    upper: Array
    #: By rank: the pairs of which it is the upper end, each beside the first pair of its lower end.
    first_below: Array
    below: Array


class Elimination:
    """Ranks for removing the vertices in `order`, all but the pinned, and what that would take."""

    def __init__(self, graph: Neighbours, order: Array, pinned: Array) -> None:
        size, last_first = len(order), order[::-1].astype(np.uint32)
        self.core = int(np.count_nonzero(pinned))
        vertex = np.concatenate([last_first[pinned[last_first]], last_first[~pinned[last_first]]])
        parent, rank = np.full(size, -1, np.int32), np.arange(size, dtype=np.uint32)
        _find_parents(graph, vertex, inverse(vertex), parent, np.full(size, -1, np.int32))
        _rank_by_subtree(self.core, parent, np.ones(size, np.int32), rank)
        ranked = inverse(rank)
        #: By rank, and by vertex. A subtree of parents has its ranks together, which keeps the sweep in the cache.
        self.vertex = vertex[ranked]
        self.rank = inverse(self.vertex)
        self._graph, self._parent = graph, np.append(rank.view(np.int32), np.int32(-1))[parent[ranked]]
        self._counts, nothing = np.zeros(size, np.uint32), np.empty(0, np.uint32)
        most = min(_MOST_PAIRS * (size + len(graph.other)), 2**30 - 1)
        self.size = self._walk(self._counts, most, Pairs(self.core, *[nothing] * 4, nothing.reshape(0, 2)))
        counts = self._counts.astype(np.float64)
        #: Infinite if there are too many pairs to count.
        self.triangles = float((counts * (counts - 1)).sum()) / 2 if self.size <= most else np.inf

    @functools.cached_property
    def pairs(self) -> Pairs:
        first = np.ones(len(self.rank) + 1, np.uint32)
        first[1:] += np.cumsum(self._counts, dtype=np.uint32)
        lower, upper = np.append(np.uint32(0), keys_of(first)), np.zeros(self.size + 1, np.uint32)
        pairs = Pairs(self.core, first, lower, upper, np.zeros_like(first), np.empty((self.size + 1, 2), np.uint32))
        self._walk(first[:-1].copy(), self.size, pairs)
        return pairs

    def _walk(self, following: Array, most: int, pairs: Pairs) -> int:
        seen_by = np.zeros(len(following), np.uint32)
        return _list_pairs(self._graph, self.vertex, self.rank, self._parent, seen_by, following, most, pairs)


@kernel
def _find_parents(graph: Neighbours, vertex: Array, rank: Array, parent: Array, ancestor: Array) -> None:
    """Liu's algorithm for the elimination tree, by rank."""
    for own in range(len(vertex) - 1, -1, -1):
        for at in range(graph.first[vertex[own]], graph.first[vertex[own] + 1]):
            below = wide(rank[graph.other[at]])
            while below > own:
                above, ancestor[below] = ancestor[below], own
                if above < 0:
                    parent[below] = own
                below = above


@kernel
def _rank_by_subtree(core: int, parent: Array, taken: Array, rank: Array) -> None:
    """New ranks that put each removed vertex just before its descendants. `taken` comes in as ones."""
    for own in range(len(parent) - 1, core - 1, -1):
        if parent[own] >= core:
            taken[parent[own]] += taken[own]
    following = core
    for own in range(core, len(parent)):
        above, subtree = parent[own], taken[own]
        if above < core:
            rank[own], following = following, following + subtree
        else:
            rank[own] = rank[above] + taken[above]
            taken[above] += subtree
        taken[own] = 1


@kernel
def _list_pairs(
    graph: Neighbours,
    vertex: Array,
    rank: Array,
    parent: Array,
    seen_by: Array,
    following: Array,
    most: int,
    pairs: Pairs,
) -> int:
    """Count the pairs, up to about `most`, and each rank's in `following`. If `pairs` has room, fill it in."""
    count = listed = 0
    for own in range(len(vertex)):
        seen_by[own] = own + 1
        for at in range(graph.first[vertex[own]], graph.first[vertex[own] + 1]):
            below = wide(rank[graph.other[at]])
            while below > own and seen_by[below] != own + 1:
                pair, seen_by[below], count = following[below], own + 1, count + 1
                following[below] = pair + 1
                if len(pairs.upper):
                    pairs.upper[pair], pairs.below[listed, 0], pairs.below[listed, 1] = own, pair, pairs.first[below]
                    listed += pair > pairs.first[below]  # the first has no triangle in which `own` is the middle
                below = wide(parent[below])
        if len(pairs.upper):
            pairs.first_below[own + 1] = listed
        if count > most:
            break
    return count
