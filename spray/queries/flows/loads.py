"""Loads demand onto the arcs of a group's trees, by running the search backwards.

Each vertex passes its load, lane by lane, to the arc or shortcut that gave its label, and on to that arc's
tail (Buchhold, Sanders and Wagner, 2019). Flow stays on the shortcuts for a whole batch, and is then
unpacked once. No route is ever listed.

Down arcs are undone in order of rank, all lanes at once. The core and the climb have no order that suits
every lane, and distances give none where weights are zero, so there a vertex waits for its children.

A load that comes to a ghost belongs to another shard's exit. As with sums, the exits form a small forest,
which is added up. Each shard then takes its exits' loads back to its own ghosts and sources.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.hierarchy import Adjacency
from spray.compress.unpack import ARC_MASK
from spray.graph.grouping import frozen, group_by
from spray.kernels.amounts import alike, amounts_at, came_by, loaded_lanes, new_amounts, only, plus, put, total
from spray.kernels.bits import count_bits, is_marked, last_marked, lowest_bit, mark, new_marks
from spray.kernels.compiler import inline, kernel, wide
from spray.kernels.labels import Labels
from spray.kernels.lanes import load, within
from spray.kernels.lanes import prefetch as prefetch_labels
from spray.kernels.prefetch import prefetch
from spray.queries.base.sums import Anchors, exit_forest
from spray.search.shard_search import ShardSearch

#: How many vertices ahead the backward pass asks for memory. Each has about two down arcs.
_AHEAD = 24


def exit_loads(shards: list[tuple[Anchors, Array]]) -> list[Array]:
    """By shard, what leaves by its exits, given their anchors and the loads at its ghosts. All are [link, slot]."""
    anchors, at_ghosts = [own for own, _ in shards], np.concatenate([own for _, own in shards])
    (above, exit_of_ghost), at_exits = exit_forest(anchors), np.empty_like(at_ghosts)
    at_exits[exit_of_ghost] = at_ghosts
    _add_up_forest(above, np.zeros(above.shape, np.int32), at_exits)
    return np.split(at_exits, np.cumsum([len(shard.receiver) for shard in anchors])[:-1])


class _Loads(NamedTuple):
    """The loads that vertices hold. Between groups all of it is zero."""

    loads: Array  # [rank, lane]
    units: Array  # by rank: the lanes in which it holds one unit more
    marks: Array  # the ranks that may hold anything


class _Forest(NamedTuple):
    tail: Array  # by arc
    is_ghost: Array  # by rank
    children: Array  # by rank: 0 if no load will pass, else one more than the children that it waits for
    starts: Array


class TreeLoads:
    """One shard's side. It works on the group that its search has labelled, whose labels are traced."""

    def __init__(self, search: ShardSearch, load_type: str) -> None:
        """`load_type` must hold all that one group sends."""
        self.search, self.hierarchy, size = search, search.index.hierarchy, search.size
        loads = new_amounts(size, search.types.lanes, load_type)
        self._held = _Loads(loads, np.zeros(size, np.uint32), new_marks(size))
        self._forest = _Forest(frozen(self.hierarchy.tail), search.index.is_ghost, *np.zeros((2, size), np.uint32))
        self._down = Adjacency._make(map(frozen, self.hierarchy.backward))
        self._waiting = np.empty((size, 2), np.uint32)
        self._flow = np.zeros(len(self.hierarchy.tail), np.float64 if load_type == "float64" else np.int64)
        # A shortcut's halves end in the vertex that it bridges, which has a higher rank than its own ends.
        self._outer_first = frozen(group_by(np.maximum(self.hierarchy.tail, self.hierarchy.head), size)[1])

    def add(self, ranks: Array, lanes: Array, amounts: Array, limits: Array) -> float:
        """Send each amount to its vertex, in its lane. Return the sum of those that are past the `limits`."""
        given = frozen(ranks, np.uint32), frozen(lanes, np.uint32), frozen(amounts, self._held.loads.dtype)
        return _add(self.search.labels, limits, *given, self._held)

    def add_units(self, ranks: Array, limits: Array) -> int:
        """Send one unit to each of some distinct vertices, in each lane that is within the `limits`. Count them."""
        return _add_units(self.search.labels, limits, frozen(ranks, np.uint32), self._held)

    def pass_back(self) -> Array:
        """Take all that was sent back along the trees. Return what came to the ghosts, as [ghost, lane]."""
        search, held = self.search, self._held
        assert search.labels.tie is not None
        waiting = _undo_sweep(search.labels, search.core, self._down, held, self._flow, self._waiting)
        _undo_trees(search.labels.tie, self._waiting[:waiting], self._forest, held.loads, self._flow)
        at_ghosts = held.loads[search.index.ghost_ranks]
        held.loads[search.index.ghost_ranks] = 0
        return at_ghosts

    def take_flows(self) -> Array:
        """By arc of the shard: the flow since this was last called."""
        flows = np.zeros(len(self.search.index.shard.tail), self._flow.dtype)
        _unpack(self._outer_first, frozen(self.hierarchy.halves), frozen(self.hierarchy.last), self._flow, flows)
        return flows


