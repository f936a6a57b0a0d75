"""Orders vertices by nested dissection: a small set that separates the graph comes last, and so on in each part.

METIS finds the separators, or without it `separators.py`. It is given only what is left once the vertices with few
neighbours are eliminated, which on roads is a small share.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.customizable.separators import dissection_order
from spray.graph.grouping import frozen, group_by
from spray.graph.metis import has_metis
from spray.kernels.compiler import kernel, wide

#: Vertices with at most so many neighbours are eliminated, stage by stage, while that takes enough of them.
_FEW_NEIGHBOURS, _ENOUGH = (2, 3, 4, 6), 0.1
#: The widest layer of a search, for the square root of the vertices. A raster's is up to 4, and around hubs
#: one layer holds a large share of the graph.
_WIDEST_LAYER = 12
_FREE, _BESIDE, _CHOSEN = range(3)


class Neighbours(NamedTuple):
    """Arcs without their direction: each vertex lists each of its neighbours once."""

    first: Array
    other: Array


def neighbours_of(tail: Array, head: Array, size: int) -> Neighbours:
    first, order = group_by(np.concatenate([tail, head]), size)
    repeated = Neighbours(first, np.concatenate([head, tail])[order])
    return _without(repeated, np.zeros(size, np.uint8), 0)


def dissect(graph: Neighbours) -> Array | None:
    """The vertices, first removed first. None if the graph cannot have small separators."""
    left, removed = np.arange(len(graph.first) - 1, dtype=np.uint32), []
    for few in _FEW_NEIGHBOURS:
        while len(left):
            state = np.zeros(len(left), np.uint8)
            joined = _choose(graph, few, state)
            is_chosen = state == _CHOSEN
            if np.count_nonzero(is_chosen) < _ENOUGH * len(left):
                break
            removed.append(left[is_chosen])
            graph, left = _without(graph, state, joined), left[~is_chosen]
    if not len(left):
        return np.concatenate([left, *removed])
    if _widest_layer(graph, np.zeros(len(left), np.bool_), np.empty_like(left)) > _WIDEST_LAYER * len(left) ** 0.5:
        return None
    return np.concatenate([*removed, left[_by_metis(graph) if has_metis() else dissection_order(*graph)]])


def _by_metis(graph: Neighbours) -> Array:
    import pymetis

    adjacency = pymetis.CSRAdjacency(*(part.astype(pymetis.zero_copy_dtype()) for part in graph))
    return np.asarray(pymetis.nested_dissection(adjacency, options=pymetis.Options(seed=1))[0])


def _without(graph: Neighbours, state: Array, joined: int) -> Neighbours:
    """Eliminate the chosen vertices, which joins at most so many pairs, and number the others anew."""
    stays = state != _CHOSEN
    number, size = np.cumsum(stays, dtype=np.uint32) - np.uint32(1), int(np.count_nonzero(stays))
    left = Neighbours(np.zeros(size + 1, np.uint32), np.empty(len(graph.other) + joined + 1, np.uint32))
    _join_neighbours(graph, frozen(stays), number, np.full(size, -1, np.int32), left)
    return Neighbours(left.first, left.other[: left.first[-1]])


@kernel
def _choose(graph: Neighbours, few: int, state: Array) -> int:
    """Choose vertices of which no two are neighbours, fewest neighbours first. Count the pairs to be joined."""
    joined = 0
    for most in range(1, few + 1):
        for vertex in range(len(state)):
            degree = wide(graph.first[vertex + 1]) - wide(graph.first[vertex])
            if (degree <= most) & (state[vertex] == _FREE):
                state[vertex], joined = _CHOSEN, joined + degree * (degree - 1)
                for neighbour in graph.other[graph.first[vertex] : graph.first[vertex + 1]]:
                    state[neighbour] = _BESIDE
    return joined


@kernel
def _join_neighbours(graph: Neighbours, stays: Array, number: Array, listed_by: Array, left: Neighbours) -> None:
    count = 0
    for vertex in range(len(stays)):
        if not stays[vertex]:
            continue
        own = listed_by[number[vertex]] = wide(number[vertex])
        for at in range(graph.first[vertex], graph.first[vertex + 1]):
            between = graph.other[at]
            start, end = wide(graph.first[between]), wide(graph.first[between + 1])
            for neighbour in graph.other[at : at + 1] if stays[between] else graph.other[start:end]:
                left.other[count] = number[neighbour]
                count += listed_by[number[neighbour]] != own
                listed_by[number[neighbour]] = own
        left.first[own + 1] = count


@kernel
def _widest_layer(graph: Neighbours, seen: Array, queue: Array) -> int:
    """Of a breadth-first search of each component."""
    widest = taken = found = 0
    for root in range(len(seen)):
        if not seen[root]:
            seen[root], queue[found] = True, root
            found += 1
        while taken < found:
            vertex = queue[taken]
            widest, taken = max(widest, found - taken), taken + 1
            for neighbour in graph.other[graph.first[vertex] : graph.first[vertex + 1]]:
                if not seen[neighbour]:
                    seen[neighbour], queue[found] = True, neighbour
                    found += 1
    return widest
