"""Builds the top graph of a compressed graph's shards, on one worker."""

from dataclasses import replace

from spray.compress.rounding import Rounding
from spray.compress.top import Core, build_top, core_of
from spray.context.context import Context
from spray.planning.compression import CompressionPlan
from spray.planning.top import is_worth_building
from spray.preparation.stages import save_each
from spray.progress import stage
from spray.store.manifest import HierarchyFacts
from spray.store.prepared import Prepared
from spray.store.shard_files import top_arrays
from spray.workers.files import Destination
from spray.workers.losses import redo_if_lost
from spray.workers.worker import Call, Worker, call


def with_top(context: Context, plan: CompressionPlan, prepared: Prepared) -> Prepared:
    """The graph with a top, if it should have one."""
    if not is_worth_building(prepared.manifest, context.budget.room(plan.workers)):
        return prepared
    replica = context.replica(plan.workers, prepared)
    manifest = replica.manifest

    def call_for(to: Destination, number: int) -> Call[HierarchyFacts]:
        cores = list(replica.of_each_shard(call(_cores)).values())
        return call(_build, to, cores, manifest.rounding, manifest.vertices, manifest.arcs, plan.searches)

    def build() -> HierarchyFacts:
        replica.hold(with_hierarchies=True)
        with stage("joining the shards' cores") as advance:
            return save_each(context, replica.backend, replica.workers[:1], manifest.arcs, 1, call_for, advance)[0]

    return replace(prepared, manifest=replace(manifest, top=redo_if_lost(build)))


def _cores(worker: Worker) -> dict[int, Core]:
    return {index.number: core_of(index.shard, index.hierarchy) for index in worker.indexes()}


def _build(
    worker: Worker, to: Destination, cores: list[Core], rounding: Rounding, vertices: int, arcs: int, searches: float
) -> HierarchyFacts:
    top = build_top(cores, rounding, vertices, arcs, searches)
    return HierarchyFacts.of(top.hierarchy, worker.save(to, "top.full.arrays", top_arrays(top)))
