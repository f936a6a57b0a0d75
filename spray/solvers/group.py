"""One group of sources on a core, as a solver is given it."""

from typing import NamedTuple

from spray.arrays import Array
from spray.kernels.compiler import inline
from spray.kernels.labels import Labels


class Group(NamedTuple):
    marks: Array  # gains every vertex whose label is written
    origins: Array  # the vertices whose arcs need a look in some lane
    fresh: Array  # by vertex: those lanes; the solver leaves it clear
    limits: Array  # by lane: no label farther than this is wanted
    goals: Array  # [goal, 2]: a vertex, and the lanes that want it; unless empty, nothing else is wanted
    scratch: Array  # [3, vertex]; the last row holds `origins`
    counts: Array


@inline
def tighten(labels: Labels, goals: Array, limits: Array) -> None:
    """Lower each lane's limit to its farthest goal's distance so far: nothing beyond can help them."""
    for lane in range(len(labels.lanes)):
        farthest = 0
        for goal in range(len(goals)):
            if goals[goal, 1] >> lane & 1:
                farthest = max(farthest, labels.distance[goals[goal, 0], lane])
        limits[lane] = min(limits[lane], farthest)
