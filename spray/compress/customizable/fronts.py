"""Finds which vertices shortcuts could join, whatever the weights are.

When a vertex is removed, all the neighbours that it has left are joined to each other, and the first of them
to be removed is its *parent*. So a run of vertices, each the parent of the last, works within one small set:
a *front*, as in the multifrontal method for sparse matrices (Duff and Reid, 1983). The run is the front's
*pivots*, and the rest its *boundary*. Ranks put each subtree of parents together, so that fronts can hand
their work on through a stack.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.customizable.dissection import Neighbours
from spray.compress.customizable.matrix import in_blocks
from spray.graph.grouping import frozen, inverse
from spray.kernels.compiler import inline, kernel, wide

#: The most vertices in a front, whose matrix has a cell for each pair of them.
_WIDEST = 4096
#: The most that all boundaries may hold, for each vertex and neighbour.
_MOST_IN_BOUNDARIES = 4
#: A front may grow by this much, and this share, to take in one more pivot.
_SLACK, _SLACK_SHARE = 2, 0.15
#: What it costs to fill a cell of a matrix and to read it out, in triangles.
_WORK_A_CELL = 30


class Needs(NamedTuple):
    """The most that any weights can take."""

    arcs: int = 0
    #: Arcs on the stack between fronts.
    waiting: int = 0
    cells: int = 0
    width: int = 0
    work: int = 0


class Fronts(NamedTuple):
    """Fronts stand in order of removal. In one, *slots* number the boundary and then the pivots, by rank."""

    core: int
    vertex: Array  # by rank
    rank: Array  # by vertex
    #: A front's pivots are the ranks from `end[front + 1]` up to, but without, `end[front]`.
    end: Array
    first: Array  # by front: where its boundary starts
    boundary: Array  # ranks
    #: Beside `boundary`: the vertex's slot in the parent front.
    parent_slot: Array
    parent: Array  # by front; -1 if its boundary lies in the core
    earliest_child: Array  # by front; itself if it has none
    start: Array  # by front: where its matrix lies going down, just after its parent's
    needs: Needs


def find_fronts(graph: Neighbours, order: Array, pinned: Array) -> Fronts | None:
    """For removing the vertices in this order, all but the pinned. None if the fronts are too large."""
    size, core = len(order), int(np.count_nonzero(pinned))
    vertex = np.concatenate([np.flatnonzero(pinned), order[~pinned[order]][::-1]]).astype(np.uint32)
    parent, scratch = np.full(size, -1, np.int32), np.full((3, size + 1), -1, np.int32)
    _find_parents(graph, core, vertex, inverse(vertex), parent, scratch[0])
    rank = np.arange(size, dtype=np.uint32)
    _rank_by_subtree(core, parent, np.ones(size, np.int32), rank)
    ranked = inverse(rank)
    vertex, parent = vertex[ranked], np.append(rank.view(np.int32), np.int32(-1))[parent[ranked]]

    end, first = np.zeros((2, size + 1), np.int64)
    boundary = np.empty(_MOST_IN_BOUNDARIES * (size + len(graph.other)) + 2 * _WIDEST, np.uint32)
    later = np.empty(0, np.int32)
    fronts = Fronts(core, vertex, inverse(vertex), end, first, boundary, later, later, later, later, Needs())
    scratch[0] = -1
    count = _list_boundaries(graph, frozen(parent), fronts, scratch, np.empty((2, size + 1), np.uint32))
    if count < 0:
        return None
    fronts = fronts._replace(
        end=end[: count + 1].copy(),
        first=first[: count + 1].copy(),
        boundary=boundary[: first[count]].copy(),
        parent_slot=np.zeros(first[count], np.uint32),
        parent=np.full(count, -1, np.int32),
        earliest_child=np.arange(count, dtype=np.int32),
        start=np.zeros(count, np.int64),
    )
    _link_fronts(fronts, scratch[1], scratch[2], np.empty(size, np.uint32))
    return fronts._replace(needs=Needs(*_measure(fronts, np.empty(count, np.int64))))


@inline
def width_of(fronts: Fronts, front: int) -> tuple[int, int]:
    """The size of a front's boundary, and of all of it."""
    boundary = fronts.first[front + 1] - fronts.first[front]
    return boundary, boundary + fronts.end[front] - fronts.end[front + 1]


@inline
def work_of(fronts: Fronts, front: int) -> int:
    """In triangles: an arc into a pivot, with one out."""
    boundary, width = width_of(fronts, front)
    untouched = boundary if fronts.parent[front] >= 0 else 0
    return (width * width * width - untouched * untouched * untouched) // 3 + _WORK_A_CELL * width * width


@inline
def number_slots(fronts: Fronts, front: int, slot: Array) -> None:
    """`slot` is by rank."""
    boundary, width = width_of(fronts, front)
    for at in range(boundary):
        slot[fronts.boundary[np.uint64(fronts.first[front] + at)]] = at
    for at in range(boundary, width):
        slot[np.uint64(fronts.end[front + 1] + at - boundary)] = at


