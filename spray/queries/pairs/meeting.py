"""Answers pairs on a graph with no core, by climbing from both ends until the climbs meet.

Every best path goes up and then down, so its highest vertex is in both climbs. Each reads a few
hundred vertices of a road graph. Pairs come sorted by their near end, whose climb they share.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.sweep import begin_at, spread
from spray.compress.unpack import reverse, walk_back
from spray.kernels.bits import is_marked, last_marked, new_marks, unmark
from spray.kernels.compiler import inline, kernel, wide
from spray.kernels.labels import Arcs, Labels, extend, tie_at, unreached
from spray.queries.pairs.routes import Traced, Tracer
from spray.search.shard_search import ShardSearch


class Side(NamedTuple):
    """One end's climb, in a single lane."""

    ranks: Array  # by pair
    arcs: Arcs
    before: Array  # by arc: its end that is nearer to this side
    labels: Labels
    marks: Array


class Meeting:
    def __init__(self, search: ShardSearch, tracer: Tracer) -> None:
        self.search, self.tracer = search, tracer
        self._far = search.types.allocate(search.size), new_marks(search.size)

    def meet(self, near_ranks: Array, far_ranks: Array, distance: Array) -> Iterator[Traced]:
        """Give each pair its `distance`, and if there are ties, its route."""
        search, tracer, ends, start = self.search, self.tracer, np.empty(len(distance), np.int64), 0
        while start < len(distance):
            near = Side(near_ranks[start:], search.up, tracer.before, search.labels, search.marks)
            far, limit = Side(far_ranks[start:], search.down, tracer.after, *self._far), np.repeat(search.limits, 2)
            done = _meet(
                near, far, search.settings.turned, limit, search.index.is_ghost, distance[start:], tracer.arcs, ends
            )
            arcs, lengths = tracer.arcs[: ends[done - 1]].copy(), np.diff(ends[:done], prepend=0)
            yield Traced(np.arange(start, start + done), arcs, lengths, near.ranks[:done])
            start += done


@kernel
def _meet(
    near: Side, far: Side, turned: bool, limit: Array, is_ghost: Array, distance: Array, arcs: Array, ends: Array
) -> int:
    """Give each pair its `distance`. If there are ties, list its route in `arcs`, and where that `ends`.

    The near end is the source, unless `turned`. Return how many pairs were done before `arcs` filled.
    `limit` holds the cutoff, and room for a second number.
    """
    size, count, bound = len(is_ghost), wide(0), limit[1:]
    for pair in range(len(distance)):
        if count + 2 * size > len(arcs):
            return pair
        if pair == 0 or near.ranks[pair] != near.ranks[pair - 1]:
            for word in range(len(near.marks)):
                near.marks[word] = 0
            rank = wide(near.ranks[pair])
            begin_at(near.labels, near.marks, rank, wide(0))
            while rank >= 0:
                spread(near.labels, near.marks, near.arcs, limit, rank)
                rank = last_marked(near.marks, 0, rank)
        distance[pair], top = _climb_to_meet(near, far, wide(far.ranks[pair]), limit, bound)
        if top >= 0:
            first, second = (far, near) if turned else (near, far)
            middle = _walk(first.labels.tie, first.before, top, is_ghost, arcs, count)
            reverse(arcs, count, middle)
            count = _walk(second.labels.tie, second.before, top, is_ghost, arcs, middle)
        ends[pair] = count
    return len(distance)


@inline
def _climb_to_meet(near: Side, far: Side, rank: int, limit: Array, bound: Array) -> tuple[Any, int]:
    """The best distance over the vertices in both climbs, and that vertex; -1 if there is none."""
    best, fewest, top, bound[0] = unreached(bound), 0, -1, limit[0]
    begin_at(far.labels, far.marks, rank, wide(0))
    while rank >= 0:
        unmark(far.marks, rank)
        if is_marked(near.marks, rank):
            through = extend(near.labels.distance[rank, 0], far.labels.distance[rank], 0)
            hops = (tie_at(near.labels.tie, rank, 0) >> 32) + (tie_at(far.labels.tie, rank, 0) >> 32)
            if through <= limit[0] and (through, hops) < (best, fewest):
                best, fewest, top, bound[0] = through, hops, rank, through
        if far.labels.distance[rank, 0] <= bound[0]:
            spread(far.labels, far.marks, far.arcs, bound, rank)
        rank = last_marked(far.marks, 0, rank)
    return best, top


@inline
def _walk(tie: Array | None, before: Array, rank: int, is_ghost: Array, arcs: Array, count: int) -> int:
    if tie is None:
        return count
    return walk_back(tie, 0, rank, before, is_ghost, arcs, count)[1]
