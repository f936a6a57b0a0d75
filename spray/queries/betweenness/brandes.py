"""A worker's side of betweenness: the usual climb, solver and sweep find the distances, and two passes count."""

import numpy as np

from spray.arrays import Array
from spray.compress.sweep import climb, descend
from spray.errors import PastTheLimit, option
from spray.graph.grouping import frozen
from spray.kernels.bits import new_marks
from spray.kernels.labels import TOO_FAR, UNREACHED, Arcs, LabelTypes, rows_of
from spray.queries.betweenness import passes
from spray.queries.betweenness.counted import CountedHierarchy
from spray.queries.betweenness.lanes import LANES
from spray.rows.transposer import check_exact
from spray.search.hierarchy_search import blanked, limits_of
from spray.solvers.search import COUNT_NAMES
from spray.solvers.table import SOLVERS, solve_core


class Brandes:
    def __init__(self, hierarchy: CountedHierarchy, is_target: Array, cutoff: float | None, solver: str) -> None:
        """`is_target` is by vertex of the graph."""
        self.hierarchy, arcs, size, core = hierarchy, hierarchy.arcs, hierarchy.size, hierarchy.core
        weight = arcs.weight
        if hierarchy.longest < UNREACHED["int32"] - 1:
            weight = frozen(np.minimum(weight, UNREACHED["int32"]), np.int32)
        self._up, self._down = (Arcs(arcs.first[at : at + size + 1], arcs.head, weight, None) for at in (0, size))
        self._no_arcs = self._down._replace(first=frozen(np.zeros(size + 1, np.uint32)))
        types = LabelTypes(weight.dtype.name, None, 0, LANES)
        self._labels = types.allocate(size)
        blanked(rows_of(self._labels, 0, core))
        self._limits = limits_of(None if cutoff is None else cutoff * (1 + hierarchy.tolerance), types)
        self._is_target = np.empty(size, np.bool_)
        self._is_target[hierarchy.rank] = is_target
        self._marks, self._fresh, self._found = (
            new_marks(size),
            np.zeros(core, np.uint32),
            np.empty(size + 1, np.uint32),
        )
        self._solver, self._scratch = SOLVERS[solver].new_workspace(core), np.empty((3, core + 1), np.uint32)
        self._all, self._counts = frozen(np.ones(size, np.bool_)), np.zeros(len(COUNT_NAMES), np.int64)
        self._space = passes.new_workspace(size, core, len(weight))

    def loads(self, sources: Array, starts: Array) -> tuple[Array, Array]:
        """What some sources add to each vertex and arc of the graph. A source `starts` at itself or its twin."""
        space, ranks = self._space, self.hierarchy.rank[np.stack([starts, sources])]
        space.load[:] = space.through[:] = 0
        ranks = ranks[:, np.argsort(ranks[0])]  # neighbours in the sweep reach much the same vertices
        for at in range(0, len(sources), LANES):
            self._add_group(*(frozen(row[at : at + LANES]) for row in ranks))
        return self.hierarchy.unpack(space.load, space.through)

    def take_counts(self) -> dict[str, int]:
        """The solver's work since this was last called, and the size of the core."""
        work, self._counts = self._counts.tolist(), np.zeros_like(self._counts)
        core = {"core_vertices": self.hierarchy.core, "core_arcs": int(self._up.first[self.hierarchy.core])}
        return dict(zip(COUNT_NAMES, work, strict=True)) | core

    def _add_group(self, starts: Array, sources: Array) -> None:
        labels, marks, limits, space = self._labels, self._marks, self._limits, self._space
        arcs, tolerance = self.hierarchy.arcs, float(self.hierarchy.tolerance)
        lanes = frozen(np.arange(len(starts)))
        climb(labels, marks, arcs.core, self._up, limits, starts, lanes, self._fresh)
        if arcs.core:
            group = marks[None], self._fresh[None], limits[None].copy(), np.empty((0, 2), np.uint32)
            solve_core(self._solver, self._up, labels, *group, self._scratch, self._counts)
        above = self._found[: descend(labels, marks, self._no_arcs, limits, self._all, self._found)].copy()
        reached = self._found[: descend(labels, marks, self._down, limits, self._all, self._found)]
        if not tolerance and self.hierarchy.longest > TOO_FAR / 2:
            distances = labels.distance[reached]
            check_exact(distances[distances <= limits[0]])
        for tails, leaving in ((above, self._up), (reached, self._down)):
            passes.find_tight(labels, marks, tails, leaving, limits, tolerance, space.tight)
        space.starting[starts] = 1 << lanes
        while (steps := passes.count_up(space, arcs, *np.split(above, [above.searchsorted(arcs.core)]))) < 0:
            for lane, start in enumerate(starts.tolist()):
                passes.break_cycles(space.tight, arcs, start, lane, *np.full((2, self.hierarchy.size), -1))
        passes.count_down(space, arcs, above, reached)
        is_twin = starts != sources
        space.rows[sources[is_twin], lanes[is_twin]] = 0  # a way back to the source is no pair
        overflowed = passes.share_loads(space, arcs, steps, reached, self._is_target)
        space.starting[starts] = 0
        if overflowed:
            raise PastTheLimit(
                "some pairs have too many shortest paths to count: more than 1e308",
                f"limit the pairs with {option('cutoff')}, or give the edges weights that differ",
            )
