"""Nested dissection for where METIS is not installed.

A part is bisected by its links. Within a band on both sides of that cut, the smallest set of vertices that
separates the sides is then found exactly: it has a vertex for each of the most paths that can cross the band without
meeting. Small parts are ordered by least degree.
"""

import numpy as np

from spray.arrays import Array
from spray.graph.bisection import Linked, bisect, subgraph
from spray.kernels.compiler import kernel, wide

_SMALL_PART = 100
#: A lighter cut is worth sides that are unequal by so much.
_SLACK = 0.3
#: The band takes up to this share of each side, and up to so many times the side's vertices on the cut.
_BAND_SHARE, _BAND_WIDTH = 0.4, 16
_LEFT, _RIGHT, _BETWEEN = range(3)


def dissection_order(first: Array, other: Array) -> Array:
    """The vertices of a graph that lists each link at both ends, first removed first."""
    count, degree = len(first) - 1, np.diff(first).astype(np.int64)
    waiting = [(Linked(first, other, np.ones(len(other), np.int32), np.ones(count, np.int32)), np.arange(count))]
    backwards = []
    while waiting:
        graph, vertices = waiting.pop()
        if len(vertices) <= _SMALL_PART:
            order = np.empty(len(vertices), np.int64)
            _by_least_degree(graph, degree[vertices], np.zeros((len(order), len(order)), np.bool_), order)
            backwards.append(vertices[order])
            continue
        side = _separated(graph)
        backwards.append(vertices[side == _BETWEEN])
        for members in (np.flatnonzero(side == _LEFT), np.flatnonzero(side == _RIGHT)):
            waiting.append((subgraph(graph, members), vertices[members]))
    return np.concatenate(backwards[::-1])


def _separated(graph: Linked) -> Array:
    side = bisect(graph, 0.5, _SLACK)
    mate, *scratch = np.empty((6, len(side)), np.int32)
    room = (_BAND_SHARE * np.bincount(side, minlength=2)).astype(np.int64)
    _widen(graph, side, room, mate)
    _separate(graph, side, mate, *scratch)
    return side


@kernel
def _widen(graph: Linked, side: Array, room: Array, queue: Array) -> None:
    """Put the vertices nearest to the cut `_BETWEEN`, as many of each side as it has `room` for."""
    found = 0
    for vertex in range(len(side)):
        for link in range(graph.first[vertex], graph.first[vertex + 1]):
            if side[graph.other[link]] != side[vertex]:
                queue[found], found = vertex, found + 1
                break
    room[0], room[1] = min(room[0], _BAND_WIDTH * found // 2), min(room[1], _BAND_WIDTH * found // 2)
    on_cut, found = found, 0
    for at in range(on_cut):
        vertex = queue[at]
        if room[side[vertex]] > 0:
            room[side[vertex]] -= 1
            side[vertex], queue[found], found = _BETWEEN, vertex, found + 1
    taken = 0
    while taken < found:
        for link in range(graph.first[queue[taken]], graph.first[queue[taken] + 1]):
            other = graph.other[link]
            if side[other] != _BETWEEN and room[side[other]] > 0:
                room[side[other]] -= 1
                side[other], queue[found], found = _BETWEEN, other, found + 1
        taken += 1


@kernel
def _separate(
    graph: Linked, side: Array, before: Array, after: Array, parent: Array, root: Array, starts: Array, queue: Array
) -> None:
    """Leave `_BETWEEN` the fewest vertices that separate the two sides, by König's theorem.

    Paths that do not meet are a matching of each vertex's way out with the next one's way in, in which a vertex of the
    band that is on no path is matched with itself. Each round searches from all the unmatched ways out at once.
    `parent` marks the ways in that it has reached, and `root` the ways out.
    """
    count = 0
    for vertex in range(len(side)):
        before[vertex] = after[vertex] = vertex if side[vertex] == _BETWEEN else -1
        for link in range(graph.first[vertex], graph.first[vertex + 1]):
            if side[vertex] == _LEFT and side[graph.other[link]] != _LEFT:
                starts[count], count = vertex, count + 1
                break
    has_grown = True
    while has_grown:
        has_grown, taken, found = False, 0, 0
        for vertex in range(len(side)):
            parent[vertex] = root[vertex] = -1
        for at in range(count):
            if after[starts[at]] < 0:
                root[starts[at]], queue[found], found = starts[at], starts[at], found + 1
        while taken < found:
            vertex, taken = wide(queue[taken]), taken + 1
            for link in range(wide(graph.first[vertex]), wide(graph.first[vertex + 1]) + 1):
                other = wide(graph.other[link]) if link < graph.first[vertex + 1] else vertex
                if after[root[vertex]] >= 0:  # its search has found a path
                    break
                if side[other] == _LEFT or parent[other] >= 0:
                    continue
                parent[other] = vertex
                if before[other] >= 0:
                    root[before[other]], queue[found], found = root[vertex], before[other], found + 1
                    continue
                has_grown = True
                while other >= 0:
                    before[other] = way_out = parent[other]
                    after[way_out], other = other, wide(after[way_out])
    for vertex in range(len(side)):
        if side[vertex] == _LEFT:
            side[vertex] = _BETWEEN if after[vertex] >= 0 and root[vertex] < 0 else _LEFT
        else:
            side[vertex] = _LEFT if root[vertex] >= 0 else _BETWEEN if parent[vertex] >= 0 else _RIGHT


@kernel
def _by_least_degree(graph: Linked, degree: Array, is_linked: Array, order: Array) -> None:
    """`degree` counts the neighbours beyond this part too."""
    count = len(order)
    for vertex in range(count):
        for link in range(graph.first[vertex], graph.first[vertex + 1]):
            is_linked[vertex, graph.other[link]] = True
    for turn in range(count):
        least = 0
        for vertex in range(count):
            if degree[vertex] < degree[least]:
                least = vertex
        order[turn], degree[least] = least, 2**62
        for one in range(count):
            if is_linked[least, one]:
                is_linked[one, least], joined = False, -1
                for other in range(count):
                    is_new = is_linked[least, other] & (not is_linked[one, other]) & (other != one)
                    is_linked[one, other], joined = is_linked[one, other] | is_new, joined + is_new
                degree[one] += joined
