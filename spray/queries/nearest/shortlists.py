"""Searches from many sources at once, keeping at each vertex a *shortlist* of the k nearest.

A source that is on a vertex's shortlist is also on that of each vertex along its shortest path there. So
shortlists pass along arcs as labels do: up the climb, through the core by Dijkstra's algorithm, and down the
sweep. Entries are ordered by distance and then by source, whose numbers ascend with the ids.
"""

from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.compiler import inline, kernel, wide
from spray.kernels.labels import Arcs, extend
from spray.solvers.heap import Heap, least, pop, push
from spray.solvers.keys import key_of


class Shortlists(NamedTuple):
    distance: Array  # [rank, place]
    source: Array  # [rank, place]: twice its number, plus one until the entry has been passed on within the core
    length: Array  # by rank
    #: The greatest distance that counts, as an array of one.
    limit: Array


class Offers(NamedTuple):
    """Entries that are offered to some vertices."""

    rank: Array
    distance: Array
    source: Array


class Room(NamedTuple):
    """Room to merge two lists in."""

    distance: Array
    source: Array
    is_listed: Array  # by source; all false between merges


def new_shortlists(size: int, k: int, limit: Array) -> Shortlists:
    return Shortlists(
        np.empty((size, k), limit.dtype), np.empty((size, k), np.uint32), np.zeros(size, np.uint32), limit
    )


@kernel
def offer_all(lists: Shortlists, entries: Offers) -> None:
    for at in range(len(entries.rank)):
        _offer(lists, wide(entries.rank[at]), entries.distance[at], entries.source[at])


@kernel
def climb(lists: Shortlists, up: Arcs, core: int, room: Room) -> None:
    for rank in range(len(lists.length) - 1, core - 1, -1):
        if lists.length[rank]:
            for arc in range(up.first[rank], up.first[rank + 1]):
                _pass_along(lists, rank, wide(up.other[arc]), up.weight, arc, room)


@kernel
def sweep(lists: Shortlists, down: Arcs, core: int, room: Room) -> None:
    for rank in range(core, len(lists.length)):
        for arc in range(down.first[rank], down.first[rank + 1]):
            _pass_along(lists, wide(down.other[arc]), rank, down.weight, arc, room)


@kernel
def solve(lists: Shortlists, arcs: Arcs, core: int, heap: Heap) -> None:
    """Pass on every entry of the core that has not been. A vertex is queued by the first such entry that it has."""
    size = wide(0)
    for rank in range(core):
        size = _queue(lists, rank, heap, size)
    while size > 0:
        rank = wide(least(heap, False))
        size = pop(heap, size, False)
        place = _first_unsent(lists, rank)
        if place == lists.length[rank]:
            continue
        lists.source[rank, place] -= 1
        distance, source = lists.distance[rank, place], lists.source[rank, place] >> 1
        size = _queue(lists, rank, heap, size)
        for arc in range(arcs.first[rank], arcs.first[rank + 1]):
            head = wide(arcs.other[arc])
            if _offer(lists, head, extend(distance, arcs.weight, arc), source):
                size = _queue(lists, head, heap, size)


@inline
def _first_unsent(lists: Shortlists, rank: int) -> int:
    place = 0
    while place < lists.length[rank] and not lists.source[rank, place] & 1:
        place += 1
    return place


@inline
def _queue(lists: Shortlists, rank: int, heap: Heap, size: int) -> int:
    """An entry leaves a list only for a better one, which is unsent. So no vertex's key ever rises."""
    place = _first_unsent(lists, rank)
    if place == lists.length[rank]:
        return size
    key = key_of(lists.distance[rank, place])
    if lists.distance.itemsize == 4:  # there is room for the source, which saves corrections across zero weights
        key = key << 32 | lists.source[rank, place]
    return push(heap, size, rank, key, False)


@inline
def _pass_along(lists: Shortlists, tail: int, head: int, weights: Array, arc: int, room: Room) -> None:
    """Merge the tail's list, extended by the arc, into the head's."""
    distances, sources, is_listed = room
    k, offered, held = len(sources), wide(lists.length[tail]), wide(lists.length[head])
    if offered == 0 or (held == k and extend(lists.distance[tail, 0], weights, arc) > lists.distance[head, k - 1]):
        return
    while offered and extend(lists.distance[tail, offered - 1], weights, arc) > lists.limit[0]:
        offered -= 1
    count = new = old = wide(0)
    while count < k and (new < offered or old < held):
        entry = (
            extend(lists.distance[tail, min(new, k - 1)], weights, arc),
            wide(lists.source[tail, min(new, k - 1)] | 1),
        )
        if new < offered and (old == held or entry < (lists.distance[head, old], wide(lists.source[head, old]))):
            distance, source, new = entry[0], entry[1], new + 1
        else:
            distance, source, old = lists.distance[head, old], wide(lists.source[head, old]), old + 1
        if not is_listed[source >> 1]:
            is_listed[source >> 1] = True
            _settle(distances, sources, count, distance, source)  # rounding can make two distances equal
            count += 1
    for place in range(count):
        lists.distance[head, place], lists.source[head, place] = distances[place], sources[place]
        is_listed[sources[place] >> 1] = False
    lists.length[head] = count


@inline
def _offer(lists: Shortlists, rank: int, distance: Any, source: Any) -> bool:
    """Put an entry in its place, unless k others or one of the same source are as good. Say whether it went in."""
    distances, sources, length = lists.distance[rank], lists.source[rank], wide(lists.length[rank])
    marked, hole = 2 * wide(source) + 1, length
    if distance > lists.limit[0]:
        return False
    if length == len(sources):
        hole -= 1
        if (distance, marked) >= (distances[hole], wide(sources[hole] | 1)):
            return False
    for place in range(length):
        if sources[place] | 1 == marked:
            if distance >= distances[place]:
                return False
            hole = place
            break
    lists.length[rank] += hole == length
    _settle(distances, sources, hole, distance, marked)
    return True


@inline
def _settle(distances: Array, sources: Array, hole: int, distance: Any, source: int) -> None:
    """Put an entry in the hole, or as far before it as it belongs."""
    while hole > 0 and (distance, source) < (distances[hole - 1], wide(sources[hole - 1])):
        distances[hole], sources[hole] = distances[hole - 1], sources[hole - 1]
        hole -= 1
    distances[hole], sources[hole] = distance, source
