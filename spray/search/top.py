"""A worker's search of the top graph, which gives the cores of all its shards their labels for a batch.

Each shard climbs from its own sources, and the labels that reach its core are handed to every worker.
A worker carries on from those: it climbs the top, solves what is left of it, and sweeps down as far as the
vertices that its own shards need.
"""

import functools
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.sweep import begin_at, climb, forget, rise, sweep
from spray.compress.top import Top
from spray.graph.grouping import frozen, keys_of
from spray.kernels.bits import is_marked, mark
from spray.kernels.compiler import kernel, wide
from spray.kernels.labels import Arcs, Labels, write_label
from spray.kernels.lanes import blank, load, store, within
from spray.search.hierarchy_search import Climber, HierarchySearch, SearchSettings
from spray.search.index import HierarchyIndex
from spray.search.shard_search import ShardSearch, Starts


class Climbed(NamedTuple):
    """The labels that some sources' climbs gave to core vertices."""

    slot: Array  # the source's place in the batch
    rank: Array
    distance: Array
    tie: Array  # zeros, where labels have none


class CoreRows(NamedTuple):
    """Where a shard finds its core's labels: those of `ranks` start at the row `start + group * stride`."""

    labels: Labels
    start: int
    stride: int
    ranks: Array


def climb_to_core(search: ShardSearch) -> Climbed:
    """Climb from all of a shard's sources, packed into as few groups as hold them."""
    lanes, labels, starts = search.types.lanes, search.labels, search.starts
    slots, packed = np.unique(keys_of(starts.first).astype(np.int64) * lanes + starts.lanes, return_inverse=True)
    groups, nothing = -(-len(slots) // lanes), np.empty(0, np.int64)
    starts = Starts.of(starts.ranks, packed, groups, lanes)
    found = [Climbed(nothing, nothing, search.limits[:0], nothing)]
    for group in range(groups):
        search.climb(starts, group, search.fresh)
        ranks = np.flatnonzero(search.fresh)
        distance = labels.distance[ranks]
        row, lane = np.nonzero(distance <= search.limits)
        tie = np.zeros_like(row) if labels.tie is None else labels.tie[ranks[row], lane]
        found.append(Climbed(slots[group * lanes + lane], ranks[row], distance[row, lane], tie))
    return Climbed._make(map(np.concatenate, zip(*found, strict=True)))


class _TopIndex(HierarchyIndex):
    def __init__(self, top: Top) -> None:
        super().__init__(top.hierarchy)
        self.top = top

    def slots(self, arc: Array, traced: bool) -> Array:
        """Those that the shards' own arcs would give."""
        return (self.top.arc if traced else self.top.slot)[arc]


class TopSearch(HierarchySearch):
    def __init__(self, top: Top, settings: SearchSettings) -> None:
        super().__init__(_TopIndex(top), settings, settings.types.allocate(top.hierarchy.size))
        self.top, self._cores = top, self.types.allocate(0)

    def label_cores(self, searches: list[ShardSearch], climbs: list[Climbed]) -> list[CoreRows]:
        """Give the cores of one worker's `searches` their labels for the batch. `climbs` has every shard's."""
        groups, wanted, lanes = searches[0].groups, list(map(_wanted_of_core, searches)), self.types.lanes
        ranks = [self.top.ranks_of(search.index.number)[own] for search, own in zip(searches, wanted, strict=True)]
        kept, starts = frozen(np.concatenate(ranks)), np.cumsum([0, *map(len, ranks)]).tolist()
        if len(self._cores.distance) < groups * len(kept):
            self._cores = self.types.allocate(groups * len(kept))
        climbed, aim, nobody = _joined(climbs, self.top), self.aim_at(kept), np.zeros(self.size, np.bool_)
        bounds = np.searchsorted(climbed.slot, np.arange(groups + 1) * lanes).tolist()
        climbed = Climbed._make(map(frozen, climbed._replace(slot=climbed.slot % lanes)))
        for group in range(groups if len(kept) else 0):
            _climb_on(self.climber, climbed, bounds[group], bounds[group + 1])
            self.solve(aim)
            if is_swept := self.settings.cutoff is None:
                sweep(self.labels, self.marks, self.down, aim.ranks)
            else:
                self.descend(nobody)
            _keep(self.labels, self.marks, is_swept, kept, self._cores, group * len(kept))
        found = [CoreRows(self._cores, start, len(kept), own) for start, own in zip(starts, wanted, strict=False)]
        for search, rows in zip(searches, found, strict=True):
            search.fetch_core = functools.partial(_fetch_core, search.labels, search.marks, search.limits, rows)
        return found


def label_groups(search: ShardSearch, core: CoreRows, groups: range, ranks: Array) -> Labels:
    """Settle and sweep some groups, which must have one aim, and keep the labels of `ranks`, group after group.

    Every shard takes every group, and has few of a matrix's targets. So in many shards, calls for each group would
    cost as much as the work.
    """
    assert search.aims
    found = search.types.allocate(len(groups) * len(ranks))
    _label_groups(search.climber, search.down, search.starts, core, search.aims[0].ranks, groups.start, ranks, found)
    return found


def _wanted_of_core(search: ShardSearch) -> Array:
    """The ranks whose labels the batch needs. A walk back may pass through any."""
    aims = search.aims
    if aims and all(aim is aims[0] for aim in aims) and not search.types.traced:
        return frozen(aims[0].goals[:, 0], np.uint32)
    return frozen(np.arange(search.core), np.uint32)


def _joined(climbs: list[Climbed], top: Top) -> Climbed:
    """Every shard's labels, in order of slot, at ranks of the top."""
    whole = Climbed._make(map(np.concatenate, zip(*climbs, strict=True)))
    rank = top.rank[whole.rank + np.repeat(top.first_core[:-1], [len(own.rank) for own in climbs])]
    order = np.argsort(whole.slot, kind="stable")
    return Climbed._make(column[order] for column in whole._replace(rank=rank))


@kernel
def _fetch_core(labels: Labels, marks: Array, limits: Array, rows: CoreRows, group: int) -> None:
    """Give a shard's core the labels that the top found for a group."""
    for at in range(len(rows.ranks)):
        row = load(rows.labels, rows.start + group * rows.stride + at)
        if within(row, limits):
            store(labels, rows.ranks[at], row)
            mark(marks, rows.ranks[at])


@kernel
def _climb_on(climber: Climber, climbed: Climbed, start: int, end: int) -> None:
    """`climbed` has lanes for slots here."""
    labels, marks, core, up, limits, fresh = climber
    forget(labels, marks, core, fresh)
    for at in range(start, end):
        begin_at(labels, marks, wide(climbed.rank[at]), climbed.slot[at])
        write_label(labels, wide(climbed.rank[at]), climbed.slot[at], climbed.distance[at], climbed.tie[at])
    rise(labels, marks, core, up, limits, fresh)


@kernel
def _keep(labels: Labels, marks: Array, is_swept: bool, ranks: Array, found: Labels, start: int) -> None:
    for at in range(len(ranks)):
        store(found, start + at, load(labels, ranks[at]) if is_swept or is_marked(marks, ranks[at]) else blank(labels))


@kernel
def _label_groups(
    climber: Climber, down: Arcs, starts: Starts, rows: CoreRows, swept: Array, first: int, ranks: Array, found: Labels
) -> None:
    labels, marks, core, up, limits, fresh = climber
    for group in range(first, first + len(found.distance) // max(len(ranks), 1)):
        start, end = starts.first[group], starts.first[group + 1]
        climb(labels, marks, core, up, limits, starts.ranks[start:end], starts.lanes[start:end], fresh)
        _fetch_core(labels, marks, limits, rows, group)
        sweep(labels, marks, down, swept)
        for at in range(len(ranks)):
            store(found, (group - first) * len(ranks) + at, load(labels, ranks[at]))
