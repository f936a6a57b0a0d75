"""Finds the *pairs* of vertices that an arc or a shortcut could join, whatever the weights are.

When a vertex is removed, all the neighbours that it has left become pairs, and the first of them to be removed is
its *parent*. So a vertex is paired with its neighbours below it, and with their parents, and theirs, up to itself.
Two pairs with the same lower end make a *triangle* with the pair of their upper ends. The core is ranked as if it
were removed last.

The vertices of a separator follow each other, each paired with the one before and with all that that one is. A few
such make a *block*, whose triangles are taken together, while their pairs are in the cache.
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
_MOST_IN_A_BLOCK = 16


class Pairs(NamedTuple):
    """Pairs stand in order of their lower end's rank, and then their upper end's. Pair 0 is a spare."""

    core: int
    first: Array  # by rank
    lower: Array
    upper: Array
    #: By block: its first rank.
    blocks: Array
    #: By block, in order of the lower end: where that end's pairs start, and those with the block start and end.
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
        self._counts = np.zeros(size, np.uint32)
        most = min(_MOST_PAIRS * (size + len(graph.other)), 2**30 - 1)
        self.size = self._walk(self._counts, most, np.empty(0, np.uint32))
        counts = self._counts.astype(np.float64)
        #: Infinite if there are too many pairs to count.
        self.triangles = float((counts * (counts - 1)).sum()) / 2 if self.size <= most else np.inf

    @functools.cached_property
    def pairs(self) -> Pairs:
        first = np.ones(len(self.rank) + 1, np.uint32)
        first[1:] += np.cumsum(self._counts, dtype=np.uint32)
        lower, upper = np.append(np.uint32(0), keys_of(first)), np.zeros(self.size + 1, np.uint32)
        self._walk(first[:-1].copy(), self.size, upper)
        rank = np.arange(len(self.rank), dtype=np.int32)
        follows = (self._parent == rank - 1) & (self._counts == np.roll(self._counts, 1) + 1)
        begins = (rank - np.maximum.accumulate(rank * ~follows)) % _MOST_IN_A_BLOCK == 0
        blocks = np.flatnonzero(np.append(begins, True)).astype(np.uint32)
        block_of, first_below = np.cumsum(begins, dtype=np.uint32), np.zeros(len(blocks) + 1, np.uint32)
        _list_below(first, upper, block_of, first_below[1:], np.empty((0, 3), np.uint32))
        below = np.empty((np.cumsum(first_below, out=first_below)[-1], 3), np.uint32)
        _list_below(first, upper, block_of, first_below, below)
        return Pairs(self.core, first, lower, upper, blocks, first_below, below)

    def _walk(self, following: Array, most: int, upper: Array) -> int:
        seen_by = np.zeros(len(following), np.uint32)
        return _list_pairs(self._graph, self.vertex, self.rank, self._parent, seen_by, following, most, upper)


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
    upper: Array,
) -> int:
    """Count the pairs, up to about `most`, and each rank's in `following`. If `upper` has room, fill it in."""
    count = 0
    for own in range(len(vertex)):
        seen_by[own] = own + 1
        for at in range(graph.first[vertex[own]], graph.first[vertex[own] + 1]):
            below = wide(rank[graph.other[at]])
            while below > own and seen_by[below] != own + 1:
                if len(upper):
                    upper[following[below]] = own
                following[below] += 1
                seen_by[below], count, below = own + 1, count + 1, wide(parent[below])
        if count > most:
            break
    return count


@kernel
def _list_below(first: Array, upper: Array, block_of: Array, following: Array, below: Array) -> None:
    """Count each block's rows of `below` in `following`, and fill them in if there is room. Blocks count from 1."""
    for lower in range(len(block_of)):
        start = end = first[lower] + 1  # the first pair is in no triangle as the middle's
        while end < first[lower + 1]:
            block, end = block_of[upper[end]], end + 1
            if end == first[lower + 1] or block_of[upper[end]] != block:
                if len(below):
                    row = following[block]
                    below[row, 0], below[row, 1], below[row, 2] = first[lower], start, end
                following[block] += 1
                start = end
