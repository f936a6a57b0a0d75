"""Cuts a graph in two with light links between the halves, by the method of METIS, for where that is not installed.

Neighbours are joined into clusters, and those again, until few are left. That small graph is cut from several
seeds. The best cut is then carried back level by level, and improved at each by Fiduccia and Mattheyses's
search: move the vertex that gains most, even at a loss, and in the end go back to the best cut that was seen.

Karypis and Kumar, "A Fast and High Quality Multilevel Scheme for Partitioning Irregular Graphs", 1998.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import group_by
from spray.kernels.compiler import kernel, routine, wide

#: Clustering ends with about so many clusters, and they are cut from so many seeds.
_COARSEST, _SEEDS = 60, 6
#: A search gives up after so many moves that find no better cut: a share of the vertices, within limits.
_PATIENCE, _LEAST_PATIENCE, _MOST_PATIENCE = 0.05, 12, 400
_MOST_PASSES = 6
#: By how much of its size a part may be too large, after all its cuts.
_SLACK = 0.03


class Linked(NamedTuple):
    """A graph without directions, loops or parallels. Each link is listed at both its ends."""

    first: Array  # uint32, as is `other`
    other: Array
    weight: Array  # int32 by link, as is `size` by vertex
    size: Array


class _Search(NamedTuple):
    #: By vertex: its side; the weight of its links to the other side, and of all; and whether it has moved.
    side: Array
    across: Array
    total: Array
    is_locked: Array
    moves: Array
    #: By side: its size; and a heap whose length is in its first place. A key is a gain and a place in `queued`.
    load: Array
    heaps: Array
    queued: Array


def bisected_parts(graph: Linked, parts: int) -> Array:
    """Each vertex's part, so that the parts are of nearly equal size."""
    part, slack = np.zeros(len(graph.size), np.int32), _SLACK / max(parts - 1, 1).bit_length()
    waiting = [(graph, np.arange(len(part), dtype=np.uint32), 0, parts)]
    while waiting:
        graph, vertices, lowest, count = waiting.pop()
        half = count // 2
        side = bisect(graph, half / count, slack)
        for which, (start, own) in enumerate([(lowest, half), (lowest + half, count - half)]):
            members = np.flatnonzero(side == which)
            part[vertices[members]] = start
            if own > 1 and len(members) > 1:
                waiting.append((subgraph(graph, members), vertices[members], start, own))
    return part


