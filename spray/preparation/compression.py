"""Compresses a graph's shards, each on the worker that will go on to hold it, and joins their cores."""

from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa

from spray.arrays import Array
from spray.compress.customizable.outline import Outline
from spray.compress.hierarchy import Hierarchy
from spray.compress.rounding import Rounding
from spray.compress.shrink import shrink
from spray.compress.uncompressed import Uncompressed, uncompressed
from spray.context.context import Context
from spray.context.version import Version
from spray.planning.compression import CompressionPlan, Dissecting
from spray.preparation.stages import save_each
from spray.preparation.top import with_top
from spray.progress import stage
from spray.store.manifest import HierarchyFacts
from spray.store.prepared import Prepared, file_name
from spray.store.shard_files import hierarchy_arrays
from spray.workers.backends.local import InProcess
from spray.workers.files import Destination
from spray.workers.losses import redo_if_lost
from spray.workers.worker import Call, Worker, call


def compress(context: Context, version: Version, plan: CompressionPlan, orders: dict[int, Array]) -> Prepared:
    """`orders` are, by shard, any that the same edges had under other weights."""
    replica = context.replica(plan.workers, version.prepared)
    manifest, shards = replica.manifest, len(replica.shards)
    tells_itself = isinstance(replica.backend, InProcess)

    def compress_all() -> list[HierarchyFacts]:
        replica.hold(with_hierarchies=False)
        with stage("compressing", plan.seconds) as advance:

            def call_for(to: Destination, shard: int) -> Call[HierarchyFacts]:
                tell = (lambda share: advance(share / shards)) if tells_itself else _ignore
                return call(_compress, to, shard, plan, manifest.rounding, version.numbering, orders.get(shard), tell)

            tell = _ignore if tells_itself else advance
            return save_each(context, replica.backend, replica.workers, manifest.arcs, shards, call_for, tell)

    with context.timed("compress"), replica.reserved():
        compressed = replace(manifest, compress=plan.strength, hierarchies=redo_if_lost(compress_all), top=None)
        return with_top(context, plan, Prepared(replica.prepared.folder, compressed))


def _ignore(share: float) -> None:
    """Progress in another process is told only as each shard is done."""


def _compress(
    worker: Worker,
    to: Destination,
    number: int,
    plan: CompressionPlan,
    rounding: Rounding,
    numbering: str,
    order: Array | None,
    advance: Callable[[float], None],
) -> HierarchyFacts:
    graph = uncompressed(worker.shard(number), rounding)
    dissected = plan.dissecting and _dissected(worker, number, graph, plan.dissecting, numbering, order, advance)
    hierarchy = dissected or shrink(graph, plan.strength, plan.searches, plan.threads, advance)
    file = worker.save(to, file_name(number, plan.strength), hierarchy_arrays(hierarchy))
    return replace(HierarchyFacts.of(hierarchy, file), is_dissected=dissected is not None)


def _dissected(
    worker: Worker,
    number: int,
    graph: Uncompressed,
    limits: Dissecting,
    numbering: str,
    order: Array | None,
    advance: Callable[[float], None],
) -> Hierarchy | None:
    """The worker keeps the shard's outline, for the next weights with the same `numbering`."""
    outlines = worker.kept.setdefault("outlines", {})
    if is_first := outlines.get(number, (None,))[0] != numbering:
        outlines[number] = numbering, Outline(worker.shard(number), order)
    outline: Outline = outlines[number][1]
    hierarchy = outline.contract(graph, limits.allow, advance)
    if is_first:  # Arrow would keep the passes' memory, which only further weights can use
        pa.default_memory_pool().release_unused()
    return hierarchy
