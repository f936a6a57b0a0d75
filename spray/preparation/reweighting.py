"""Makes a graph's shards again with new weights, on the workers that hold them."""

import dataclasses
import logging

import numpy as np
import xxhash

from spray.arrays import Array
from spray.context.context import Context
from spray.graph.fingerprint import digest
from spray.graph.reweighting import reweighted, rows_of
from spray.inputs.edges.weights import Weights
from spray.planning import costs
from spray.planning.cutting import choose_workers
from spray.preparation.building import saved
from spray.preparation.stages import save_each
from spray.progress import stage
from spray.store.manifest import Manifest, ShardFacts
from spray.store.prepared import Prepared
from spray.workers.files import Destination
from spray.workers.losses import redo_if_lost
from spray.workers.worker import Call, Worker, call

_log = logging.getLogger("spray")


def reweight(context: Context, base: Prepared, weights: Weights) -> Prepared:
    """`base` must have an arc or a spare for every row that it did not drop."""
    manifest, largest = base.manifest, max(shard.arcs for shard in base.manifest.shards)
    is_two_way = bool(manifest.options.get("reverse_weight"))
    if not manifest.dropped_rows and not is_two_way:
        weights.check()
    if is_two_way:
        _log.warning("the graph was read with a reverse weight, and now each row has one weight for both its ways")
    workers = choose_workers(len(manifest.shards), manifest.arcs, largest * costs.PREPARE_BYTES["arcs"], context.budget)
    replica = context.replica(workers, base)

    def call_for(to: Destination, number: int) -> Call[ShardFacts]:
        worker = replica.worker_of(number)
        rows, used = replica.backend.run({worker: call(_rows, number, is_two_way)})[worker]
        weights.check(used)
        return call(_reweight_shard, to, number, weights.values.take(rows), manifest.shards[number])

    def reweight_all() -> list[ShardFacts]:
        with replica.reserved(), stage("reweighting") as advance:
            replica.hold(with_hierarchies=False)
            size, count = manifest.arcs + manifest.vertices, len(replica.shards)
            return save_each(context, replica.backend, replica.workers, size, count, call_for, advance)

    with context.timed("read"):
        return Prepared(context.folder, _manifest(manifest, weights, redo_if_lost(reweight_all)))


def _manifest(base: Manifest, weights: Weights, shards: list[ShardFacts]) -> Manifest:
    return dataclasses.replace(
        base,
        options=base.options | {"weight_unit": weights.unit},
        float_weights=weights.values.dtype == np.float64,
        fingerprint=reweighted_fingerprint(base.fingerprint, weights.values),
        reweighted_from=base.fingerprint,
        shards=shards,
        compress=None,
        hierarchies=[],
        top=None,
    )


def reweighted_fingerprint(base: str, weights: Array) -> str:
    return digest(base, weights.dtype.name, xxhash.xxh3_128_hexdigest(np.ascontiguousarray(weights).data))


def _rows(worker: Worker, number: int, may_be_shut: bool) -> tuple[Array, Array]:
    """The row of each arc and spare, and those whose weight counts. A row that is shut both ways is kept as loops."""
    shard = worker.shard(number)
    rows = rows_of(shard)
    if not may_be_shut or shard.spares is None:
        return rows, rows
    return rows, np.delete(rows, len(shard.tail) + np.flatnonzero(shard.spares.tail == shard.spares.head))


def _reweight_shard(worker: Worker, to: Destination, number: int, weight: Array, before: ShardFacts) -> ShardFacts:
    shard = reweighted(worker.shard(number), weight)
    return saved(worker, to, number, shard, before.breadth if len(shard.tail) == before.arcs else None)
