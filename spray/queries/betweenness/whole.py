"""The graph as betweenness needs it: in one piece, and with no cycle of zero weight."""

import numpy as np
import pyarrow as pa

from spray.errors import InputError, option, quoted
from spray.graph.components import strong_components
from spray.graph.grouping import offsets_of
from spray.graph.origin import edge_of
from spray.graph.shard import Links, Shard


def joined(shards: list[Shard]) -> Shard:
    """One shard after another, so its ids are in no order. A ghost keeps its place, and loses its arcs."""
    if len(shards) == 1:
        return shards[0]
    starts = np.cumsum([0, *(shard.size for shard in shards)], dtype=np.uint32)
    tails = []
    for number, shard in enumerate(shards):
        place = starts[number] + np.arange(shard.size, dtype=np.uint32)
        for owner in np.unique(shard.ghosts.shard).tolist():
            exits = shards[owner].exits
            place[shard.ghosts.vertex[shard.ghosts.span(owner)]] = starts[owner] + exits.vertex[exits.span(number)]
        tails.append(place[shard.tail])
    no_links = Links(np.empty(0, np.uint32), np.empty(0, np.int16))
    return Shard(
        ids=pa.concat_arrays([shard.ids for shard in shards]),
        first_in=np.cumsum(np.concatenate([[0], *(np.diff(shard.first_in) for shard in shards)]), dtype=np.uint32),
        tail=np.concatenate(tails),
        weight=np.concatenate([shard.weight for shard in shards]),
        origin=np.concatenate([shard.origin for shard in shards]),
        sums={},
        ghosts=no_links,
        exits=no_links,
        twins=np.concatenate([start + shard.twins for start, shard in zip(starts, shards, strict=False)]),
    )


def refuse_zero_cycles(graph: Shard) -> None:
    zeros = np.flatnonzero(graph.weight == 0)
    if not len(zeros):
        return
    tail, head = graph.tail[zeros], graph.heads()[zeros]
    component = strong_components(offsets_of(head, graph.size), tail)[0]
    if len(on_cycles := np.flatnonzero(component[tail] == component[head])):
        first = on_cycles[graph.origin[zeros[on_cycles]].argmin()]
        src, dst = (quoted(graph.ids[int(end[first])].as_py()) for end in (tail, head))
        raise InputError(
            f"edge {edge_of(graph.origin[zeros[first]])} (from 0), between {src} and {dst}, is on a cycle of zero "
            "weight, which makes the shortest paths endless in number",
            f"give such edges a small weight above 0, or name a vertex of each cycle in {option('no_through')}",
        )
