"""A minimum spanning forest, with arcs taken as undirected.

An edge that is the heaviest on a cycle within one shard is so in the whole graph too. Each shard
therefore keeps only a forest of its own arcs, cut arcs included, and the forest of those forests is
the answer.
"""

from collections.abc import Iterator

import pyarrow as pa

from spray.columns import to_arrow, to_numpy, whole
from spray.graph.ids import number_ids, take
from spray.graph.shard import Shard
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
        edges = pa.Table.from_batches([rows[0] for rows in team.ask_all("next_rows")])
        ids, (one, other) = number_ids([edges["src"].chunks, edges["dst"].chunks], edges["src"].type)
        kept = spanning_forest(len(ids), one, other, to_numpy(edges["weight"]), to_numpy(edges["edge"]))
        yield self.job.rows({name: take(whole(edges[name]), kept) for name in edges.column_names})


class Mst(Query):
    conductor = MstConductor

    def __init__(self, job: Job, shard: Shard, targets: None) -> None:
        super().__init__(job)
        self.shard = shard

    def rows(self) -> Iterator[pa.RecordBatch]:
        shard, heads = self.shard, self.shard.heads()
        kept = spanning_forest(shard.size, shard.tail, heads, shard.weight, shard.origin >> 1)
        src, dst, turned = shard.tail[kept], heads[kept], shard.origin[kept] & 1 == 1
        src[turned], dst[turned] = dst[turned], src[turned]
        ends = {"src": take(shard.ids, src), "dst": take(shard.ids, dst)}
        yield self.job.rows({**ends, "weight": to_arrow(shard.weight[kept]), "edge": to_arrow(shard.origin[kept] >> 1)})
