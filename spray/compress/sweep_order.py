"""Lays arcs and shortcuts out as a hierarchy, in the order that the sweep reads them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.hierarchy import Adjacency, Hierarchy
from spray.compress.ordering import depth_first
from spray.compress.threads import side_by_side
from spray.graph.grouping import frozen, group_by, inverse, keys_of, offsets_of
from spray.kernels.compiler import kernel


class Shrunk(NamedTuple):
    """Every arc and shortcut, and the vertices that were removed, first removed first."""

    tail: Array
    head: Array
    weight: Array
    hops: Array
    last: Array
    halves: Array
    removed: Array


def arrange(shrunk: Shrunk, vertex: Array, threads: int = 1) -> Hierarchy:
    """`vertex` holds the shard's number for each vertex of `shrunk`."""
    size, core = len(vertex), len(vertex) - len(shrunk.removed)

    def together(*steps: Callable[[], Any]) -> list[Any]:
        return side_by_side(threads, steps)

    def by_parent() -> tuple[Array, Array]:
        # The shard's arcs into a vertex stand in order of their tails' ids, and so do the parents they give.
        order = group_by(shrunk.last, int(shrunk.last.max(initial=0)) + 1)[1]
        return order, shrunk.head[order]

    ranked, (order, head) = together(lambda: _sweep_order(shrunk, size), by_parent)
    rank = inverse(ranked)
    first_in, by_head = group_by(rank[head], size)
    order = order[by_head]
    tail, head = together(lambda: rank[shrunk.tail[order]], lambda: keys_of(first_in))

    def renumber_halves() -> Array:
        place = np.append(inverse(order).view(np.int32), np.int32(-1))
        return place[shrunk.halves.take(order, axis=0)]

    def list_forward() -> Adjacency:
        arcs = np.flatnonzero((head < core) | (head < tail)).astype(np.uint32)
        first_out, by_tail = group_by(tail[arcs], size)
        arcs = arcs[by_tail]
        return Adjacency(first_out, head[arcs], arcs)

    def list_backward() -> Adjacency:
        arcs = np.flatnonzero((tail < core) | (tail < head)).astype(np.uint32)
        return Adjacency(offsets_of(head[arcs], size), tail[arcs], arcs)

    gathers = (functools.partial(np.take, column, order) for column in (shrunk.weight, shrunk.hops, shrunk.last))
    halves, forward, backward, weight, hops, last = together(renumber_halves, list_forward, list_backward, *gathers)
    return Hierarchy(core, vertex[ranked], first_in, tail, weight, hops, last, halves, forward, backward)


def _sweep_order(shrunk: Shrunk, size: int) -> Array:
    """The core, then each removed vertex as soon after the ones that it depends on as may be.

    The sweep then mostly reads labels that it has only just written, which are still in the cache.
    """
    if len(shrunk.removed) == 0:
        return np.arange(size, dtype=np.uint32)
    when = np.full(size, size, np.uint32)
    when[shrunk.removed] = np.arange(len(shrunk.removed))
    first, upper = np.zeros(size + 2, np.uint32), np.empty(len(shrunk.tail), np.uint32)
    _list_upper_ends(frozen(shrunk.tail), frozen(shrunk.head), when, first, upper)
    roots = np.concatenate([np.flatnonzero(when == size), np.flatnonzero(when < size)])
    return depth_first(first[:-1], upper, roots, children_first=True)


@kernel
def _list_upper_ends(tails: Array, heads: Array, when: Array, first: Array, upper: Array) -> None:
    """Group the arcs outside the core by the end that was removed first, as `group_by` would."""
    for arc in range(len(tails)):
        tail, head = tails[arc], heads[arc]
        first[(tail if when[tail] < when[head] else head) + 2] += when[tail] != when[head]
    for vertex in range(2, len(first)):
        first[vertex] += first[vertex - 1]
    for arc in range(len(tails)):
        tail, head = tails[arc], heads[arc]
        if when[tail] != when[head]:
            lower = tail if when[tail] < when[head] else head
            upper[first[lower + 1]] = tail ^ head ^ lower
            first[lower + 1] += 1
