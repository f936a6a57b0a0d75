"""The driver's side of turning an edge list into shards: read, partition, shuffle and build.

The workers do all of it. The driver deals in pieces, handles and a sample of ids, and holds nothing as
long as the vertices or the arcs. Only a good cut needs something of the whole graph on one worker.
"""

import contextlib
import logging
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from spray.context.context import Context
from spray.errors import option
from spray.graph.fingerprint import digest, hash_list
from spray.graph.ids import ID_TYPES
from spray.inputs.edges.edge_lists import EdgeList
from spray.options import GraphOptions
from spray.planning.cutting import Cut, check_fullest
from spray.preparation import shuffle
from spray.preparation.building import build
from spray.preparation.partitioning import partition
from spray.preparation.shuffle import Recipe, Totals
from spray.preparation.stages import Stages, save_each
from spray.progress import stage
from spray.storage.places import Place
from spray.store.manifest import Manifest, ShardFacts, SumFacts
from spray.store.prepared import Prepared
from spray.workers.files import Destination
from spray.workers.worker import Call, call

#: A partition that cuts more than this share of the arcs, and more than a handful, gets a warning.
_HEAVY_CUT, _HANDFUL = 0.1, 200

_log = logging.getLogger("spray")


@dataclass
class Ingest:
    context: Context
    edges: EdgeList
    options: GraphOptions
    #: Ids to include whether or not an arc touches them.
    lone: pa.Array
    cut: Cut
    keep_negative: bool

    def stages(self, exchange: Place) -> Stages:
        """The workers, started. What they hand each other waits in the folder `exchange`, if it needs one."""
        edges, backend, workers = self.edges, self.context.backend(self.cut.workers), range(self.cut.workers)
        backend.start(workers)
        recipe = Recipe(
            edges.id_type,
            edges.no_through,
            edges.float_weights,
            edges.float_sums,
            edges.undirected,
            self.options.reverse,
            self.keep_negative,
            backend.object_store(exchange),
        )
        return Stages(backend, workers, edges.pieces, recipe)

    def run(self) -> tuple[Prepared, str | None]:
        """One attempt. Return the shards, and what to say if a weight was negative."""
        context = self.context
        with contextlib.ExitStack() as after:
            is_uncut = self.cut.shards == 1 and self.cut.method != "file"
            scratch = None if is_uncut else after.enter_context(contextlib.closing(context.new_scratch()))
            stages = self.stages(scratch.place if scratch else context.folder)
            stages.everywhere(call(shuffle.begin))
            owner, shards, cut_by = partition(stages, self.options.partition, self.lone, self.cut, context.budget)
            if shards == 1:
                stages.workers = range(1)
            stages.everywhere(call(shuffle.take_owner, stages.recipe, owner))
            totals, blocks = self._deal(stages, shards)
            stages.everywhere(call(shuffle.drop_owner))
            check_fullest(max(totals.arcs.values(), default=0), context.budget)

            def call_for(to: Destination, shard: int) -> Call[ShardFacts]:
                return call(build, to, stages.recipe, shard, blocks[shard])

            with stage("building the shards") as advance:
                size = totals.arcs.total() + len(self.lone)
                facts = save_each(context, stages.backend, stages.workers, size, shards, call_for, advance)
        manifest = self._manifest(totals, cut_by, facts)
        if manifest.cut_arcs > max(_HEAVY_CUT * manifest.arcs, _HANDFUL):
            _log.warning(
                "the partition cuts %.0f%% of the arcs, so exchanges between shards will dominate; "
                f"use fewer {option('shards')}%s",
                100 * manifest.cut_arcs / manifest.arcs,
                ""
                if cut_by in ("metis", "clusters")
                else f", or {option('partition', choice='auto')} with enough {option('memory')}",
            )
        return Prepared(context.folder, manifest), totals.negative

    def _deal(self, stages: Stages, shards: int) -> tuple[Totals, dict[int, list[Any]]]:
        dealt = list(stages.each_piece(shuffle.deal, shards))
        if len(self.lone):
            dealt.append(stages.first(call(shuffle.deal, stages.recipe, self.lone, shards)))
        total, blocks = Totals(), defaultdict[int, list[Any]](list)
        for totals, handles in dealt:
            total.add(totals)
            for shard, own in handles.items():
                blocks[shard] += own
        return total, blocks

    def _manifest(self, totals: Totals, method: str, facts: list[ShardFacts]) -> Manifest:
        edges, options = self.edges, self.options
        id_type = next(name for name, type_ in ID_TYPES.items() if type_ == edges.id_type)
        sums = {
            name: SumFacts(
                floats, digest(floats, totals.sum_fingerprints.get(name, 0)), min(totals.sum_bounds.get(name, 0), 1e300)
            )
            for name, floats in edges.float_sums.items()
        }
        return Manifest(
            edges=edges.address,
            options=edges.recorded(options.reverse),
            id_type=id_type,
            float_weights=edges.float_weights,
            edge_rows=edges.rows,
            dropped_rows=totals.dropped,
            fingerprint=edges.fingerprint(totals.fingerprint, options.reverse, hash_list(self.lone)),
            sums=sums,
            partition=method if len(facts) > 1 else "none",
            shards=facts,
            added_fingerprint=hash_list(self.lone),
        )
