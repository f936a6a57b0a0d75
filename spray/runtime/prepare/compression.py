"""Compresses a graph's shards, as far as the searches to come repay."""

import dataclasses
import logging
import math

import numpy as np

from spray.compress.ordering import breadth
from spray.compress.shrink import shrink
from spray.compress.uncompressed import uncompressed
from spray.errors import so_many
from spray.options import COMPRESSIONS
from spray.planning import costs
from spray.planning.compression import choose_compression, repays_contracting
from spray.planning.cutting import choose_workers
from spray.runtime.backends.base import Backend, persist
from spray.runtime.replica import Replica
from spray.runtime.resources import Resources
from spray.runtime.transfer import save_each
from spray.runtime.worker import Worker
from spray.store.manifest import HierarchyFacts
from spray.store.places import Place
from spray.store.prepared import Prepared, file_name
from spray.store.shard_files import hierarchy_arrays

#: The searches that a graph prepared for later is taken to get.
KEPT = 10**9

_log = logging.getLogger("spray")


class Compression:
    def __init__(self, resources: Resources, asked: str) -> None:
        """`asked` is the user's `--compress`."""
        self.resources, self.asked, self._searches = resources, asked, 0.0
        #: Whether contraction went only as far as the searches of the time repaid.
        self._is_thrifty = False

    def apply(self, prepared: Prepared, searches: float, cutoff: float | None) -> Prepared:
        """The graph compressed for so many more searches; itself if it is compressed enough."""
        manifest, strength = prepared.manifest, self.asked
        self._searches += searches  # many small queries repay as much as one large one
        searches, largest = self._searches, max(shard.arcs for shard in manifest.shards)
        if strength == "auto":
            fitting = [
                name
                for name in COMPRESSIONS[1:]
                if largest * costs.PREPARE_BYTES[name] <= self.resources.budget.room(1)
            ]
            strength = choose_compression(manifest, searches, cutoff, fitting or ["none"])
        whole_searches = searches * costs.share_within(manifest, cutoff)
        if strength == manifest.compress and not (self._is_thrifty and repays_contracting(manifest, whole_searches)):
            return prepared
        if costs.is_mostly_pinned(manifest) and manifest.compress is None and self.asked != "none":
            _log.warning(
                "the weights could add up to %.0e, beside which most are lost in rounding, so the graph cannot "
                "be compressed and searches will be slow; give a closed edge the weight inf, not a huge number",
                manifest.weight_bound,
            )
        is_chosen = self.asked == "auto"
        if is_chosen and not costs.is_trivial(manifest, searches):
            _log.info("compression: %s, which should be the quickest for %s", strength, _searches(searches))
        is_thrifty = is_chosen and strength == "full" != manifest.compress and searches < KEPT
        workers = choose_workers(
            len(manifest.shards), manifest.arcs, largest * costs.PREPARE_BYTES[strength], self.resources.budget
        )
        backend, repaying = self.resources.backend(workers), whole_searches if is_thrifty else math.inf
        with self.resources.timed("compress"):
            compressed = persist(lambda: _compress_all(backend, workers, prepared, strength, repaying))
        self._is_thrifty = is_thrifty
        return compressed


def _compress_all(backend: Backend, workers: int, prepared: Prepared, strength: str, searches: float) -> Prepared:
    """Compress the shards, each on the worker that will go on to hold it, no further than `searches` repay."""
    manifest = prepared.manifest
    replica = Replica(backend, range(workers), prepared)
    replica.hold(with_hierarchies=False)
    calls = [(_compress_shard, shard, strength, manifest.weight_bound, searches) for shard in replica.shards]
    facts = save_each(backend, replica.workers, prepared.folder, calls)
    return Prepared(prepared.folder, dataclasses.replace(manifest, compress=strength, hierarchies=facts))


def _compress_shard(
    worker: Worker, folder: Place | None, number: int, strength: str, distance_bound: float, searches: float
) -> HierarchyFacts:
    hierarchy = shrink(uncompressed(worker.shard(number), distance_bound), strength, searches)
    # A thorough contraction may follow a thrifty one, whose file an open result still needs.
    content = strength if math.isinf(searches) else "thrifty"
    core, (first, other, _) = hierarchy.core, hierarchy.forward
    floats = hierarchy.weight.dtype == np.float64  # their labels have one width, and need no bound
    return HierarchyFacts(
        file=worker.save(folder, file_name(number, content), hierarchy_arrays(hierarchy)),
        core_vertices=core,
        core_arcs=int(first[core]),
        arcs=len(hierarchy.tail),
        core_breadth=breadth(first, other, core),
        hop_bounds=list(hierarchy.longest(hierarchy.hops)),
        distance_bounds=[] if floats else list(hierarchy.longest(hierarchy.weight)),
    )


def _searches(count: float) -> str:
    return "a graph that is kept" if count >= KEPT else so_many(max(count, 1), "search")