def bisect(graph: Linked, share: float, slack: float) -> Array:
    """Each vertex's side. Side 0 gets `share` of the size, and either may have `slack` times its own more."""
    size, search = int(graph.size.sum()), _new_search(graph)
    most = (np.array([share, 1 - share]) * size * (1 + slack) + 0.5).astype(np.int64)
    largest, levels = max(2, 2 * size // _COARSEST), []
    while len(graph.size) > _COARSEST:
        cluster, sizes = np.full(len(graph.size), -1, np.int32), np.empty_like(graph.size)
        count = _cluster(graph, largest, cluster, sizes)
        if count > 0.9 * len(cluster):
            break
        levels.append((graph, cluster))
        graph = _contracted(graph, cluster, *group_by(cluster, count), sizes[:count])

    def improved(graph: Linked, side: Array) -> tuple[int, Array]:
        limits = most + (graph.size.max() if levels else 0)  # a level of clusters cannot be balanced as finely
        patience = min(max(int(_PATIENCE * len(side)), _LEAST_PATIENCE), _MOST_PATIENCE)
        return _improve(graph, limits, patience, _Search(side, *search[1:])), side

    vertices = np.arange(len(graph.size))
    seeds = vertices[:: -(-len(vertices) // _SEEDS)]
    _, side = min((improved(graph, (vertices == seed).view(np.uint8)) for seed in seeds), key=lambda found: found[0])
    while levels:
        graph, cluster = levels.pop()
        _, side = improved(graph, side[cluster])
    return side


def subgraph(graph: Linked, members: Array) -> Linked:
    number, steps = np.full(len(graph.size), -1, np.int32), np.arange(len(members) + 1, dtype=np.uint32)
    number[members] = steps[:-1]
    return _contracted(graph, number, steps, members.astype(np.uint32), graph.size[members])


def _contracted(graph: Linked, cluster: Array, first: Array, members: Array, sizes: Array) -> Linked:
    """The graph of the clusters. A vertex of cluster -1 is left out."""
    found = Linked(np.zeros_like(first), np.empty_like(graph.other), np.empty_like(graph.weight), sizes)
    _contract(graph, cluster, first, members, np.full(len(sizes), -1, np.int64), found)
    links = found.first[-1]
    return Linked(found.first, found.other[:links].copy(), found.weight[:links].copy(), sizes)


def _new_search(graph: Linked) -> _Search:
    """It serves every coarser graph too."""
    count = len(graph.size)
    across, total, moves = np.empty((3, count), np.int32)
    flags, pushes = np.zeros(count, np.uint8), count + len(graph.other) + 2
    heaps, queued = np.empty((2, pushes), np.int64), np.empty(pushes, np.int32)
    return _Search(flags, across, total, flags, moves, np.empty(2, np.int64), heaps, queued)


@kernel
def _cluster(graph: Linked, largest: int, cluster: Array, sizes: Array) -> int:
    """Each vertex that is still alone joins the neighbour that it is most strongly tied to, for that one's size."""
    count, unlinked = wide(0), wide(-1)
    for vertex in range(len(cluster)):
        if cluster[vertex] >= 0:
            continue
        own, best, strongest = graph.size[vertex], wide(-1), 0.0
        for link in range(graph.first[vertex], graph.first[vertex + 1]):
            other = graph.other[link]
            size = graph.size[other] if cluster[other] < 0 else sizes[cluster[other]]
            if size + own <= largest and graph.weight[link] > strongest * size:
                best, strongest = wide(other), graph.weight[link] / size
        if best < 0:  # those that can join no neighbour join each other
            if unlinked >= 0 and sizes[cluster[unlinked]] + own <= largest:
                best, unlinked = unlinked, wide(-1)
            else:
                unlinked = vertex
        if best >= 0 and cluster[best] >= 0:
            cluster[vertex] = cluster[best]
            sizes[cluster[best]] += own
        else:
            cluster[vertex], sizes[count] = count, own
            if best >= 0:
                cluster[best], sizes[count] = count, own + graph.size[best]
            count += 1
    return count


@kernel
def _contract(graph: Linked, cluster: Array, first: Array, members: Array, place: Array, found: Linked) -> None:
    """`place` has where each cluster was last listed as a neighbour."""
    count = wide(0)
    for own in range(len(place)):
        start = count
        for at in range(first[own], first[own + 1]):
            for link in range(graph.first[members[at]], graph.first[members[at] + 1]):
                other = cluster[graph.other[link]]
                if other < 0 or other == own:
                    continue
                if place[other] < start:
                    place[other], found.other[count], found.weight[count] = count, other, 0
                    count += 1
                found.weight[place[other]] += graph.weight[link]
        found.first[own + 1] = count


@kernel
def _improve(graph: Linked, most: Array, patience: int, search: _Search) -> int:
    """Bring each side down to its `most`, and lighten the cut. Return its weight."""
    side, load, cut = search.side, search.load, wide(0)
    load[0] = load[1] = 0
    for vertex in range(len(side)):
        across = total = 0
        for link in range(graph.first[vertex], graph.first[vertex + 1]):
            total += graph.weight[link]
            across += graph.weight[link] * (side[graph.other[link]] != side[vertex])
        search.across[vertex], search.total[vertex] = across, total
        load[side[vertex]] += graph.size[vertex]
        cut += across * wide(side[vertex])
    for _ in range(_MOST_PASSES):
        search.heaps[0, 0] = search.heaps[1, 0] = search.queued[0] = 0
        for vertex in range(len(side)):
            if search.across[vertex]:
                _push(search, vertex)
        best, moved, kept, unseen = (max(load[0] - most[0], load[1] - most[1], 0), cut), 0, 0, 0
        while moved - kept < patience:
            heavy = wide(load[1] - most[1] > load[0] - most[0])
            vertex, light = _top(search, heavy), _top(search, 1 - heavy)
            if load[heavy] > most[heavy]:
                while vertex < 0 and unseen < len(side):  # the light side has taken whole components
                    vertex = unseen if side[unseen] == heavy and not search.is_locked[unseen] else -1
                    unseen += 1
            elif light >= 0 and (vertex < 0 or search.heaps[1 - heavy, 1] >> 32 > search.heaps[heavy, 1] >> 32):
                vertex = light
            if vertex < 0:
                break
            search.is_locked[vertex], search.moves[moved] = 1, vertex
            cut, moved = cut - _move(graph, search, vertex), moved + 1
            for link in range(graph.first[vertex], graph.first[vertex + 1]):
                if not search.is_locked[graph.other[link]]:
                    _push(search, wide(graph.other[link]))
            state = (max(load[0] - most[0], load[1] - most[1], 0), cut)
            if state[0] < best[0] or (state[0] == best[0] and cut < best[1]):
                best, kept = state, moved
        for at in range(moved - 1, -1, -1):
            search.is_locked[search.moves[at]] = 0
            if at >= kept:
                cut -= _move(graph, search, wide(search.moves[at]))
        if kept == 0:
            break
    return cut


@routine
def _move(graph: Linked, search: _Search, vertex: int) -> int:
    """Take it to the other side, and return the gain."""
    was, across = wide(search.side[vertex]), wide(search.across[vertex])
    search.side[vertex], search.across[vertex] = 1 - was, search.total[vertex] - across
    search.load[was] -= graph.size[vertex]
    search.load[1 - was] += graph.size[vertex]
    for link in range(graph.first[vertex], graph.first[vertex + 1]):
        other = graph.other[link]
        search.across[other] += graph.weight[link] if search.side[other] == was else -graph.weight[link]
    return wide(2 * across - search.total[vertex])


@routine
def _push(search: _Search, vertex: int) -> None:
    """Its earlier keys stay, and are known by their gains. Of equal gains the latest comes first."""
    heap, search.queued[0] = search.heaps[search.side[vertex]], search.queued[0] + 1
    search.queued[search.queued[0]] = vertex
    key = (2 * wide(search.across[vertex]) - search.total[vertex]) << 32 | search.queued[0]
    heap[0] = at = heap[0] + 1
    while at > 1 and heap[at >> 1] < key:
        heap[at], at = heap[at >> 1], at >> 1
    heap[at] = key


@routine
def _top(search: _Search, side: int) -> int:
    """The vertex of this side that gains most by moving, or -1. Drops the outdated keys before its own."""
    heap = search.heaps[side]
    while heap[0]:
        vertex = wide(search.queued[heap[1] & 0xFFFFFFFF])
        if not search.is_locked[vertex] and heap[1] >> 32 == 2 * wide(search.across[vertex]) - search.total[vertex]:
            return vertex
        key, child, heap[0] = heap[heap[0]], 2, heap[0] - 1
        while child <= heap[0]:
            child += child < heap[0] and heap[child + 1] > heap[child]
            if heap[child] <= key:
                break
            heap[child >> 1], child = heap[child], 2 * child
        heap[child >> 1] = key
    return wide(-1)
