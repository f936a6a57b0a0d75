"""Lays arcs and shortcuts out as a hierarchy, in the order that the sweep reads them."""

from typing import NamedTuple

import numpy as np

from spray.compress.hierarchy import Adjacency, Hierarchy
from spray.compress.ordering import depth_first
from spray.graph.grouping import group_by, inverse, offsets_of
from spray.kernels.compiler import Array


class Shrunk(NamedTuple):
    """Every arc and shortcut, and the vertices that were removed, first removed first."""

    tail: Array
    head: Array
    weight: Array
    hops: Array
    last: Array
    halves: Array
    removed: Array


def arrange(shrunk: Shrunk, vertex: Array) -> Hierarchy:
    """`vertex` holds the shard's number for each vertex of `shrunk`."""
    order = _sweep_order(shrunk, len(vertex))
    return _ranked(shrunk, vertex[order], inverse(order))


def _sweep_order(shrunk: Shrunk, size: int) -> Array:
    """The core, then each removed vertex as soon after the ones that it depends on as may be.

    The sweep then mostly reads labels that it has only just written, which are still in the cache.
    """
    if len(shrunk.removed) == 0:
        return np.arange(size, dtype=np.uint32)
    when = np.full(size, size, np.uint32)
    when[shrunk.removed] = np.arange(len(shrunk.removed))
    outside = np.flatnonzero(when[shrunk.tail] != when[shrunk.head])
    tail, head = shrunk.tail[outside], shrunk.head[outside]
    goes_up = when[tail] < when[head]
    first, order = group_by(np.where(goes_up, tail, head), size)
    roots = np.concatenate([np.flatnonzero(when == size), np.flatnonzero(when < size)])
    return depth_first(first, np.where(goes_up, head, tail)[order], roots, children_first=True)


def _ranked(shrunk: Shrunk, vertex: Array, rank: Array) -> Hierarchy:
    size, core = len(vertex), len(vertex) - len(shrunk.removed)
    # The shard's arcs into a vertex stand in order of their tails' ids, and so do the parents they give.
    order = group_by(shrunk.last, int(shrunk.last.max(initial=0)) + 1)[1]
    first_in, by_head = group_by(rank[shrunk.head[order]], size)
    order = order[by_head]
    tail, head = rank[shrunk.tail[order]], rank[shrunk.head[order]]
    halves = shrunk.halves.take(order, axis=0)
    shortcuts = halves >= 0
    halves[shortcuts] = inverse(order)[halves[shortcuts]]

    arcs = np.flatnonzero((head < core) | (head < tail)).astype(np.uint32)
    first_out, by_tail = group_by(tail[arcs], size)
    forward = Adjacency(first_out, head[arcs[by_tail]], arcs[by_tail])
    arcs = np.flatnonzero((tail < core) | (tail < head)).astype(np.uint32)
    backward = Adjacency(offsets_of(head[arcs], size), tail[arcs], arcs)
    weight, hops, last = shrunk.weight[order], shrunk.hops[order], shrunk.last[order]
    return Hierarchy(core, vertex, first_in, tail, weight, hops, last, halves, forward, backward)
