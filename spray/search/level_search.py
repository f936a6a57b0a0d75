"""The search of a graph in one shard whose weights are all equal: breadth first, with no compression.

To a task it is a shard's search whose core is the whole graph. It searches from a *block* of 512 sources when the
first of their groups is settled, and then only copies labels out.
"""

from collections.abc import Iterator

import numpy as np

from spray.arrays import Array
from spray.compress.hierarchy import Adjacency, Hierarchy
from spray.graph.grouping import frozen
from spray.graph.shard import Shard
from spray.kernels.labels import TOO_FAR, UNREACHED, Labels
from spray.kernels.source_sets import SOURCES
from spray.search.hierarchy_search import Aim, SearchSettings
from spray.search.index import Index, SpareLabels
from spray.search.shard_search import ShardSearch
from spray.solvers.breadth_first import BreadthFirst, Neighbours, by_degree


class LevelIndex(Index):
    """Its hierarchy ranks the vertices by degree, and knows nothing of an arc but its ends."""

    def __init__(self, number: int, shard: Shard, spares: dict[int, SpareLabels]) -> None:
        order, out, into = by_degree(shard.first_in, shard.tail)
        none = frozen(np.empty(0, np.uint32))
        lists = Adjacency(*out, none), Adjacency(*into, none)
        hierarchy = Hierarchy(shard.size, order, into.first, none, shard.weight[:0], none, none, none, *lists)
        super().__init__(number, shard, hierarchy, spares)


class LevelSearch(ShardSearch):
    def __init__(self, index: LevelIndex, settings: SearchSettings) -> None:
        super().__init__(index, settings)
        distances = _distances(index.shard.weight[0], self.size)
        #: By level, as far as the cutoff.
        self.distances = distances[: np.searchsorted(distances, self.limits[0], "right")]
        by_level = np.append(UNREACHED[self.types.distance], self.distances).astype(self.types.distance)[:, None]
        hops = np.arange(-1, len(self.distances), dtype=self.types.tie).clip(0)[:, None]
        self._by_level = Labels(by_level, None if self.types.tie is None else hops, -1, (0,))
        lists = (Neighbours(arcs.first, arcs.other) for arcs in (self.up, self.down))
        self._solver = BreadthFirst(next(lists), next(lists), len(self.distances) - 1, self.counts)
        self._labelled = np.empty(0, np.uint32)

    def begin(self, ranks: Array, slots: Array, groups: int, aims: list[Aim] | None) -> None:
        super().begin(ranks, slots, groups, aims)
        self._slots = slots.astype(np.int64)
        #: Of the group that was settled last: its block, its aim, and the ranks of that aim which the block reaches.
        self._last: tuple[int, Aim | None, Array] | None = None

    def count(self, wanted: Array) -> Iterator[tuple[slice, np.number, Array]]:
        """In place of settling the batch's groups: some slots, a distance, and how many `wanted` ranks lie that far
        from each. A slot's distances ascend."""
        for first in range(0, self.groups * self.types.lanes, SOURCES):
            slots = range(self.groups * self.types.lanes)[first : first + SOURCES]
            for level, counts in enumerate(self._solver.count(*self._starts_from(first), wanted)):
                yield slice(slots.start, slots.stop), self.distances[level], counts[: len(slots)]

    def settle(self, group: int) -> None:
        (block, slot), last = divmod(group * self.types.lanes, SOURCES), self._last
        aim = None if self.aims is None else self.aims[group]
        if last is None or last[0] != block:
            self._solver.record(*self._starts_from(block * SOURCES))
        if last is None or last[0] != block or last[1] is not aim:
            self._label(None, self._labelled)
            last = self._last = block, aim, self._solver.reached(None if aim is None else aim.goals[:, 0])
        self._label(slot, last[2])

    def needed_by(self, ranks: Array, sets: Array) -> Array:
        distinct, which = np.unique(ranks, return_inverse=True)
        unions = np.zeros(len(distinct), np.uint32)
        np.bitwise_or.at(unions, which, sets.astype(np.uint32))
        return np.column_stack([distinct.astype(np.uint32), unions])

    def descend(self, wanted: Array) -> Array:
        return frozen(self._labelled[wanted[self._labelled]])

    def _starts_from(self, first: int) -> tuple[Array, Array]:
        """Of the block that begins at a slot: where its searches start, and their slots in it."""
        own = slice(*np.searchsorted(self._slots, [first, first + SOURCES]))
        return self.starts.ranks[own], self._slots[own] - first

    def _label(self, slot: int | None, ranks: Array) -> None:
        self._labelled = self._solver.label(slot, ranks, self.labels, self.marks, self._by_level)


def _distances(weight: np.number, levels: int) -> Array:
    """As Dijkstra's algorithm adds them up: floats one by one, and integers no further than the limit."""
    if isinstance(weight, np.floating):
        with np.errstate(over="ignore"):
            return np.append(0.0, np.full(levels - 1, weight).cumsum())
    return times(np.arange(levels), weight)


def times(counts: Array, distance: np.number) -> Array:
    """Integers stop at the limit, and never wrap."""
    if isinstance(distance, np.floating):
        return counts * distance
    return np.minimum(np.minimum(counts, TOO_FAR // max(int(distance), 1) + 1) * distance, TOO_FAR)
