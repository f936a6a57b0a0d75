"""Loads on edges, as `flows` and `betweenness` give them: batch by batch, and then added up.

A batch's partial rows know an arc by its *origin*, which no plan changes, so batches of different runs add up.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow, to_numpy
from spray.graph.ids import pieces, take
from spray.graph.origin import edge_of
from spray.graph.shard import Shard
from spray.queries.base.query import Batches
from spray.rows.schema import required


def by_origin(schema: pa.Schema) -> pa.Schema:
    """Of the partial rows, given the result's: edge, src, dst and the load."""
    _, src, dst, load = schema
    return pa.schema([*required(origin=pa.int64()), src.with_nullable(True), dst.with_nullable(True), load])


def loaded_arcs(shard: Shard, heads: Array, name: str, loads: Array) -> Iterator[dict[str, pa.Array]]:
    """The columns of the partial rows. `heads` and `loads` are by arc."""
    used = np.flatnonzero(loads)
    for arcs in (used[piece] for piece in pieces(len(used))):
        ends = {"src": take(shard.ids, shard.tail[arcs]), "dst": take(shard.ids, heads[arcs])}
        yield {"origin": to_arrow(shard.origin[arcs]), **ends, name: to_arrow(loads[arcs])}


def added_up(schema: pa.Schema, partial: Batches, totals: Array) -> Batches:
    """`totals` are by origin, and come in as zeros. A negative origin has a total, and gets no row."""
    used = []
    for rows in partial:
        origin = to_numpy(rows["origin"])
        if (is_new := (totals[origin] == 0) & (origin >= 0)).any():
            used.append(rows.select(["origin", "src", "dst"]).filter(to_arrow(is_new)))
        np.add.at(totals, origin, to_numpy(rows[3]))
    for arcs in used:
        origin = to_numpy(arcs["origin"])
        columns = [to_arrow(edge_of(origin)), arcs["src"], arcs["dst"], to_arrow(totals[origin])]
        yield pa.RecordBatch.from_arrays(columns, schema=schema)
