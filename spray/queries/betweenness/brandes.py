"""A worker's side of betweenness: the usual climb, solver and sweep find the distances, and two passes count."""

import numpy as np

from spray.arrays import Array
from spray.compress.sweep import climb, descend
from spray.errors import PastTheLimit, option
from spray.graph.grouping import frozen
from spray.kernels.labels import TOO_FAR
from spray.queries.betweenness import passes
from spray.queries.betweenness.counted import CountedHierarchy
from spray.queries.betweenness.lanes import LANES
from spray.search.hierarchy_search import HierarchySearch, SearchSettings


class Brandes(HierarchySearch):
    index: CountedHierarchy

    def __init__(self, index: CountedHierarchy, is_target: Array, cutoff: float | None, solver: str) -> None:
        """`is_target` is by vertex of the graph."""
        cutoff = None if cutoff is None else cutoff * (1 + index.tolerance)
        super().__init__(
            index, SearchSettings(index.types, solver, cutoff, turned=False), index.types.allocate(index.size)
        )
        self._no_arcs = self.down._replace(first=frozen(np.zeros(self.size + 1, np.uint32)))
        self._is_target, self._all = is_target[index.hierarchy.vertex], frozen(np.ones(self.size, np.bool_))
        self._space = passes.new_workspace(self.size, self.core, len(index.counted.head))

    def loads(self, sources: Array, starts: Array) -> tuple[Array, Array]:
        """What some sources add to each vertex and arc of the graph. A source `starts` at itself or its twin."""
        space, ranks = self._space, self.index.rank[np.stack([starts, sources])]
        space.load[:] = space.through[:] = 0
        ranks = ranks[:, np.argsort(ranks[0])]  # neighbours in the sweep reach much the same vertices
        for at in range(0, len(sources), LANES):
            self._add_group(*(frozen(row[at : at + LANES]) for row in ranks))
        return self.index.unpack(space.load, space.through)

    def take_counts(self) -> dict[str, int]:
        """With the size of the core."""
        return super().take_counts() | {"core_vertices": self.core, "core_arcs": int(self.up.first[self.core])}

    def _add_group(self, starts: Array, sources: Array) -> None:
        labels, marks, limits, space = self.labels, self.marks, self.limits, self._space
        arcs, tolerance, lanes = self.index.counted, float(self.index.tolerance), frozen(np.arange(len(starts)))
        climb(labels, marks, self.core, self.up, limits, starts, lanes, self.fresh)
        self.solve(None)
        above = frozen(self._found[: descend(labels, marks, self._no_arcs, limits, self._all, self._found)].copy())
        reached = self.descend(self._all)
        if self.index.longest > TOO_FAR / 2:
            self.check_exact(reached)
        for tails, leaving in ((above, self.up), (reached, self.down)):
            passes.find_tight(labels, marks, tails, leaving, limits, tolerance, space.tight)
        space.starting[starts] = 1 << lanes
        while (steps := passes.count_up(space, arcs, *np.split(above, [above.searchsorted(arcs.core)]))) < 0:
            for lane, start in enumerate(starts.tolist()):
                passes.break_cycles(space.tight, arcs, start, lane, *np.full((2, self.size), -1))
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
