"""The driver's side of turning an edge list into shards: read, partition, shuffle and build.

The workers do all of it. The driver deals in pieces, handles and a sample of ids, and holds nothing as
long as the vertices or the arcs. Only a good cut needs something of the whole graph on one worker.
"""

import logging
from collections import defaultdict
from typing import Any

import pyarrow as pa

from spray.errors import option
from spray.execution.backends.base import Backend
from spray.graph.fingerprint import digest, hash_list
from spray.graph.ids import ID_TYPES
from spray.inputs.edges.edge_lists import EdgeList
from spray.options import GraphOptions
from spray.planning.cutting import Method, check_fullest
from spray.preparation import shuffle
from spray.preparation.building import build
from spray.preparation.partitioning import partition
from spray.preparation.shuffle import Recipe, Tally
from spray.preparation.stages import Stages
from spray.storage.places import Place
from spray.storage.scratch import Scratch
from spray.store.manifest import Manifest, SumFacts
from spray.store.prepared import Prepared

#: A partition that cuts more than this share of the arcs, and more than a handful, gets a warning.
_HEAVY_CUT, _HANDFUL = 0.1, 200

_log = logging.getLogger("spray")


class Ingest:
    """One attempt at turning an edge list into shards."""

    def __init__(self, backend: Backend, workers: int, edges: EdgeList, options: GraphOptions, lone: pa.Array) -> None:
        """`lone` are ids to include whether or not an arc touches them."""
        self.backend, self.workers = backend, range(workers)
        self.edges, self.options, self.lone = edges, options, lone

    def run(
        self, folder: Place, shards: int | None, method: Method, keep_negative: bool
    ) -> tuple[Prepared, str | None]:
        """Write the shards to `folder`. Return them, and what to say if a weight was negative."""
        edges, options, scratch = self.edges, self.options, Scratch()
        self.backend.start(self.workers)
        objects = self.backend.object_store(scratch.place)
        recipe = Recipe(
            edges.id_type,
            edges.no_through,
            edges.float_weights,
            edges.float_sums,
            edges.undirected,
            options.reverse,
            keep_negative,
            objects,
        )
        stages = self.stages = Stages(self.backend, self.workers, edges, recipe)
        try:
            stages.everywhere(shuffle.forget)
            owner, shards, cut_by = partition(stages, options.partition, self.lone, shards, method)
            if shards == 1:
                stages.workers = range(1)
            stages.everywhere(shuffle.take_owner, recipe, owner)
            tally, blocks = self._deal(shards)
            stages.everywhere(shuffle.drop_owner)
            check_fullest(max(tally.arcs.values(), default=0), method.budget)
            calls = [(build, recipe, shard, blocks[shard]) for shard in range(shards)]
            facts = stages.each_shard(folder, calls)
        finally:
            scratch.close()
        manifest = self._manifest(tally, cut_by, facts)
        if manifest.cut_arcs > max(_HEAVY_CUT * manifest.arcs, _HANDFUL):
            _log.warning(
                "the partition cuts %.0f%% of the arcs, so exchanges between shards will dominate; "
                f"use fewer {option('shards')}%s",
                100 * manifest.cut_arcs / manifest.arcs,
                ""
                if cut_by in ("metis", "clusters")
                else f", or {option('partition', choice='auto')} with enough {option('memory')}",
            )
        return Prepared(folder, manifest), tally.negative

    def _deal(self, shards: int) -> tuple[Tally, dict[int, list[Any]]]:
        dealt = list(self.stages.each_piece(shuffle.deal, shards))
        if len(self.lone):
            dealt.append(self.stages.first(shuffle.deal, self.stages.recipe, self.lone, shards))
        total, blocks = Tally(), defaultdict[int, list[Any]](list)
        for tally, handles in dealt:
            total.add(tally)
            for shard, own in handles.items():
                blocks[shard] += own
        return total, blocks

    def _manifest(self, tally: Tally, method: str, facts: list[Any]) -> Manifest:
        edges, options = self.edges, self.options
        id_type = next(name for name, type_ in ID_TYPES.items() if type_ == edges.id_type)
        sums = {
            name: SumFacts(
                floats, digest(floats, tally.sum_fingerprints.get(name, 0)), min(tally.sum_bounds.get(name, 0), 1e300)
            )
            for name, floats in edges.float_sums.items()
        }
        return Manifest(
            edges=edges.address,
            options=edges.recorded(options.reverse),
            id_type=id_type,
            float_weights=edges.float_weights,
            edge_rows=edges.rows,
            dropped_rows=tally.dropped,
            fingerprint=edges.fingerprint(tally.fingerprint, options.reverse, hash_list(self.lone)),
            sums=sums,
            partition=method if len(facts) > 1 else "none",
            shards=facts,
            added_fingerprint=hash_list(self.lone),
        )
