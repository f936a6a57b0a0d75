"""One shard's search for a batch of sources: climb, solve the core, and sweep.

A batch is cut into *groups* of as many sources as there are lanes, and a source's *slot* is its place
in the batch. One set of labels serves each group in turn. With one shard a group is solved when its
turn comes. With more, the cores of all the groups get their labels first, from the top graph or exchange
by exchange, and a group's turn only fetches them.
"""

import functools
import itertools
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.sweep import climb, descend, list_needed, sweep
from spray.graph.grouping import frozen
from spray.kernels.bits import new_marks
from spray.kernels.compiler import kernel
from spray.kernels.labels import UNREACHED, Arcs, Labels, LabelTypes, rows_of
from spray.kernels.lanes import load, store
from spray.search.exchange import CoreLabels, Message, blanked, copy_core
from spray.search.index import Index
from spray.search.top import Climbed, CoreRows, TopSearch, fetch_core
from spray.solvers.group import tighten
from spray.solvers.search import COUNT_NAMES
from spray.solvers.table import SOLVERS, solve_core

_NO_GOALS = np.empty((0, 2), np.uint32)


class Aim(NamedTuple):
    """What some targets depend on."""

    goals: Array  # [goal, 2]: a core vertex, and the lanes that need it
    ranks: Array  # the removed vertices, ascending


class _Starts(NamedTuple):
    ranks: Array
    lanes: Array
    first: Array  # by group


def limit_of(cutoff: float | None, distance_type: str) -> float:
    """The greatest distance that counts as reached."""
    most = sys.float_info.max if distance_type == "float64" else UNREACHED[distance_type] - 1
    return most if cutoff is None else min(cutoff, most)


