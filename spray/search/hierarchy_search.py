"""The steps of a search of one hierarchy, a shard's or the top's, for one group of sources at a time."""

import functools
import sys
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.sweep import descend, list_needed
from spray.errors import PastTheLimit
from spray.graph.grouping import frozen
from spray.kernels.bits import new_marks
from spray.kernels.labels import UNREACHED, Arcs, Labels, LabelTypes, rows_of, unreached
from spray.limits import MAX_DISTANCE
from spray.search.index import HierarchyIndex
from spray.solvers.search import COUNT_NAMES
from spray.solvers.table import SOLVERS, solve_core

NO_GOALS = np.empty((0, 2), np.uint32)


class SearchSettings(NamedTuple):
    """What all of a job's searches agree on."""

    types: LabelTypes
    solver: str
    cutoff: float | None
    #: Whether they run against the arcs.
    turned: bool


class Aim(NamedTuple):
    """What some targets depend on."""

    goals: Array  # [goal, 2]: a core vertex, and the lanes that need it
    ranks: Array  # the removed vertices, ascending


class Climber(NamedTuple):
    """A search's own arrays, for a kernel that climbs."""

    labels: Labels
    marks: Array
    core: int
    up: Arcs
    limits: Array
    fresh: Array


class HierarchySearch:
    def __init__(self, index: HierarchyIndex, settings: SearchSettings, labels: Labels) -> None:
        """`labels` have a row for each vertex, and may hold anything."""
        self.index, self.settings, self.types = index, settings, settings.types
        self.core, self.size = index.hierarchy.core, index.hierarchy.size
        self.up, self.down = index.arcs("forward", self.types), index.arcs("backward", self.types)
        if settings.turned:
            self.up, self.down = self.down, self.up
        self.labels, self.marks, self.limits = labels, new_marks(self.size), limits_of(settings.cutoff, self.types)
        blanked(rows_of(labels, 0, self.core))
        #: By core vertex: the lanes whose labels the solver has yet to pass on.
        self.fresh = np.zeros(self.core, np.uint32)
        self.counts, self._found = np.zeros(len(COUNT_NAMES), np.int64), np.empty(self.size + 1, np.uint32)

    @property
    def climber(self) -> Climber:
        return Climber(self.labels, self.marks, self.core, self.up, self.limits, self.fresh)

    def needed_by(self, ranks: Array, sets: Array) -> Array:
        """The ranks from which down arcs lead to `ranks`, ascending, each beside the union of those ones' `sets`.

        The next call overwrites it.
        """
        marks, needs, needed = self._room_for_needs
        count = list_needed(
            self.down, self.core, frozen(ranks, np.uint32), frozen(sets, np.uint32), marks, needs, needed
        )
        return needed[:count][::-1]

    def aim_at(self, ranks: Array, lanes: Array | None = None) -> Aim:
        """`lanes` holds the set of lanes that wants each target. By default they all do."""
        needed = self.needed_by(ranks, np.full(len(ranks), 2**self.types.lanes - 1) if lanes is None else lanes)
        in_core = int(np.count_nonzero(needed[:, 0] < self.core))
        return Aim(needed[:in_core].copy(), frozen(needed[in_core:, 0].copy()))

    def solve(self, aim: Aim | None) -> None:
        """After a climb, give the core its final labels: all of it, or as much as the aim needs."""
        if self.core and (aim is None or len(aim.goals)):
            state = self.marks[None], self.fresh[None], self.limits[None].copy()
            self.solve_groups(self.labels, *state, NO_GOALS if aim is None else aim.goals)

    def solve_groups(self, labels: Labels, marks: Array, fresh: Array, limits: Array, goals: Array) -> None:
        """The same for cores that are kept elsewhere, one after another."""
        space, scratch = self._room_for_solver
        solve_core(space, self.up, labels, marks, fresh, limits, goals, scratch, self.counts)

    def descend(self, wanted: Array) -> Array:
        """In place of a sweep, label only what is within the limits. Return the `wanted` ranks that got a label."""
        down = self.index.arcs("forward" if self.settings.turned else "backward", self.types, by_other_end=True)
        return frozen(self._found[: descend(self.labels, self.marks, down, self.limits, wanted, self._found)])

    def check_exact(self, ranks: Array, lanes: Array | slice = slice(None)) -> None:
        """Refuse integer labels that stopped at the limit, among which any route might have won."""
        if self.types.distance == "int64" and self.limits[0] > MAX_DISTANCE:
            distances = self.labels.distance[ranks, lanes]
            check_exact(distances[distances <= self.limits[0]])

    def take_counts(self) -> dict[str, int]:
        """The solver's work since this was last called."""
        counts, is_contest = self.counts.tolist(), self.settings.solver == "contest"
        self.counts[:] = 0
        return {name: n for name, n in zip(COUNT_NAMES, counts, strict=True) if is_contest or "contest" not in name}

    @functools.cached_property
    def _room_for_needs(self) -> tuple[Array, Array, Array]:
        return new_marks(self.size), np.zeros(self.size, np.uint32), np.empty((self.size, 2), np.uint32)

    @functools.cached_property
    def _room_for_solver(self) -> tuple[Any, Array]:
        return SOLVERS[self.settings.solver].new_workspace(self.core), np.empty((3, self.core + 1), np.uint32)


def limits_of(cutoff: float | None, types: LabelTypes) -> Array:
    """For each lane, the greatest distance that counts as reached."""
    most = sys.float_info.max if types.distance == "float64" else UNREACHED[types.distance] - 1
    return np.full(types.lanes, most if cutoff is None else min(cutoff, most), types.distance)


def blanked(labels: Labels) -> Labels:
    labels.distance.fill(unreached(labels.distance))
    if labels.tie is not None:
        labels.tie.fill(0)
    return labels


def check_exact(distances: Array, what: str = "a distance") -> None:
    """Refuse integers that stopped at the limit."""
    if distances.dtype == np.int64 and len(distances) and distances.max() > MAX_DISTANCE:
        raise PastTheLimit(
            f"{what} is past {MAX_DISTANCE:,}, the limit for integer weights",
            "give the weights in a larger unit, or as floats",
        )