@kernel
def _add(labels: Labels, limits: Array, ranks: Array, lanes: Array, amounts: Array, held: _Loads) -> float:
    unassigned = 0
    for at in range(len(ranks)):
        rank, lane = ranks[at], lanes[at]
        if labels.distance[rank, lane] <= limits[lane]:
            held.loads[rank, lane] += amounts[at]
            mark(held.marks, rank)
        else:
            unassigned += amounts[at]
    return unassigned


@kernel
def _add_units(labels: Labels, limits: Array, ranks: Array, held: _Loads) -> int:
    count = 0
    for rank in ranks:
        held.units[rank] = lanes = within(load(labels, rank), limits)
        if lanes:
            mark(held.marks, rank)
            count += count_bits(lanes)
    return count


@kernel
def _undo_sweep(labels: Labels, core: int, down: Adjacency, held: _Loads, flow: Array, waiting: Array) -> int:
    """Pass loads back along down arcs. List the vertices that still hold any, beside those lanes, and count them."""
    (loads, units, marks), (first, tails, arcs) = held, down
    count, rank = 0, last_marked(marks, 0, len(units))
    while rank >= 0:
        prefetch_labels(labels, max(rank - _AHEAD, 0))
        _prefetch_loads(loads, max(rank - _AHEAD, 0))
        amounts = amounts_at(labels, loads, rank)
        amounts = plus(amounts, only(alike(amounts, 1), units[rank]))
        row, left = load(labels, rank), loaded_lanes(amounts)
        if left and rank >= core:
            for at in range(first[rank], first[rank + 1]):  # passing nothing costs less than a branch would
                _prefetch_loads(loads, tails[max(at - 2 * _AHEAD, 0)])
                lanes, tail = came_by(row, arcs[at]), tails[at]
                passed = only(amounts, lanes)
                flow[arcs[at]] += total(passed)
                put(loads, tail, plus(amounts_at(labels, loads, tail), passed))
                mark(marks, tail)
                left &= ~lanes
        put(loads, rank, only(amounts, left))
        units[rank] = 0
        if left:
            waiting[count, 0], waiting[count, 1] = rank, left
            count += 1
        rank -= 1  # a guess that lets the processor run ahead, where most vertices are marked
        if rank >= 0 and not is_marked(marks, rank):
            rank = last_marked(marks, 0, rank)
    for word in range(len(marks)):
        marks[word] = 0
    return count


@inline
def _prefetch_loads(loads: Array, rank: int) -> None:
    prefetch(loads[rank], 0)
    if loads.itemsize == 8:  # then a row is two cache lines
        prefetch(loads[rank], 8)


@kernel
def _undo_trees(tie: Array, waiting: Array, forest: _Forest, loads: Array, flow: Array) -> None:
    """Pass the `waiting` loads back to the sources, where they end, and to the ghosts, where they stay."""
    lanes = 0
    for at in range(len(waiting)):
        lanes |= waiting[at, 1]
    while lanes:
        lane, count, lanes = lowest_bit(lanes), 0, lanes & (lanes - 1)
        for at in range(len(waiting)):
            forest.starts[count] = waiting[at, 0]
            count += wide(waiting[at, 1]) >> lane & 1
        _count_children(tie, lane, forest.starts[:count], forest)
        _pass_to_parents(tie, lane, forest.starts[:count], forest, loads, flow)


@inline
def _count_children(tie: Array, lane: int, starts: Array, forest: _Forest) -> None:
    children = forest.children
    for rank in starts:
        is_new = children[rank] == 0
        children[rank] += is_new
        while is_new and tie[rank, lane] != 0 and not forest.is_ghost[rank]:
            rank = forest.tail[tie[rank, lane] & ARC_MASK]
            is_new = children[rank] == 0
            children[rank] += 1 + is_new


@inline
def _pass_to_parents(tie: Array, lane: int, starts: Array, forest: _Forest, loads: Array, flow: Array) -> None:
    children = forest.children
    for rank in starts:
        while children[rank] == 1:
            children[rank] = 0
            if forest.is_ghost[rank]:
                break
            amount, loads[rank, lane] = loads[rank, lane], 0
            if tie[rank, lane] == 0:
                break
            arc = tie[rank, lane] & ARC_MASK
            rank = forest.tail[arc]
            flow[arc] += amount
            loads[rank, lane] += amount
            children[rank] -= 1


@kernel
def _unpack(outer_first: Array, halves: Array, last: Array, flow: Array, flows: Array) -> None:
    for arc in outer_first:
        amount = flow[arc]
        if amount:
            flow[arc] = 0
            if halves[arc, 0] < 0:
                flows[last[arc]] += amount
            else:
                flow[halves[arc, 0]] += amount
                flow[halves[arc, 1]] += amount


@kernel
def _add_up_forest(above: Array, children: Array, loads: Array) -> None:
    """Add to each exit's load those of all the exits below it. The arrays are [exit, slot]."""
    exits, slots = above.shape
    for start in range(exits):
        for slot in range(slots):
            if above[start, slot] >= 0:
                children[above[start, slot], slot] += 1
    for start in range(exits):
        for slot in range(slots):
            at = start
            while children[at, slot] == 0 and above[at, slot] >= 0:
                upper, children[at, slot] = above[at, slot], -1
                loads[upper, slot] += loads[at, slot]
                children[upper, slot] -= 1
                at = upper
