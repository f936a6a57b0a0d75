"""One shard's search for a batch of sources: climb, solve the core, and sweep.

A batch is cut into *groups* of as many sources as there are lanes, and a source's *slot* is its place
in the batch. One set of labels serves each group in turn. With one shard a group is solved when its
turn comes. With more, the cores of all the groups get their labels first, from the top graph or exchange
by exchange, and a group's turn only fetches them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.sweep import climb, sweep
from spray.graph.grouping import frozen
from spray.search.hierarchy_search import Aim, HierarchySearch, SearchSettings
from spray.search.index import Index


class Starts(NamedTuple):
    """Where a batch's searches start in one shard, in order of slot."""

    ranks: Array
    lanes: Array
    first: Array  # by group

    @staticmethod
    def of(ranks: Array, slots: Array, groups: int, lanes: int) -> "Starts":
        first = np.searchsorted(slots, np.arange(groups + 1) * lanes)
        return Starts(frozen(ranks, np.uint32), frozen(slots % lanes, np.int64), first)


class ShardSearch(HierarchySearch):
    index: Index

    def __init__(self, index: Index, settings: SearchSettings) -> None:
        super().__init__(index, settings, index.borrow_labels(settings.types))
        #: Given a group that has climbed, and its `fresh`, it rules core vertices out before they are solved.
        self.restrict: Callable[[int, Array], None] | None = None

    def begin(self, ranks: Array, slots: Array, groups: int, aims: list[Aim] | None) -> None:
        """Start a batch from this shard's sources, given in order of slot. `aims` has one for each group."""
        self.starts, self.groups, self.aims = Starts.of(ranks, slots, groups, self.types.lanes), groups, aims
        #: Once the top or the exchanges have labelled the batch's cores, it copies a group's here.
        self.fetch_core: Callable[[int], None] | None = None

    def climb(self, starts: Starts, group: int, fresh: Array) -> None:
        own = slice(starts.first[group], starts.first[group + 1])
        climb(self.labels, self.marks, self.core, self.up, self.limits, starts.ranks[own], starts.lanes[own], fresh)

    def settle(self, group: int) -> None:
        """Give the group's climb and core their final labels."""
        self.climb(self.starts, group, self.fresh)
        if self.fetch_core:
            self.fetch_core(group)
            return
        if self.restrict:
            self.restrict(group, self.fresh)
        self.solve(None if self.aims is None else self.aims[group])

    def sweep(self, group: int) -> None:
        """Then give labels to the removed vertices: all of them, or those that the group's aim needs."""
        ranks = self.index.removed_ranks if self.aims is None else self.aims[group].ranks
        if len(ranks):
            sweep(self.labels, self.marks, self.down, ranks)

    def close(self) -> None:
        self.restrict = self.fetch_core = None
        self.index.return_labels(self.types, self.labels)
