"""Routes and their sums, from the arcs that a trace found. A route that crosses between shards is
traced backwards one *leg* at a time, each by the shard that holds it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow, to_lists
from spray.compress.unpack import trace, unpack
from spray.graph.grouping import frozen
from spray.graph.ids import take
from spray.graph.origin import edge_of
from spray.search.shard_search import ShardSearch

#: Room for traced arcs, beyond what the longest route could need.
_TRACE_ROOM = 2**20


class Legs(NamedTuple):
    """Stretches of routes. All but `edges` and `heads`, which run on from leg to leg, are by leg."""

    pair: Array  # its place in the batch
    hops: Array
    sums: list[Array]
    edges: Array
    heads: pa.Array


class Crossing(NamedTuple):
    """Routes that go on back, from the ghosts of one shard into another."""

    shard: int
    leg: int  # the place, from their end, of their legs in `shard`
    pair: Array
    link: Array  # places among the links between the two shards


class Traced(NamedTuple):
    pair: Array
    arcs: Array  # of the hierarchy, one pair's after another's
    lengths: Array
    origin: Array  # the rank that each pair's arcs start from, perhaps a ghost's


class Tracer:
    def __init__(self, search: ShardSearch, is_used: bool) -> None:
        self.search, hierarchy = search, search.index.hierarchy
        self.arcs = np.empty(2 * search.size + _TRACE_ROOM, np.uint32)
        #: By arc: its end that the search comes to first, and the other.
        self.before, self.after = frozen(hierarchy.tail), frozen(hierarchy.head if is_used else hierarchy.tail)
        if search.settings.turned:
            self.before, self.after = self.after, self.before

    def trace(self, pair: Array, ranks: Array, lanes: Array) -> Iterator[Traced]:
        """Trace some pairs of the group that is labelled."""
        search, found = self.search, np.empty((len(pair), 2), np.int64)
        ranks, lanes, tie = frozen(ranks, np.uint32), frozen(lanes, np.int64), search.labels.tie
        assert tie is not None
        while len(pair):
            done = trace(
                tie, ranks, lanes, self.before, search.index.is_ghost, search.settings.turned, self.arcs, found
            )
            ends, origins = found[:done].T.copy()
            yield Traced(pair[:done], self.arcs[: ends[-1]].copy(), np.diff(ends, prepend=0), origins)
            pair, ranks, lanes = pair[done:], ranks[done:], lanes[done:]

    def legs(
        self, traced: list[Traced], leg: int, sums: tuple[str, ...], routes: bool
    ) -> tuple[Legs, dict[int, Crossing]]:
        """The legs that were traced, and by shard the routes that go on there."""
        index, nothing = self.search.index, np.empty(0, np.int64)
        pair, arcs, lengths, origin = map(
            np.concatenate, zip((nothing, self.arcs[:0], nothing, nothing), *traced, strict=True)
        )
        ends, ghosts, link = np.cumsum(lengths), index.shard.ghosts, index.ghost_link[origin]
        hops = _add_runs(index.hierarchy.hops[arcs].astype(np.int64), ends)
        totals = [_add_runs(index.sums(name)[arcs], ends) for name in sums]
        original = unpack(index.hierarchy, arcs) if routes else arcs[:0]
        heads = take(index.shard.ids, index.heads[original] if routes else original)
        shard = np.append(ghosts.shard, -1)[link]
        crossings = {
            to: Crossing(index.number, leg, pair[shard == to], link[shard == to] - ghosts.span(to).start)
            for to in np.unique(shard[shard >= 0]).tolist()
        }
        return Legs(pair, hops, totals, edge_of(index.shard.origin[original]), heads), crossings


def route_columns(
    sum_names: tuple[str, ...], routes: bool, sources: pa.Array, reached: Array, legs: list[Legs]
) -> dict[str, pa.Array]:
    """Join each pair's legs, which stand in `legs` last first, into the columns that describe its route."""
    count = len(reached)
    hops = np.zeros(count, np.int64)
    sums = [np.zeros(count, column.dtype) for column in legs[0].sums]
    for some in legs:
        hops[some.pair] += some.hops
        for total, column in zip(sums, some.sums, strict=True):
            total[some.pair] += column
    columns = {f"sum_{name}": to_arrow(total, reached) for name, total in zip(sum_names, sums, strict=True)}
    columns["hops"] = to_arrow(hops, reached)
    if routes:
        first_edge, first_vertex = np.append(0, np.cumsum(hops)), np.append(0, np.cumsum(hops + reached))
        edges, picks = np.empty(first_edge[-1], np.int64), np.empty(first_vertex[-1], np.int64)
        picks[first_vertex[:-1][reached]] = np.flatnonzero(reached)
        ahead, taken = hops.copy(), count
        for some in legs:
            ahead[some.pair] -= some.hops
            steps = np.arange(len(some.edges))
            shift = ahead[some.pair] - (np.cumsum(some.hops) - some.hops)
            edges[np.repeat(first_edge[some.pair] + shift, some.hops) + steps] = some.edges
            picks[np.repeat(first_vertex[some.pair] + shift + 1, some.hops) + steps] = taken + steps
            taken += len(steps)
        vertices = take(pa.concat_arrays([sources, *(some.heads for some in legs)]), picks)
        columns["vertices"] = to_lists(first_vertex, vertices, reached)
        columns["edges"] = to_lists(first_edge, to_arrow(edges), reached)
    return columns


def _add_runs(values: Array, ends: Array) -> Array:
    starts = np.append(0, ends)[:-1]
    totals, filled = np.zeros(len(ends), values.dtype), starts < ends
    if len(values):
        totals[filled] = np.add.reduceat(values, starts[filled])
    return totals
