"""Compresses a shard into a hierarchy."""

from typing import NamedTuple

import numpy as np

from spray.compress.hierarchy import Adjacency, Hierarchy
from spray.compress.ordering import depth_first
from spray.graph.grouping import group_by, inverse, offsets_of
from spray.graph.shard import Shard
from spray.kernels.compiler import Array
from spray.kernels.labels import LIGHT


class _Shrunk(NamedTuple):
    """Every arc and shortcut, and the vertices that were removed, first removed first."""

    tail: Array
    head: Array
    weight: Array
    hops: Array
    last: Array
    halves: Array
    removed: Array


def shrink(shard: Shard, strength: str, distance_bound: float, searches: float) -> Hierarchy:
    """`distance_bound` is no less than any finite distance in the whole graph, and `searches` are those to come."""
    # Ids say nothing of who neighbours whom, so vertices are first put in an order that does.
    nearby = depth_first(shard.first_in, shard.tail, np.arange(shard.size), children_first=False)
    place = inverse(nearby)
    tail, head, arcs = place[shard.tail], place[shard.heads()], len(shard.tail)
    if strength == "none":
        hops, last = np.ones(arcs, np.uint32), np.arange(arcs, dtype=np.uint32)
        shrunk = _Shrunk(tail, head, shard.weight, hops, last, np.full((arcs, 2), -1, np.int32), place[:0])
    else:
        pinned = _pinned(shard, distance_bound)[nearby]
        shrunk = _remove_vertices(tail, head, shard.weight, pinned, strength, searches)
    del tail, head
    order = _sweep_order(shrunk, shard.size)
    return _arrange(shrunk, nearby[order], inverse(order))


def _pinned(shard: Shard, distance_bound: float) -> Array:
    """The vertices that must stay in the core: those on cut arcs, and those that could be on a loop of
    parents.

    Float sums round differently along different shortcuts, so on a cycle of arcs too light to
    register, each vertex could find its best path coming from the one before it. In the core a label
    is always the parent's own label extended, so there that cannot happen.
    """
    pinned, heads = ~shard.is_own, shard.heads()
    pinned[heads[pinned[shard.tail]]] = True
    pinned[shard.exits.vertex] = True
    if shard.weight.dtype == np.float64:
        light = shard.weight <= distance_bound * LIGHT
        pinned[np.intersect1d(shard.tail[light], heads[light])] = True
    return pinned


def _remove_vertices(tail: Array, head: Array, weight: Array, pinned: Array, strength: str, searches: float) -> _Shrunk:
    from spray.compress.chains import remove_chains
    from spray.compress.overlay import ARCS_MADE, HOP_SHIFT, REMOVED, new_overlay

    overlay = new_overlay(tail, head, weight, pinned, 4 * len(tail) if strength == "full" else 2 * len(pinned))
    remove_chains(overlay)
    if strength == "full":
        from spray.compress.contraction import contract

        contract(overlay, searches)
    made = slice(overlay.tally[ARCS_MADE])
    hops, last = (overlay.tie[made] >> HOP_SHIFT).astype(np.uint32), overlay.tie[made].astype(np.uint32)
    removed = overlay.order[: overlay.tally[REMOVED]]
    return _Shrunk(
        overlay.tail[made], overlay.head[made], overlay.weight[made], hops, last, overlay.halves[made], removed
    )


def _sweep_order(shrunk: _Shrunk, size: int) -> Array:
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


def _arrange(shrunk: _Shrunk, vertex: Array, rank: Array) -> Hierarchy:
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
