"""The driver's side of preparing a graph: read, partition, shuffle, build, and later compress.

The workers do all of it. The driver deals in pieces, handles and a sample of ids, and holds nothing as
long as the vertices or the arcs. Only METIS needs the whole topology, on one worker.
"""

import dataclasses
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from spray.columns import whole
from spray.errors import printable
from spray.formats.edges import EdgeList, Piece
from spray.formats.id_lists import read_partition
from spray.formats.manifest import Manifest, SumFacts
from spray.formats.prepared import Prepared
from spray.formats.storage import Place
from spray.graph.fingerprint import digest, hash_list
from spray.graph.ids import ID_TYPES
from spray.graph.partition import Ranges
from spray.options import GraphOptions
from spray.runtime import building
from spray.runtime.building import Recipe, Tally
from spray.runtime.crew import Crew
from spray.runtime.depot import all_see, all_share, collect
from spray.runtime.pool import Call, Pool
from spray.runtime.scratch import Scratch

#: Ranges are chosen from about this many arcs for each shard.
_SAMPLE_A_SHARD = 2000
#: A partition that cuts more than this share of the arcs, and more than a handful, gets a warning.
_HEAVY_CUT, _HANDFUL = 0.1, 200

_log = logging.getLogger("spray")


class Ingest:
    """One attempt at turning an edge list into shards."""

    def __init__(self, pool: Pool, workers: int, edges: EdgeList, options: GraphOptions, lone: pa.Array) -> None:
        """`lone` are ids to include whether or not an arc touches them."""
        self.pool, self.workers = pool, range(workers)
        self.edges, self.options, self.lone = edges, options, lone

    def run(self, folder: Place, shards: int | None, method: str, keep_negative: bool) -> tuple[Prepared, str | None]:
        """Write the shards to `folder`. Return them, and what to say if a weight was negative."""
        edges, options, scratch = self.edges, self.options, Scratch()
        self.pool.start(self.workers)
        post = self.pool.post(scratch.place)
        self.recipe = Recipe(
            edges.id_type,
            edges.float_weights,
            edges.float_sums,
            options.undirected,
            options.reverse,
            keep_negative,
            post,
        )
        try:
            self._everywhere(building.forget)
            owner, shards = self._partition(shards, method)
            if shards == 1:
                self.workers = range(1)
            self._everywhere(building.take_owner, self.recipe, owner)
            tally, parcels = self._deal(shards)
            self._everywhere(building.drop_owner)
            calls = [(building.build, self.recipe, shard, parcels[shard]) for shard in range(shards)]
            facts = _save_each(self.pool, self.workers, folder, calls)
        finally:
            scratch.close()
        manifest = self._manifest(tally, method, facts)
        if manifest.cut_arcs > max(_HEAVY_CUT * manifest.arcs, _HANDFUL):
            _log.warning(
                "the partition cuts %.0f%% of the arcs, so exchanges between shards will dominate; "
                "use fewer --shards%s",
                100 * manifest.cut_arcs / manifest.arcs,
                "" if method == "metis" else ", or --partition metis",
            )
        return Prepared(folder, manifest), tally.negative

    def _partition(self, shards: int | None, method: str) -> tuple[Any, int]:
        if method == "file":
            spec = self.options.partition
            for ids, shard in read_partition(spec, self.edges.id_type):
                self._first(building.keep_assigned, ids, shard)
            name = printable(spec) if isinstance(spec, str) or hasattr(spec, "__fspath__") else "the partition"
            return self._first(building.send_assignment, self.recipe, name, shards)
        assert shards is not None
        if shards == 1:
            return Ranges(pa.nulls(0, self.edges.id_type)), 1
        if method == "metis":
            ends = list(self._each_piece(building.send_ends))
            return self._first(building.run_metis, self.recipe, ends, self.lone, shards), shards
        samples = list(self._each_piece(building.sample, _SAMPLE_A_SHARD * shards / max(self.edges.rows, 1)))
        return Ranges.of(whole(pa.chunked_array(samples, self.edges.id_type)), shards), shards

    def _deal(self, shards: int) -> tuple[Tally, dict[int, list[Any]]]:
        dealt = list(self._each_piece(building.deal, shards))
        if len(self.lone):
            dealt.append(self._first(building.deal, self.recipe, self.lone, shards))
        total, parcels = Tally(), defaultdict[int, list[Any]](list)
        for tally, handles in dealt:
            total.add(tally)
            for shard, own in handles.items():
                parcels[shard] += own
        return total, parcels

    def _each_piece(self, task: Any, *arguments: Any) -> Iterator[Any]:
        pieces, workers = self.edges.pieces, self.workers
        for start in range(0, len(pieces), len(workers)):
            turn = enumerate(pieces[start : start + len(workers)])
            calls = {at: ("perform", task, self.recipe, self._for(at, piece), *arguments) for at, piece in turn}
            replies = self.pool.run(calls)
            yield from (replies[worker] for worker in calls)

    def _for(self, worker: int, piece: Piece) -> Piece:
        return piece if piece.place is None or all_see(self.pool, [worker], piece.place) else piece.shipped()

    def _first(self, task: Any, *arguments: Any) -> Any:
        return self.pool.run({0: ("perform", task, *arguments)})[0]

    def _everywhere(self, task: Any, *arguments: Any) -> None:
        self.pool.run(dict.fromkeys(self.workers, ("perform", task, *arguments)))

    def _manifest(self, tally: Tally, method: str, facts: list[Any]) -> Manifest:
        edges, options = self.edges, self.options
        id_type = next(name for name, type_ in ID_TYPES.items() if type_ == edges.id_type)
        direction = "both" if options.undirected else "reverse" if options.reverse else "forward"
        flags = ("unweighted", "undirected", "reverse", "drop_invalid", "encoding", "delimiter", "decimal", "header")
        read_as = {"src": edges.src, "dst": edges.dst, "weight": edges.weight}
        sums = {
            name: SumFacts(
                floats, digest(floats, tally.sum_fingerprints.get(name, 0)), min(tally.sum_bounds.get(name, 0), 1e300)
            )
            for name, floats in edges.float_sums.items()
        }
        return Manifest(
            edges=edges.address,
            options=read_as | {name: getattr(options, name) for name in flags},
            id_type=id_type,
            float_weights=edges.float_weights,
            edge_rows=edges.rows,
            dropped_rows=tally.dropped,
            fingerprint=digest(tally.fingerprint, id_type, edges.float_weights, direction, hash_list(self.lone)),
            sums=sums,
            partition=method if len(facts) > 1 else "none",
            shards=facts,
            added_fingerprint=hash_list(self.lone),
        )


def compress(pool: Pool, workers: int, prepared: Prepared, strength: str, searches: float) -> Prepared:
    """Compress the shards, each on the worker that will go on to hold it, no further than `searches` repay."""
    manifest = prepared.manifest
    crew = Crew(pool, range(workers), prepared)
    crew.hold(with_hierarchies=False)
    calls = [(building.compress, shard, strength, manifest.weight_bound, searches) for shard in crew.shards]
    facts = _save_each(pool, crew.workers, prepared.folder, calls)
    return Prepared(prepared.folder, dataclasses.replace(manifest, compress=strength, hierarchies=facts))


def _save_each(pool: Pool, workers: Sequence[int], folder: Place, calls: list[Call]) -> list[Any]:
    """Perform a task for each shard, that saves a file and returns facts about it."""
    shared, facts = all_share(pool, workers, folder), []
    for start in range(0, len(calls), len(workers)):
        turn = dict(zip(workers, calls[start:], strict=False))
        replies = pool.run(
            {at: ("perform", task, folder if shared else None, *rest) for at, (task, *rest) in turn.items()}
        )
        for worker in turn:
            facts.append(replies[worker])
            if not shared:
                collect(pool, worker, folder, replies[worker].file)
    return facts
