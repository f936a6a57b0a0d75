"""The driver's side of turning an edge list into shards: read, partition, shuffle and build.

The workers do all of it. The driver deals in pieces, handles and a sample of ids, and holds nothing as
long as the vertices or the arcs. Only METIS needs the whole topology, on one worker.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from spray.columns import whole
from spray.errors import printable
from spray.graph.fingerprint import digest, hash_list
from spray.graph.ids import ID_TYPES
from spray.graph.partition import Ranges
from spray.inputs.edge_lists import EdgeList, Piece
from spray.inputs.id_lists import read_partition
from spray.options import GraphOptions
from spray.runtime.backends.base import Backend
from spray.runtime.prepare import steps
from spray.runtime.prepare.steps import Recipe, Tally
from spray.runtime.transfer import all_see, save_each
from spray.store.manifest import Manifest, SumFacts
from spray.store.places import Place
from spray.store.prepared import Prepared
from spray.store.scratch import Scratch

#: Ranges are chosen from about this many arcs for each shard.
_SAMPLE_A_SHARD = 2000
#: A partition that cuts more than this share of the arcs, and more than a handful, gets a warning.
_HEAVY_CUT, _HANDFUL = 0.1, 200

_log = logging.getLogger("spray")


class Ingest:
    """One attempt at turning an edge list into shards."""

    def __init__(self, backend: Backend, workers: int, edges: EdgeList, options: GraphOptions, lone: pa.Array) -> None:
        """`lone` are ids to include whether or not an arc touches them."""
        self.backend, self.workers = backend, range(workers)
        self.edges, self.options, self.lone = edges, options, lone

    def run(self, folder: Place, shards: int | None, method: str, keep_negative: bool) -> tuple[Prepared, str | None]:
        """Write the shards to `folder`. Return them, and what to say if a weight was negative."""
        edges, options, scratch = self.edges, self.options, Scratch()
        self.backend.start(self.workers)
        objects = self.backend.object_store(scratch.place)
        self.recipe = Recipe(
            edges.id_type,
            edges.float_weights,
            edges.float_sums,
            options.undirected,
            options.reverse,
            keep_negative,
            objects,
        )
        try:
            self._everywhere(steps.forget)
            owner, shards = self._partition(shards, method)
            if shards == 1:
                self.workers = range(1)
            self._everywhere(steps.take_owner, self.recipe, owner)
            tally, blocks = self._deal(shards)
            self._everywhere(steps.drop_owner)
            calls = [(steps.build, self.recipe, shard, blocks[shard]) for shard in range(shards)]
            facts = save_each(self.backend, self.workers, folder, calls)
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
                self._first(steps.keep_assigned, ids, shard)
            name = printable(spec) if isinstance(spec, str) or hasattr(spec, "__fspath__") else "the partition"
            return self._first(steps.send_assignment, self.recipe, name, shards)
        assert shards is not None
        if shards == 1:
            return Ranges(pa.nulls(0, self.edges.id_type)), 1
        if method == "metis":
            ends = list(self._each_piece(steps.send_ends))
            return self._first(steps.run_metis, self.recipe, ends, self.lone, shards), shards
        samples = list(self._each_piece(steps.sample, _SAMPLE_A_SHARD * shards / max(self.edges.rows, 1)))
        return Ranges.of(whole(pa.chunked_array(samples, self.edges.id_type)), shards), shards

    def _deal(self, shards: int) -> tuple[Tally, dict[int, list[Any]]]:
        dealt = list(self._each_piece(steps.deal, shards))
        if len(self.lone):
            dealt.append(self._first(steps.deal, self.recipe, self.lone, shards))
        total, blocks = Tally(), defaultdict[int, list[Any]](list)
        for tally, handles in dealt:
            total.add(tally)
            for shard, own in handles.items():
                blocks[shard] += own
        return total, blocks

    def _each_piece(self, task: Any, *arguments: Any) -> Iterator[Any]:
        pieces, workers = self.edges.pieces, self.workers
        for start in range(0, len(pieces), len(workers)):
            turn = enumerate(pieces[start : start + len(workers)])
            calls = {at: ("perform", task, self.recipe, self._for(at, piece), *arguments) for at, piece in turn}
            replies = self.backend.run(calls)
            yield from (replies[worker] for worker in calls)

    def _for(self, worker: int, piece: Piece) -> Piece:
        return piece if piece.place is None or all_see(self.backend, [worker], piece.place) else piece.shipped()

    def _first(self, task: Any, *arguments: Any) -> Any:
        return self.backend.run({0: ("perform", task, *arguments)})[0]

    def _everywhere(self, task: Any, *arguments: Any) -> None:
        self.backend.run(dict.fromkeys(self.workers, ("perform", task, *arguments)))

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
