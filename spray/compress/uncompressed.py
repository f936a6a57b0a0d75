"""What compression starts from: arcs, and the vertices that it must leave in the core."""

from typing import NamedTuple

import numpy as np

from spray.graph.shard import Shard
from spray.kernels.compiler import Array
from spray.kernels.labels import LIGHT


class Uncompressed(NamedTuple):
    """Arcs stand in order of head, and then of the parent that they give it."""

    first_in: Array
    tail: Array
    weight: Array
    pinned: Array  # by vertex: never to be removed
    #: For arcs that are shortcuts already: how many each stands for.
    hops: Array | None = None


def uncompressed(shard: Shard, distance_bound: float) -> Uncompressed:
    """`distance_bound` is no less than any finite distance in the whole graph."""
    return Uncompressed(shard.first_in, shard.tail, shard.weight, _pinned(shard, distance_bound))


def _pinned(shard: Shard, distance_bound: float) -> Array:
    """The vertices that must stay in the core: those on cut arcs, and those that could be on a loop of
    parents.

    Float sums round differently along different shortcuts, so on a cycle of arcs too light to
    register, each vertex could find its best path coming from the one before it. In the core a label
    is always the parent's own label extended, so there that cannot happen.
    """
    pinned, heads = ~(shard.is_own | shard.is_twin[:-1]), shard.heads()
    pinned[heads[pinned[shard.tail]]] = True
    pinned[shard.exits.vertex] = True
    if shard.weight.dtype == np.float64:
        light = shard.weight <= distance_bound * LIGHT
        pinned[np.intersect1d(shard.tail[light], heads[light])] = True
    return pinned
