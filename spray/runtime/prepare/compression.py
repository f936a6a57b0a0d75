"""Compresses a graph's shards, as far as the searches to come repay."""

import dataclasses
import logging
import math

from spray.compress.rounding import Rounding
from spray.compress.shrink import shrink
from spray.compress.uncompressed import uncompressed
from spray.errors import so_many
from spray.options import COMPRESSIONS
from spray.planning import costs
from spray.planning.compression import choose_compression, repays_contracting
from spray.planning.cutting import choose_workers
from spray.runtime.backends.base import persist
from spray.runtime.prepare.top import with_top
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
                "distances could reach %.0e, beside which most are lost in rounding, so the graph cannot "
                "be compressed and searches will be slow; give a closed edge the weight inf, not a huge number",
                manifest.rounding.bound,
            )
        is_chosen = self.asked == "auto"
        if is_chosen and not costs.is_trivial(manifest, searches):
            _log.info("compression: %s, which should be the quickest for %s", strength, _searches(searches))
        is_thrifty = is_chosen and strength == "full" != manifest.compress and searches < KEPT
        workers = choose_workers(
            len(manifest.shards), manifest.arcs, largest * costs.PREPARE_BYTES[strength], self.resources.budget
        )
        backend, repaying = self.resources.backend(workers), whole_searches if is_thrifty else math.inf
        replica, budget = Replica(backend, range(workers), prepared), self.resources.budget
        threads = max(1, budget.workers // workers) if budget.local else 1
        with self.resources.timed("compress"):
            compressed = persist(lambda: _compress_all(replica, strength, repaying, threads))
            replica = Replica(backend, range(workers), compressed)
            compressed = persist(lambda: with_top(replica, repaying, budget.room(workers)))
        self._is_thrifty = is_thrifty
        return compressed


def _compress_all(replica: Replica, strength: str, searches: float, threads: int) -> Prepared:
    """Compress the shards, each on the worker that will go on to hold it, no further than `searches` repay."""
    folder, manifest = replica.prepared.folder, replica.manifest
    replica.hold(with_hierarchies=False)
    calls = [(_compress_shard, shard, strength, manifest.rounding, searches, threads) for shard in replica.shards]
    facts = save_each(replica.backend, replica.workers, folder, calls)
    return Prepared(folder, dataclasses.replace(manifest, compress=strength, hierarchies=facts, top=None))


def _compress_shard(
    worker: Worker, folder: Place | None, number: int, strength: str, rounding: Rounding, searches: float, threads: int
) -> HierarchyFacts:
    hierarchy = shrink(uncompressed(worker.shard(number), rounding), strength, searches, threads)
    # A thorough contraction may follow a thrifty one, whose file an open result still needs.
    content = strength if math.isinf(searches) else "thrifty"
    return HierarchyFacts.of(hierarchy, worker.save(folder, file_name(number, content), hierarchy_arrays(hierarchy)))


def _searches(count: float) -> str:
    return "a graph that is kept" if count >= KEPT else so_many(max(count, 1), "search")
