"""A minimum spanning forest, with arcs taken as undirected.

An edge that is the heaviest on a cycle within one shard is so in the whole graph too. Each shard
therefore keeps only a forest of its own arcs, cut arcs included, and the forest of those forests is
the answer.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow, to_numpy
from spray.graph.ids import ID_TYPES, number_ids, outward_type, pieces, take
from spray.graph.shard import Shard
from spray.kernel import Array
from spray.queries.base import Conductor, Query
from spray.queries.question import Batch, Job, Team
from spray.solvers.prim import spanning_forest


class MstConductor(Conductor):
    @property
    def merges(self) -> bool:
        return self.job.shards > 1

    def search(self, team: Team, batch: Batch) -> int:
        team.ask_all("start", batch)
        return 0

    def merge(self, team: Team, batch: Batch) -> Iterator[pa.RecordBatch]:
        forests = []
        while some := [rows for own in team.ask_all("next_rows") for rows in own]:
            forests += some
        edges = pa.Table.from_batches(forests)
        id_type = next(type_ for type_ in ID_TYPES.values() if outward_type(type_) == edges["src"].type)
        ends = [[chunk.cast(id_type) for chunk in edges[name].chunks] for name in ("src", "dst")]
        ids, (src, dst) = number_ids(ends, id_type)
        weight, edge = to_numpy(edges["weight"]), to_numpy(edges["edge"])
        return _forest(self.job, ids, src, dst, weight, edge)


class Mst(Query):
    conductor = MstConductor

    def __init__(self, job: Job, shard: Shard, targets: None) -> None:
        super().__init__(job)
        self.shard = shard

    def rows(self) -> Iterator[pa.RecordBatch]:
        shard, heads, turned = self.shard, self.shard.heads(), self.shard.origin & 1 == 1
        src, dst = np.where(turned, heads, shard.tail), np.where(turned, shard.tail, heads)
        yield from _forest(self.job, shard.ids, src, dst, shard.weight, shard.origin >> 1)


def _forest(job: Job, ids: pa.Array, src: Array, dst: Array, weight: Array, edge: Array) -> Iterator[pa.RecordBatch]:
    kept = spanning_forest(len(ids), src, dst, weight, edge)
    for rows in (kept[piece] for piece in pieces(len(kept))):
        ends = {"src": take(ids, src[rows]), "dst": take(ids, dst[rows])}
        yield job.rows({**ends, "weight": to_arrow(weight[rows]), "edge": to_arrow(edge[rows])})