@kernel
def _find_parents(graph: Neighbours, core: int, vertex: Array, rank: Array, parent: Array, ancestor: Array) -> None:
    """Liu's algorithm for the elimination tree, by rank."""
    for own in range(len(vertex) - 1, core - 1, -1):
        for neighbour in graph.other[graph.first[vertex[own]] : graph.first[vertex[own] + 1]]:
            below = wide(rank[neighbour])
            while below > own:
                above, ancestor[below] = ancestor[below], own
                if above < 0:
                    parent[below] = own
                below = above


@kernel
def _rank_by_subtree(core: int, parent: Array, taken: Array, rank: Array) -> None:
    """New ranks that put each vertex just before its descendants. `taken` comes in as ones."""
    for own in range(len(parent) - 1, core - 1, -1):
        if parent[own] >= 0:
            taken[parent[own]] += taken[own]
    following = core
    for own in range(core, len(parent)):
        above, subtree = parent[own], taken[own]
        if above < 0:
            rank[own], following = following, following + subtree
        else:
            rank[own] = rank[above] + taken[above]
            taken[above] += subtree
        taken[own] = 1


@kernel
def _list_boundaries(graph: Neighbours, parent: Array, fronts: Fronts, scratch: Array, lists: Array) -> int:
    """Fill in `end`, `first` and `boundary`, and count the fronts; -1 if they are too large.

    `scratch` is left with each rank's last child front, and each front's previous sibling.
    """
    listed_by, last_child, sibling = scratch[0], scratch[1], scratch[2]
    count = held = pivots = widest = 0
    fronts.end[0] = len(parent)
    for own in range(len(parent) - 1, fronts.core - 2, -1):
        # Its neighbours as it is removed: its own, and those that its children leave it.
        mine, before, found = lists[own & 1], lists[~own & 1][:held], wide(0)
        is_parent = pivots > 0 and own >= fronts.core and parent[own + 1] == own
        if own >= fronts.core:
            listed_by[own] = own
            for neighbour in graph.other[graph.first[fronts.vertex[own]] : graph.first[fronts.vertex[own] + 1]]:
                mine[found] = fronts.rank[neighbour]
                if mine[found] < own:
                    listed_by[mine[found]], found = own, found + 1
            child = last_child[own]
            while child >= 0:
                inherited = fronts.boundary[fronts.first[child] : fronts.first[child + 1]]
                found, child = _merge(inherited, own, listed_by, mine, found), sibling[child]
            if is_parent:
                found = _merge(before, own, listed_by, mine, found)
        if found >= _WIDEST or fronts.first[count] + held > len(fronts.boundary):
            return -1
        if not is_parent or pivots + 1 + found > widest:
            if pivots > 0:
                for at in range(held):
                    fronts.boundary[fronts.first[count] + at] = before[at]
                fronts.first[count + 1], fronts.end[count + 1] = fronts.first[count] + held, own + 1
                if parent[own + 1] >= 0:
                    sibling[count], last_child[parent[own + 1]] = last_child[parent[own + 1]], count
                count += 1
            pivots, widest = 0, in_blocks(found + _SLACK + wide(_SLACK_SHARE * found))
        held, pivots = found, pivots + 1
    return count


@inline
def _merge(ranks: Array, own: int, listed_by: Array, mine: Array, found: int) -> int:
    for rank in ranks:
        mine[found] = rank
        found += listed_by[rank] != own
        listed_by[rank] = own
    return found


@kernel
def _link_fronts(fronts: Fronts, last_child: Array, sibling: Array, slot: Array) -> None:
    for front in range(len(fronts.parent)):
        number_slots(fronts, front, slot)
        for pivot in range(fronts.end[front + 1], fronts.end[front]):
            child = last_child[pivot]
            while child >= 0:
                fronts.parent[child], fronts.earliest_child[front] = front, min(fronts.earliest_child[front], child)
                for at in range(fronts.first[child], fronts.first[child + 1]):
                    fronts.parent_slot[at] = slot[fronts.boundary[at]]
                child = sibling[child]


@kernel
def _measure(fronts: Fronts, height: Array) -> tuple[int, int, int, int, int]:
    """Fill in `start`, and return the fields of `Needs`."""
    arcs = waiting = most_waiting = cells = widest = work = 0
    for front in range(len(height)):
        (boundary, width), child = width_of(fronts, front), fronts.earliest_child[front]
        handed_on = boundary * (boundary - 1) if fronts.parent[front] >= 0 else 0
        height[front] = waiting if child == front else height[child]
        arcs, waiting = arcs + width * (width - 1) - handed_on, height[front] + handed_on
        most_waiting, widest, work = max(most_waiting, waiting), max(widest, width), work + work_of(fronts, front)
    for front in range(len(height) - 1, -1, -1):
        parent, width = wide(fronts.parent[front]), width_of(fronts, front)[1]
        if parent >= 0:
            above = width_of(fronts, parent)[1]
            fronts.start[front] = fronts.start[parent] + above * in_blocks(above)
        cells = max(cells, fronts.start[front] + (width + 1) * in_blocks(width))
    return arcs, most_waiting, cells, widest, work
