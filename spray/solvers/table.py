"""The solvers by name, and the one kernel that runs whichever was chosen.

A solver is a module with a `Workspace`, a `new_workspace(vertices)`, and either `solve`, which takes
one source's `Search`, or `solve_group`, which takes all the lanes at once. The type of the workspace
picks the code, so only the chosen solver is ever compiled.
"""

from typing import Any

from spray.arrays import Array
from spray.kernels.bits import next_marked
from spray.kernels.compiler import by_type, inline, kernel
from spray.kernels.labels import Arcs, Labels, lane_of, rows_of
from spray.solvers import bellman_ford, contest, dijkstra, ptrie
from spray.solvers.group import Group
from spray.solvers.search import Search

SOLVERS: dict[str, Any] = {"dijkstra": dijkstra, "ptrie": ptrie, "contest": contest, "bellman-ford": bellman_ford}
#: It takes the whole graph, not a core, so it has a search of its own: `search/level_search.py`.
BREADTH_FIRST = "breadth-first"


def uses_lanes(solver: str) -> bool:
    return solver == BREADTH_FIRST or hasattr(SOLVERS[solver], "solve_group")


@kernel
def solve_core(
    space: Any,
    arcs: Arcs,
    labels: Labels,
    marks: Array,
    fresh: Array,
    limits: Array,
    goals: Array,
    scratch: Array,
    counts: Array,
) -> None:
    """Improve a core's labels, from those that are `fresh`, until no arc can.

    `marks`, `fresh` and `limits` have a row for each group, and `labels` a core's worth of rows.
    """
    core = fresh.shape[1]
    for at in range(len(fresh)):
        origins, count = scratch[2], 0
        rank = next_marked(marks[at], 0, core)
        while rank < core:
            origins[count] = rank
            count += fresh[at, rank] != 0
            rank = next_marked(marks[at], rank + 1, core)
        if count > 0:
            group = Group(marks[at], origins[:count], fresh[at], limits[at], goals, scratch, counts)
            _solve_group(space, arcs, rows_of(labels, at * core, (at + 1) * core), group)


def _solve_group(space: Any, arcs: Arcs, labels: Labels, group: Group) -> None:
    raise NotImplementedError


@by_type(_solve_group)
def _solve_group_with(space: Any, arcs: Any, labels: Any, group: Any) -> Any:
    solver = next(module for module in SOLVERS.values() if module.Workspace is space.instance_class)
    if hasattr(solver, "solve_group"):
        solve_group = solver.solve_group
        return lambda space, arcs, labels, group: solve_group(space, arcs, labels, group)
    solve = solver.solve

    def lane_by_lane(space: Any, arcs: Arcs, labels: Labels, group: Group) -> None:
        for lane in range(len(labels.lanes)):
            search = _search_of(arcs, labels, group, lane)
            if len(search.origins) > 0 and (len(search.goals) > 0 or len(group.goals) == 0):
                solve(space, search)
        for origin in group.origins:
            group.fresh[origin] = 0

    return lane_by_lane


@inline
def _search_of(arcs: Arcs, labels: Labels, group: Group, lane: int) -> Search:
    origins, goals = group.scratch[0], group.scratch[1]
    origin_count = goal_count = 0
    for origin in group.origins:
        origins[origin_count] = origin
        origin_count += group.fresh[origin] >> lane & 1
    for goal in range(len(group.goals)):
        goals[goal_count] = group.goals[goal, 0]
        goal_count += group.goals[goal, 1] >> lane & 1
    distance, tie = lane_of(labels, lane)
    return Search(
        arcs,
        distance,
        tie,
        labels.hop_mask,
        group.marks,
        origins[:origin_count],
        group.limits[lane] + 0,  # widens a 32-bit limit
        goals[:goal_count],
        group.counts,
    )
