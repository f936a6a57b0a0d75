"""Builds the top graph of a compressed graph's shards, on one worker."""

import dataclasses

from spray.compress.top import Core, build_top, core_of
from spray.execution.replica import Replica
from spray.execution.transfer import save_each
from spray.execution.worker import Worker
from spray.graph.fingerprint import digest
from spray.planning.top import is_worth_building
from spray.storage.places import Place
from spray.store.manifest import HierarchyFacts, Manifest
from spray.store.prepared import Prepared
from spray.store.top_file import top_arrays


def with_top(replica: Replica, searches: float, room: int) -> Prepared:
    """The replica's graph, with a top if it should have one. `room` is the memory that a worker may use."""
    prepared, backend = replica.prepared, replica.backend
    manifest = dataclasses.replace(prepared.manifest, top=None)
    if is_worth_building(manifest, room):
        replica.hold(with_hierarchies=True)
        cores = list(replica.of_each_shard("perform", _cores).values())
        (facts,) = save_each(backend, replica.workers[:1], prepared.folder, [(_build, cores, manifest, searches)])
        manifest = dataclasses.replace(manifest, top=facts)
    return dataclasses.replace(prepared, manifest=manifest)


def _cores(worker: Worker) -> dict[int, Core]:
    return {index.number: core_of(index.shard, index.hierarchy) for index in worker.indexes()}


def _build(
    worker: Worker, folder: Place | None, cores: list[Core], manifest: Manifest, searches: float
) -> HierarchyFacts:
    top = build_top(cores, manifest.rounding, manifest.vertices, manifest.arcs, searches)
    # Named after the cores, since an open result may still need the top of an earlier compression.
    name = f"top.{digest(*(part.file.checksum for part in manifest.hierarchies), searches)[:8]}.arrays"
    return HierarchyFacts.of(top.hierarchy, worker.save(folder, name, top_arrays(top)))
