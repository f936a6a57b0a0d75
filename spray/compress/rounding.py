"""Keeps the rounding of float sums from making loops of parents.

Sums round differently along different shortcuts. So on a cycle of arcs too *light* to register, each
vertex could find its best path coming from the one before it. There are two cures:

- Pin the cycle's vertices in the core, where a label is always the parent's own label extended.
- Where cycles of exact zeros are many, as around the zones of a planning network, move every weight to a
  multiple of one power of two, the *grid*. It is so coarse that no distance is ever rounded, and floats
  then behave as integers do. It is used only if it moves no weight by more than `_MOST_ERROR`.

Both go by a bound on the distances. The tighter that is, the fewer arcs are light and the finer the grid.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.graph.components import strong_components
from spray.graph.grouping import group_by
from spray.graph.shard import Shard
from spray.kernels.labels import LIGHT
from spray.solvers.measuring import measure

#: Relative to the weight. Distances are promised within 1e-9, and the oracle's own sums round too.
_MOST_ERROR = 9e-10
#: So many vertices, and one in so many more, can be pinned at little cost.
_FEW_PINNED, _FEW_IN = 50, 2000


class Rounding(NamedTuple):
    """What all the shards of a graph must agree on."""

    #: No less than any finite distance.
    bound: float
    #: 0 if weights stay as they are.
    grid: float = 0.0

    @staticmethod
    def choose(bound: float, least_weight: float, on_zero_cycles: int, vertices: int) -> "Rounding":
        grid = math.ldexp(1, max(math.frexp(1.01 * bound)[1] - 53, -1074))
        is_useful = on_zero_cycles > _FEW_PINNED + vertices // _FEW_IN
        return Rounding(bound, grid if is_useful and grid / 2 <= _MOST_ERROR * least_weight else 0.0)

    def apply(self, weight: Array) -> Array:
        """Downwards where that is near enough, so that what lay exactly on a cutoff stays within it."""
        if not self.grid:
            return weight
        excess = np.fmod(weight, self.grid)
        return weight - excess + self.grid * ((excess > _MOST_ERROR / 2 * weight) & (excess > self.grid / 2))

    def light(self, weight: Array) -> Array:
        """The arcs that rounding could lose."""
        is_exact = self.grid or weight.dtype != np.float64
        return np.empty(0, np.int64) if is_exact else np.flatnonzero(weight <= self.bound * LIGHT)


def measure_weights(shard: Shard, weight_bound: float) -> dict[str, Any]:
    """The fields of `ShardFacts` from which `Rounding` is chosen. `weight_bound` is that field."""
    weight = shard.weight
    if weight.dtype != np.float64 or not len(weight) or (smallest := float(weight.min())) < 0:
        return {}
    on_zero_cycles = 0
    if smallest == 0:
        on_zero_cycles = len(on_cycles(shard, np.flatnonzero(weight == 0)))
        smallest = float(weight.min(where=weight > 0, initial=1e300))
    is_linked = len(shard.ghosts.vertex) or len(shard.exits.vertex)  # another shard may need the bound
    matters = is_linked or on_zero_cycles or smallest <= weight_bound * LIGHT
    bound = min(weight_bound, _distance_bound(shard)) if matters else weight_bound
    return {"least_weight": smallest, "on_zero_cycles": on_zero_cycles, "distance_bound": bound}


def on_cycles(shard: Shard, arcs: Array) -> Array:
    """The vertices on cycles of just these arcs, which ascend. Any exit may lead on to any ghost."""
    if not len(arcs):
        return np.empty(0, np.int64)
    outside, ghosts, exits = shard.size, shard.ghosts.vertex, shard.exits.vertex
    tail = np.concatenate([shard.tail[arcs], exits, np.full(len(ghosts), outside)])
    head = np.concatenate([shard.heads()[arcs], np.full(len(exits), outside), ghosts])
    first, order = group_by(tail, outside + 1)
    component = strong_components(first, head[order])[0]
    return np.flatnonzero(np.bincount(component)[component[:outside]] > 1)


def _distance_bound(shard: Shard) -> float:
    """The most that a shortest path can spend in the shard, however often it leaves and comes back.

    From its first visit to a strongly connected component to its last, it is no longer than the way through
    any one vertex of that component. So a huge weight that has a detour does not count.
    """
    tail, head = shard.tail, shard.heads()
    component, count = strong_components(shard.first_in, tail)
    is_inner, entering = component[tail] == component[head], np.zeros(count)
    np.maximum.at(entering, component[head[~is_inner]], shard.weight[~is_inner])
    roots, weight = np.empty(count, np.uint32), np.where(is_inner, shard.weight, np.inf)
    roots[component] = np.arange(shard.size, dtype=np.uint32)
    first_out, order = group_by(tail, shard.size)
    farthest = np.zeros((2, count))
    for side, arcs in enumerate(((shard.first_in, tail, weight), (first_out, head[order], weight[order]))):
        np.maximum.at(farthest[side], component, measure(*arcs, roots, len(tail) + 1)[0])
    with np.errstate(over="ignore"):
        return float(entering.sum() + farthest.sum())
