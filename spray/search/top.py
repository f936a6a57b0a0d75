"""A worker's search of the top graph, which gives the cores of all its shards their labels for a batch.

Each shard climbs from its own sources, and the labels that reach its core are handed to every worker.
A worker carries on from those: it climbs the top, solves what is left of it, and sweeps down as far as the
vertices that its own shards need.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.hierarchy import Adjacency
from spray.compress.sweep import begin_at, descend, forget, list_needed, rise, sweep
from spray.compress.top import Top
from spray.graph.grouping import frozen
from spray.kernels.bits import is_marked, mark, new_marks
from spray.kernels.compiler import kernel, wide
from spray.kernels.labels import UNREACHED, Arcs, Labels, LabelTypes, rows_of, write_label
from spray.kernels.lanes import blank, load, store, within
from spray.search.exchange import blanked
from spray.solvers.table import SOLVERS, solve_core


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


class TopSearch:
    def __init__(self, top: Top, types: LabelTypes, solver: str, limits: Array, turned: bool, cut_off: bool) -> None:
        """A search that is `cut_off` visits only what lies within the `limits`."""
        self.top, self.types, self.limits = top, types, limits
        hierarchy = top.hierarchy
        self.core, self.size = hierarchy.core, hierarchy.size
        up, down = (hierarchy.backward, hierarchy.forward) if turned else (hierarchy.forward, hierarchy.backward)
        self.up, self.down = self._arcs(up), self._arcs(down)
        self.downward = self._arcs(down.turned(self.core)) if cut_off else None
        self.labels, self.marks = types.allocate(self.size), new_marks(self.size)
        blanked(rows_of(self.labels, 0, self.core))
        self.fresh, self._scratch = np.zeros(self.core, np.uint32), np.empty((3, self.core + 1), np.uint32)
        self._space = SOLVERS[solver].new_workspace(self.core) if self.core else None
        self._found = types.allocate(0)

    def search(
        self, climbs: list[Climbed], groups: int, wanted: dict[int, Array], counts: Array
    ) -> dict[int, CoreRows]:
        """`climbs` has every shard's, and `wanted` the core ranks that each of this worker's shards needs."""
        ranks = frozen(np.concatenate([self.top.ranks_of(shard)[own] for shard, own in wanted.items()]))
        if len(self._found.distance) < groups * len(ranks):
            self._found = self.types.allocate(groups * len(ranks))
        climbed = _joined(climbs, self.top)
        goals, swept = self._needed_by(ranks)
        lanes, nobody = self.types.lanes, np.zeros(self.size, np.bool_)
        listed = np.empty(1, np.uint32)
        bounds = np.searchsorted(climbed.slot, np.arange(groups + 1) * lanes).tolist()
        climbed = Climbed._make(map(frozen, climbed._replace(slot=climbed.slot % lanes)))
        for group in range(groups if len(ranks) else 0):
            own = bounds[group], bounds[group + 1]
            _climb_on(self.labels, self.marks, self.core, self.up, self.limits, climbed, *own, self.fresh)
            if len(goals):
                state = self.marks[None], self.fresh[None], self.limits[None].copy()
                solve_core(self._space, self.up, self.labels, *state, goals, self._scratch, counts)
            if self.downward:
                descend(self.labels, self.marks, self.downward, self.limits, nobody, listed)
            else:
                sweep(self.labels, self.marks, self.down, swept)
            _keep(self.labels, self.marks, not self.downward, ranks, self._found, group * len(ranks))
        starts = np.cumsum([0, *map(len, wanted.values())]).tolist()
        return {
            shard: CoreRows(self._found, start, len(ranks), frozen(own, np.uint32))
            for (shard, own), start in zip(wanted.items(), starts, strict=False)
        }

    def _arcs(self, some: Adjacency) -> Arcs:
        """Their ties are those that the shards' own arcs would give."""
        top, types, weight, tie = self.top, self.types, self.top.hierarchy.weight[some.arc], None
        if types.distance == "int32":  # an arc that is too heavy to fit is on no shortest path
            weight = np.minimum(weight, UNREACHED["int32"]).astype(np.int32)
        if types.tie is not None:
            tie = top.hierarchy.hops[some.arc].astype(types.tie) << types.slot_bits
            tie = frozen(tie + (top.arc if types.traced else top.slot)[some.arc], np.dtype(types.tie))
        return Arcs(frozen(some.first), frozen(some.other), frozen(weight), tie)

    def _needed_by(self, ranks: Array) -> tuple[Array, Array]:
        """The goals in the top's core, and the ranks to sweep."""
        lanes = frozen(np.full(len(ranks), 2**self.types.lanes - 1), np.uint32)
        needed, needs = np.empty((self.size, 2), np.uint32), np.zeros(self.size, np.uint32)
        needed = needed[: list_needed(self.down, self.core, ranks, lanes, new_marks(self.size), needs, needed)][::-1]
        in_core = int(np.count_nonzero(needed[:, 0] < self.core))
        return needed[:in_core].copy(), frozen(needed[in_core:, 0].copy())


def _joined(climbs: list[Climbed], top: Top) -> Climbed:
    """Every shard's labels, in order of slot, at ranks of the top."""
    whole = Climbed._make(map(np.concatenate, zip(*climbs, strict=True)))
    rank = top.rank[whole.rank + np.repeat(top.first_core[:-1], [len(own.rank) for own in climbs])]
    order = np.argsort(whole.slot, kind="stable")
    return Climbed._make(column[order] for column in whole._replace(rank=rank))


@kernel
def fetch_core(labels: Labels, marks: Array, limits: Array, rows: CoreRows, group: int) -> None:
    """Give a shard's core the labels that the top found for a group."""
    for at in range(len(rows.ranks)):
        row = load(rows.labels, rows.start + group * rows.stride + at)
        if within(row, limits):
            store(labels, rows.ranks[at], row)
            mark(marks, rows.ranks[at])


@kernel
def _climb_on(
    labels: Labels,
    marks: Array,
    core: int,
    up: Arcs,
    limits: Array,
    climbed: Climbed,
    start: int,
    end: int,
    fresh: Array,
) -> None:
    """`climbed` has lanes for slots here."""
    forget(labels, marks, core, fresh)
    for at in range(start, end):
        begin_at(labels, marks, wide(climbed.rank[at]), climbed.slot[at])
        write_label(labels, wide(climbed.rank[at]), climbed.slot[at], climbed.distance[at], climbed.tie[at])
    rise(labels, marks, core, up, limits, fresh)


@kernel
def _keep(labels: Labels, marks: Array, is_swept: bool, ranks: Array, found: Labels, start: int) -> None:
    for at in range(len(ranks)):
        store(found, start + at, load(labels, ranks[at]) if is_swept or is_marked(marks, ranks[at]) else blank(labels))
