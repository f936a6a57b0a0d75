"""Turns edges into arcs, and deals them out to the shards that will hold them.

An arc goes to the shard of its head. If its tail lives elsewhere, that shard gets a note, so that it
knows whom to tell of the tail's labels. Neither needs a numbering of the whole graph.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.graph.grouping import group_by
from spray.graph.ids import take
from spray.graph.origin import turn

#: Gives the shard of each id.
Owner = Callable[[pa.Array], Array]


@dataclass(frozen=True)
class IdArcs:
    """Arcs between ids, loops and closed arcs included."""

    tail: pa.Array
    head: pa.Array
    weight: Array
    #: Twice the input row, plus one if the arc runs against the edge.
    origin: Array
    sums: dict[str, Array]

    def turned(self) -> "IdArcs":
        return IdArcs(self.head, self.tail, self.weight, turn(self.origin), self.sums)

    def select(self, rows: Array) -> "IdArcs":
        sums = {name: values[rows] for name, values in self.sums.items()}
        return IdArcs(take(self.tail, rows), take(self.head, rows), self.weight[rows], self.origin[rows], sums)


@dataclass(frozen=True)
class ShuffleBlock:
    """One shard's share of some arcs."""

    arcs: IdArcs | None
    #: Rows of `arcs` whose tail lives in another shard, and that shard.
    cut_rows: Array
    cut_from: Array
    #: Ids of this shard, each with a shard that has an arc from it. This shard's own number says
    #: only that the vertex exists.
    note_ids: pa.Array
    note_shards: Array


def deal_arcs(arcs: IdArcs, owner: Owner, shards: int) -> Iterator[tuple[int, ShuffleBlock]]:
    nothing, no_ids = np.empty(0, np.int16), arcs.tail[:0]
    if shards == 1:
        yield 0, ShuffleBlock(arcs, nothing, nothing, no_ids, nothing)
        return
    leaves, enters = owner(arcs.tail), owner(arcs.head)
    cut = np.flatnonzero(leaves != enters)
    first_arc, arc_order = group_by(enters, shards)
    first_note, note_order = group_by(leaves[cut], shards)
    for shard in range(shards):
        rows = arc_order[first_arc[shard] : first_arc[shard + 1]]
        noted = cut[note_order[first_note[shard] : first_note[shard + 1]]]
        if len(rows) or len(noted):
            cut_rows = np.flatnonzero(leaves[rows] != shard)
            cut_from = leaves[rows[cut_rows]]
            yield shard, ShuffleBlock(arcs.select(rows), cut_rows, cut_from, take(arcs.tail, noted), enters[noted])


def deal_vertices(ids: pa.Array, owner: Owner, shards: int) -> Iterator[tuple[int, ShuffleBlock]]:
    """Blocks that only say that these vertices exist."""
    nothing = np.empty(0, np.int16)
    first, order = group_by(owner(ids), shards)
    for shard in np.flatnonzero(np.diff(first)).tolist():
        own = take(ids, order[first[shard] : first[shard + 1]])
        yield shard, ShuffleBlock(None, nothing, nothing, own, np.full(len(own), shard, np.int16))
