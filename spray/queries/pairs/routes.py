"""Routes and their sums, from the arcs that a trace found. A route that crosses between shards is
traced backwards one *leg* at a time, each by the shard that holds it."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow, to_lists
from spray.compress.unpack import unpack
from spray.graph.ids import take
from spray.graph.origin import edge_of
from spray.search.index import Index


class Legs(NamedTuple):
    """Stretches of routes. All but `edges` and `heads`, which run on from leg to leg, are by leg."""

    pair: Array  # its place in the batch
    hops: Array
    sums: list[Array]
    edges: Array
    heads: pa.Array
    #: Where the leg before it ends: a shard or -1, and the place among its links with this shard.
    shard: Array
    link: Array


def legs_of(
    index: Index, sum_names: tuple[str, ...], routes: bool, pair: Array, arcs: Array, ends: Array, origin: Array
) -> Legs:
    """Leg `i` is the hierarchy's `arcs` up to `ends[i]`, and starts at the rank `origin[i]`, perhaps a ghost."""
    hierarchy, ghosts = index.hierarchy, index.shard.ghosts
    hops = _add_runs(hierarchy.hops[arcs].astype(np.int64), ends)
    sums = [_add_runs(index.sums(name)[arcs], ends) for name in sum_names]
    original = unpack(hierarchy, arcs) if routes else arcs[:0]
    heads = take(index.shard.ids, index.heads[original] if routes else original)
    link = index.ghost_link[origin]
    shard = np.append(ghosts.shard, -1)[link]
    link = link - np.searchsorted(ghosts.shard, shard)
    return Legs(pair, hops, sums, edge_of(index.shard.origin[original]), heads, shard, link)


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
