"""The driver's side of compressing a graph's shards."""

import dataclasses

from spray.runtime.backends.base import Backend
from spray.runtime.prepare import steps
from spray.runtime.replica import Replica
from spray.runtime.transfer import save_each
from spray.store.prepared import Prepared


def compress(backend: Backend, workers: int, prepared: Prepared, strength: str, searches: float) -> Prepared:
    """Compress the shards, each on the worker that will go on to hold it, no further than `searches` repay."""
    manifest = prepared.manifest
    replica = Replica(backend, range(workers), prepared)
    replica.hold(with_hierarchies=False)
    calls = [(steps.compress, shard, strength, manifest.weight_bound, searches) for shard in replica.shards]
    facts = save_each(backend, replica.workers, prepared.folder, calls)
    return Prepared(prepared.folder, dataclasses.replace(manifest, compress=strength, hierarchies=facts))