class ShardSearch:
    def __init__(self, types: LabelTypes, solver: str, index: Index, cutoff: float | None, turned: bool) -> None:
        """A `turned` search runs against the arcs."""
        self.index, self.types, self.turned, self.is_cut_off = index, types, turned, cutoff is not None
        self.core, self.size = index.hierarchy.core, index.hierarchy.size
        self.up, self.down = index.arcs("forward", types), index.arcs("backward", types)
        self.inlets, self.outlets = index.shard.ghosts, index.shard.exits
        if turned:
            self.up, self.down, self.inlets, self.outlets = self.down, self.up, self.outlets, self.inlets
        self.labels = index.borrow_labels(types)
        blanked(rows_of(self.labels, 0, self.core))
        self.marks = new_marks(self.size)
        self.limits = np.full(types.lanes, limit_of(cutoff, types.distance), types.distance)
        self.counts = np.zeros(len(COUNT_NAMES), np.int64)
        #: Called for each group after its climb, to rule core vertices out.
        self.restrict: Callable[[int], None] | None = None
        self.fresh = np.zeros(self.core, np.uint32)
        self._solver = solver
        self._scratch = np.empty((3, self.core + 1), np.uint32)
        self._needs, self._needed = np.zeros(self.size, np.uint32), np.empty((self.size, 2), np.uint32)
        self._found, self._need_marks = np.empty(self.size + 1, np.uint32), new_marks(self.size)
        self._cores: CoreLabels | None = None
        self._is_exchanging = False
        #: The batch's core labels, once the top graph has given them.
        self.from_top: CoreRows | None = None

    @functools.cached_property
    def _space(self) -> Any:
        return SOLVERS[self._solver].new_workspace(self.core)

    def close(self) -> None:
        self.index.return_labels(self.types, self.labels)

    def needed_by(self, ranks: Array, sets: Array) -> Array:
        """The ranks from which down arcs lead to `ranks`, ascending, each beside the union of those ones' `sets`.

        The next call overwrites it.
        """
        ranks, sets = frozen(ranks, np.uint32), frozen(sets, np.uint32)
        count = list_needed(self.down, self.core, ranks, sets, self._need_marks, self._needs, self._needed)
        return self._needed[:count][::-1]

    def aim_at(self, ranks: Array, lanes: Array) -> Aim:
        """`lanes` holds the set of lanes that wants each target."""
        needed = self.needed_by(ranks, lanes)
        in_core = int(np.count_nonzero(needed[:, 0] < self.core))
        return Aim(needed[:in_core].copy(), frozen(needed[in_core:, 0].copy()))

    def begin(self, ranks: Array, slots: Array, groups: int, aims: list[Aim] | None) -> None:
        """Start a batch from this shard's sources, given in order of slot. `aims` has one for each group."""
        lanes = self.types.lanes
        self._starts, self._start_lanes = frozen(ranks, np.uint32), frozen(slots % lanes, np.int64)
        self._first_start = np.searchsorted(slots, np.arange(groups + 1) * lanes).tolist()
        self.groups, self._aims = groups, aims
        self._start_slots, self._is_exchanging, self.from_top = slots, False, None

    def climbed(self) -> Climbed:
        """Climb from all of this shard's sources, packed into as few groups as hold them."""
        lanes, (slots, packed) = self.types.lanes, np.unique(self._start_slots, return_inverse=True)
        bounds = np.searchsorted(packed, np.arange(0, len(slots) + lanes, lanes)).tolist()
        nothing = np.empty(0, np.int64)
        found = [Climbed(nothing, nothing, self.limits[:0], nothing)]
        for group, own in enumerate(itertools.starmap(slice, itertools.pairwise(bounds))):
            starts, start_lanes = self._starts[own], frozen(packed[own] % lanes)
            climb(self.labels, self.marks, self.core, self.up, self.limits, starts, start_lanes, self.fresh)
            ranks = np.flatnonzero(self.fresh)
            distance = self.labels.distance[ranks]
            row, lane = np.nonzero(distance <= self.limits)
            tie = np.zeros_like(row) if self.labels.tie is None else self.labels.tie[ranks[row], lane]
            found.append(Climbed(slots[group * lanes + lane], ranks[row], distance[row, lane], tie))
        return Climbed._make(map(np.concatenate, zip(*found, strict=True)))

    def wanted_of_core(self) -> Array:
        """The core's ranks whose labels the batch needs. A walk back may pass through any."""
        is_one_aim = self._aims and all(aim is self._aims[0] for aim in self._aims)
        return (
            self._aims[0].goals[:, 0] if self._aims and is_one_aim and not self.types.traced else np.arange(self.core)
        )

    def settle(self, group: int) -> None:
        """Give the group's climb and core their final labels."""
        self._climb(group)
        if self.from_top is not None:
            fetch_core(self.labels, self.marks, self.limits, self.from_top, group)
        elif self._is_exchanging and (cores := self._cores):
            copy_core(cores.of_group(group), cores.marks[group], self.labels, self.marks, self.core)
        elif self.core and (self._aims is None or len(self._aims[group].goals)):
            goals = _NO_GOALS if self._aims is None else self._aims[group].goals
            self._solve(self.labels, self.marks[None], self.fresh[None], self.limits[None].copy(), goals)

    def sweep(self, group: int) -> None:
        """Then give labels to the removed vertices: all of them, or those that the group's aim needs."""
        ranks = self.index.removed_ranks if self._aims is None else self._aims[group].ranks
        if len(ranks):
            sweep(self.labels, self.marks, self.down, ranks)

    def label_batch(self, ranks: Array) -> Labels:
        """Settle and sweep every group, which must have one aim, and keep the labels of `ranks`, group after group.

        With few targets that is far quicker than a call for each group.
        """
        assert self._aims is not None
        found = self.types.allocate(self.groups * len(ranks))
        if self.from_top is not None and self._aims:
            starts = _Starts(self._starts, self._start_lanes, np.array(self._first_start))
            state = self.labels, self.marks, self.core, self.up, self.down, self.limits, self.fresh
            _label_groups(*state, starts, self.from_top, self._aims[0].ranks, ranks, found)
            return found
        for group in range(self.groups):
            self.settle(group)
            self.sweep(group)
            _keep(self.labels, ranks, found, group)
        return found

    def descend(self, wanted: Array) -> Array:
        """Or give labels only to those that are reached, within the cutoff. Return the `wanted` ranks that got one."""
        down = self.index.arcs("downward", self.types)
        return frozen(self._found[: descend(self.labels, self.marks, down, self.limits, wanted, self._found)])

    def solve(self, inbox: dict[int, Message], most: Array | None) -> tuple[dict[int, Message], Array | None]:
        """One exchange. Return the messages to send, and how far each source's goals here are so far."""
        if not self._is_exchanging:
            self._climb_all()
        cores, self._is_exchanging = self._cores, True
        assert cores is not None
        limits = np.tile(self.limits, (self.groups, 1)) if most is None else np.array(most)
        cores.receive(inbox, limits)
        if self.core:
            self._solve(cores.labels, cores.marks, cores.fresh, limits, _NO_GOALS)
        messages = cores.send(limits)
        if self._aims is None:
            return messages, None
        _find_farthest(cores.labels, self.core, self._goals, self._goal_spans, limits)
        return messages, limits

    def _climb(self, group: int) -> None:
        own = slice(*self._first_start[group : group + 2])
        starts, lanes = self._starts[own], self._start_lanes[own]
        climb(self.labels, self.marks, self.core, self.up, self.limits, starts, lanes, self.fresh)
        if self.restrict and self.from_top is None:
            self.restrict(group)

    def _solve(self, labels: Labels, marks: Array, fresh: Array, limits: Array, goals: Array) -> None:
        solve_core(self._space, self.up, labels, marks, fresh, limits, goals, self._scratch, self.counts)

    def _climb_all(self) -> None:
        if self._cores is None or self._cores.groups != self.groups:
            self._cores = None  # frees it before the next is made
            rank = self.index.hierarchy.rank
            self._cores = CoreLabels(self.types, self.core, self.groups, rank, self.inlets, self.outlets)
        else:
            self._cores.clear()
        cores, own_fresh = self._cores, self.fresh
        for group in range(self.groups):
            if self.restrict or self._first_start[group] < self._first_start[group + 1]:
                self.fresh = cores.fresh[group]
                self._climb(group)
                copy_core(self.labels, self.marks, cores.of_group(group), cores.marks[group], self.core)
        self.fresh = own_fresh
        if self._aims is not None:
            unique = {id(aim): aim.goals for aim in self._aims}
            ends = dict(zip(unique, np.cumsum([len(goals) for goals in unique.values()]).tolist(), strict=True))
            self._goals = np.concatenate([_NO_GOALS, *unique.values()])
            spans = [(ends[id(aim)] - len(aim.goals), ends[id(aim)]) for aim in self._aims]
            self._goal_spans = np.array(spans, np.int64).reshape(-1, 2)


