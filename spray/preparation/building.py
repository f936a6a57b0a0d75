"""A worker makes a shard of its shuffled arcs, and measures it for the planner."""

from typing import Any

import numpy as np

from spray.compress.ordering import breadth
from spray.compress.rounding import measure_weights
from spray.graph.shard import Shard, build_shard
from spray.planning.depth import measure_depth
from spray.preparation.shuffle import Recipe
from spray.store.manifest import ShardFacts
from spray.store.prepared import file_name
from spray.store.shard_files import shard_arrays
from spray.workers.files import Destination
from spray.workers.worker import Worker


def build(worker: Worker, to: Destination, recipe: Recipe, number: int, handles: list[Any]) -> ShardFacts:
    blocks = worker.take_kept("blocks") + [recipe.objects.get(handle) for handle in handles]
    sum_types = {name: _number_type(floats) for name, floats in recipe.float_sums.items()}
    shard = build_shard(number, blocks, recipe.no_through, _number_type(recipe.float_weights), sum_types)
    return saved(worker, to, number, shard)


def saved(worker: Worker, to: Destination, number: int, shard: Shard, layers: int | None = None) -> ShardFacts:
    """Store the shard, and measure it. `layers` is its breadth, if that is known."""
    entering = np.diff(shard.first_in)
    heaviest = np.maximum.reduceat(shard.weight, shard.first_in[:-1][entering > 0]) if len(shard.tail) else shard.weight
    with np.errstate(over="ignore"):
        weight_bound = min(float(heaviest.sum(dtype=np.float64)), 1e300)
    weights = np.sort(shard.weight[:: len(shard.weight) // 1000 + 1])
    are_equal = bool(len(weights) and weights[0] == weights[-1] and (shard.weight == weights[0]).all())
    layers = layers or breadth(shard.first_in, shard.tail, shard.size)
    return ShardFacts(
        file=worker.save(to, file_name(number, "arcs"), shard_arrays(shard)),
        vertices=shard.size - len(shard.ghosts.vertex) - len(shard.twins),
        twins=len(shard.twins),
        ghosts=len(shard.ghosts.vertex),
        arcs=len(shard.tail),
        cut_arcs=int(np.count_nonzero(~(shard.is_own | shard.is_twin[:-1])[shard.tail]))
        if len(shard.ghosts.vertex)
        else 0,
        most_arcs_in=int(entering.max(initial=0)),
        thin_vertices=int(np.count_nonzero(entering <= 2)),
        breadth=layers,
        depth=0 if are_equal else measure_depth(shard, layers),
        typical_weight=float(weights[len(weights) // 2]) if len(weights) else 0.0,
        weight_bound=weight_bound,
        has_equal_weights=are_equal,
        **measure_weights(shard, weight_bound),
    )


def _number_type(floats: bool) -> type:
    return np.float64 if floats else np.int64
