"""Gives a shard new weights. Its vertices and links stay, and its arcs are chosen again from these and its spares."""

import dataclasses

import numpy as np

from spray.arrays import Array
from spray.graph.origin import edge_of
from spray.graph.shard import Shard, Spares, with_arcs


def all_arcs(shard: Shard) -> Spares:
    """The arcs, and then any spares."""
    arcs, spares = Spares(shard.tail, shard.heads(), shard.origin, shard.sums), shard.spares
    if spares is None or not len(spares.origin):
        return arcs
    tail, head, origin = (
        np.concatenate([getattr(arcs, name), getattr(spares, name)]) for name in ("tail", "head", "origin")
    )
    return Spares(
        tail, head, origin, {name: np.concatenate([arcs.sums[name], spares.sums[name]]) for name in arcs.sums}
    )


def rows_of(shard: Shard) -> Array:
    """The input row of each of `all_arcs`."""
    return edge_of(np.concatenate([shard.origin, *([] if shard.spares is None else [shard.spares.origin])]))


def reweighted(shard: Shard, weight: Array) -> Shard:
    """`weight` has one for each of `all_arcs`."""
    own, spares = weight[: len(shard.tail)], shard.spares
    if (spares is None or np.array_equal(spares.tail, spares.head)) and own.max(initial=0) < np.inf:
        return dataclasses.replace(shard, weight=own)
    return with_arcs(shard.ids, all_arcs(shard), weight, shard.ghosts, shard.exits, shard.twins)