def search_top(top: TopSearch, searches: dict[int, ShardSearch], climbs: list[Climbed]) -> None:
    """Give the cores of one worker's shards their labels for the batch."""
    first, wanted = next(iter(searches.values())), {at: search.wanted_of_core() for at, search in searches.items()}
    for at, rows in top.search(climbs, first.groups, wanted, first.counts).items():
        searches[at].from_top = rows


@kernel
def _find_farthest(labels: Labels, core: int, goals: Array, spans: Array, limits: Array) -> None:
    for group in range(len(spans)):
        rows = rows_of(labels, group * core, (group + 1) * core)
        tighten(rows, goals[spans[group, 0] : spans[group, 1]], limits[group])


@kernel
def _label_groups(
    labels: Labels,
    marks: Array,
    core: int,
    up: Arcs,
    down: Arcs,
    limits: Array,
    fresh: Array,
    starts: _Starts,
    from_top: CoreRows,
    swept: Array,
    ranks: Array,
    found: Labels,
) -> None:
    for group in range(len(starts.first) - 1):
        start, end = starts.first[group], starts.first[group + 1]
        climb(labels, marks, core, up, limits, starts.ranks[start:end], starts.lanes[start:end], fresh)
        fetch_core(labels, marks, limits, from_top, group)
        sweep(labels, marks, down, swept)
        _keep(labels, ranks, found, group)


@kernel
def _keep(labels: Labels, ranks: Array, found: Labels, group: int) -> None:
    for at in range(len(ranks)):
        store(found, group * len(ranks) + at, load(labels, ranks[at]))
