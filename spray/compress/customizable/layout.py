"""Makes a hierarchy of a graph's fronts and its weights."""

from collections.abc import Callable

import numpy as np

from spray.compress.customizable.fronts import Fronts
from spray.compress.customizable.matrix import HOP_SHIFT
from spray.compress.customizable.passes import Table, needed_arcs, new_table, write
from spray.compress.hierarchy import Adjacency, Hierarchy
from spray.compress.uncompressed import Uncompressed
from spray.graph.grouping import frozen
from spray.kernels.compiler import Array, kernel, wide

_LOW = 2**32 - 1


def customize(graph: Uncompressed, fronts: Fronts, advance: Callable[[float], None] = lambda share: None) -> Hierarchy:
    """The fronts must be those of the graph's arcs, or of more."""
    size, count, core = len(fronts.vertex), len(graph.tail), fronts.core
    hops = np.ones(count, np.uint32) if graph.hops is None else graph.hops
    # Meanwhile the graph's arcs go by their place in order of the head's rank, and `original` undoes that.
    first, original, own = (
        np.zeros(size + 2, np.uint32),
        np.empty(count, np.uint32),
        new_table(count, graph.weight.dtype),
    )
    given = frozen(graph.first_in), frozen(graph.tail), frozen(graph.weight), frozen(hops)
    _group_own_arcs(fronts, *given, first, np.empty(count, np.uint32), original, own)
    listed, is_needed = needed_arcs(fronts, first, own, advance)
    first_last = np.zeros(count + 2, np.uint32)
    in_core = Table._make(column[: first[core]] for column in own)
    arcs = _count_by_last(listed, is_needed, in_core, first_last)
    first_in, first_out, first_back = np.zeros((3, size + 2), np.uint32)
    tail, head, hops, last = (np.empty(arcs, np.uint32) for _ in range(4))
    laid = Table(tail, head, np.empty(arcs, graph.weight.dtype), hops, np.empty((arcs, 2), np.int32))
    _place(listed, is_needed, in_core, first_last, original, np.empty(len(is_needed), np.int32), laid, last)
    forward, backward = (Adjacency(start, *np.empty((2, arcs + 1), np.uint32)) for start in (first_out, first_back))
    _list_sides(core, tail, head, first_in, forward, backward)
    forward, backward = (
        Adjacency(start[:-1], *(part[: start[-2]] for part in rest)) for start, *rest in (forward, backward)
    )
    return Hierarchy(
        core, fronts.vertex, first_in[:-1], tail, laid.distance, hops, last, laid.halves, forward, backward
    )


@kernel
def _group_own_arcs(
    fronts: Fronts,
    first_in: Array,
    tail: Array,
    weight: Array,
    hops: Array,
    first: Array,
    tails: Array,
    original: Array,
    own: Table,
) -> None:
    place = 0
    for head in range(len(fronts.vertex)):
        for arc in range(first_in[fronts.vertex[head]], first_in[fronts.vertex[head] + 1]):
            tails[place], original[place] = fronts.rank[tail[arc]], arc
            first[max(wide(tails[place]), head) + 2] += 1
            place += 1
    for rank in range(2, len(first)):
        first[rank] += first[rank - 1]
    place = 0
    for head in range(len(fronts.vertex)):
        for arc in range(first_in[fronts.vertex[head]], first_in[fronts.vertex[head] + 1]):
            lower = max(wide(tails[place]), head)
            write(own, first[lower + 1], tails[place], head, weight[arc] + 0, wide(hops[arc]) << HOP_SHIFT | place, -1)
            first[lower + 1] += 1
            place += 1


@kernel
def _count_by_last(listed: Table, is_needed: Array, in_core: Table, first: Array) -> int:
    """A shortcut needs its halves, to be unpacked, though a tie or a rounding may have gone against one."""
    for arc in range(len(is_needed) - 1, -1, -1):
        if is_needed[arc]:
            first[(listed.tie[arc] & _LOW) + 2] += 1
            if listed.halves[arc] >= 0:
                is_needed[listed.halves[arc] & _LOW] = is_needed[listed.halves[arc] >> 32] = True
    for tie in in_core.tie:
        first[(tie & _LOW) + 2] += 1
    for last in range(2, len(first)):
        first[last] += first[last - 1]
    return wide(first[len(first) - 1])


@kernel
def _place(
    listed: Table,
    is_needed: Array,
    in_core: Table,
    first: Array,
    original: Array,
    place: Array,
    laid: Table,
    last: Array,
) -> None:
    for arcs, count, is_listed in ((listed, len(is_needed), True), (in_core, len(in_core.tie), False)):
        for arc in range(count):
            if is_listed and not is_needed[arc]:
                continue
            tie, halves = arcs.tie[arc], arcs.halves[arc]
            at = first[(tie & _LOW) + 1]
            first[(tie & _LOW) + 1] = at + 1
            laid.tail[at], laid.head[at], laid.distance[at] = arcs.tail[arc], arcs.head[arc], arcs.distance[arc]
            laid.tie[at], last[at] = tie >> HOP_SHIFT, original[tie & _LOW]
            laid.halves[at, 0] = place[halves & _LOW] if halves >= 0 else -1
            laid.halves[at, 1] = place[halves >> 32] if halves >= 0 else -1
            if is_listed:
                place[arc] = at


@kernel
def _list_sides(core: int, tail: Array, head: Array, first_in: Array, forward: Adjacency, backward: Adjacency) -> None:
    count = 0
    for arc in range(len(tail)):
        is_backward = (tail[arc] < core) | (tail[arc] < head[arc])
        first_in[head[arc] + 1] += 1
        forward.first[tail[arc] + 2] += (head[arc] < core) | (head[arc] < tail[arc])
        backward.first[head[arc] + 1] += is_backward
        backward.other[count], backward.arc[count] = tail[arc], arc
        count += is_backward
    for first in (first_in, forward.first, backward.first):
        for rank in range(1, len(first)):
            first[rank] += first[rank - 1]
    for arc in range(len(tail)):
        if head[arc] < core or head[arc] < tail[arc]:
            at = forward.first[tail[arc] + 1]
            forward.other[at], forward.arc[at], forward.first[tail[arc] + 1] = head[arc], arc, at + 1
