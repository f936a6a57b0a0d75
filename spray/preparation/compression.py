"""Compresses a graph's shards, as far as the searches to come repay."""

import dataclasses
import logging
import math

from spray.context.lineage import Lineage
from spray.errors import so_many
from spray.execution.backends.base import persist
from spray.execution.replica import Replica
from spray.execution.resources import Resources
from spray.options import COMPRESSIONS
from spray.planning import costs
from spray.planning.compression import choose_compression, choose_dissecting, repays_contracting
from spray.planning.cutting import choose_workers
from spray.preparation.contracting import Method, compress_shard
from spray.preparation.stages import save_in_turns
from spray.preparation.top import with_top
from spray.progress import stage
from spray.store.manifest import Manifest
from spray.store.prepared import Prepared

#: The searches that a graph prepared for later is taken to get.
KEPT = 10**9

_log = logging.getLogger("spray")


class Compression:
    def __init__(self, resources: Resources, asked: str, lineage: Lineage, has_new_weights: bool) -> None:
        """`asked` is the user's `--compress`. Left open, it is that of any prepared graph with the same edges."""
        self.resources, self._lineage, self._has_new_weights = resources, lineage, has_new_weights
        self.asked = (lineage.like.manifest.compress or asked) if lineage.like and asked == "auto" else asked
        self._searches = 0.0
        #: Whether contraction went only as far as the searches of the time repaid.
        self._is_thrifty = False

    def apply(self, prepared: Prepared, base: Manifest, searches: float, cutoff: float | None) -> Prepared:
        """The graph compressed for so many more searches; itself if it is compressed enough.

        `base` is the graph before any new weights.
        """
        manifest, strength, budget = prepared.manifest, self.asked, self.resources.budget
        self._searches += searches  # many small queries repay as much as one large one
        searches, largest = self._searches, max(shard.arcs for shard in manifest.shards)
        is_repeated = self._has_new_weights and self._lineage.is_dissectable
        if strength == "auto":
            fitting = [name for name in COMPRESSIONS[1:] if largest * costs.PREPARE_BYTES[name] <= budget.room(1)]
            strength = choose_compression(manifest, searches, cutoff, fitting or ["none"], is_repeated)
        whole_searches = searches * costs.share_within(manifest, cutoff)
        if strength == manifest.compress and not (self._is_thrifty and repays_contracting(manifest, whole_searches)):
            return prepared
        self._announce(manifest, strength, searches)
        is_thrifty = self.asked == "auto" and strength == "full" != manifest.compress and searches < KEPT
        workers = choose_workers(len(manifest.shards), manifest.arcs, largest * costs.PREPARE_BYTES[strength], budget)
        backend, room = self.resources.backend(workers), budget.room(workers)
        dissecting = choose_dissecting(manifest, self._has_new_weights, whole_searches, room)
        method = Method(
            strength,
            manifest.rounding,
            searches=whole_searches if is_thrifty else math.inf,
            threads=max(1, budget.workers // workers) if budget.local else 1,
            dissecting=dissecting if strength == "full" else None,
        )
        replica = Replica(backend, range(workers), prepared)
        seconds = costs.compressed(manifest, strength, is_repeated)[0] / workers
        with self.resources.timed("compress"), replica.reserved():
            compressed = persist(lambda: self._compress_all(replica, base, method, seconds))
            replica = Replica(backend, range(workers), compressed)
            with stage("joining the shards' cores"):
                compressed = persist(lambda: with_top(replica, method.searches, room))
        is_dissected = all(part.is_dissected for part in compressed.manifest.hierarchies)
        self._is_thrifty = is_thrifty and not is_dissected
        if method.dissecting:
            self._lineage.is_dissectable = is_dissected
        return compressed

    def _announce(self, manifest: Manifest, strength: str, searches: float) -> None:
        if costs.is_mostly_pinned(manifest) and manifest.compress is None and self.asked != "none":
            _log.warning(
                "distances could reach %.0e, beside which most are lost in rounding, so the graph cannot "
                "be compressed and searches will be slow; give a closed edge the weight inf, not a huge number",
                manifest.rounding.bound,
            )
        if self.asked == "auto" and not costs.is_trivial(manifest, searches):
            _log.info("compression: %s, which should be the quickest for %s", strength, _searches(searches))

    def _compress_all(self, replica: Replica, base: Manifest, method: Method, seconds: float) -> Prepared:
        """Compress the shards, each on the worker that will go on to hold it."""
        folder, manifest = replica.prepared.folder, replica.manifest
        orders = self._lineage.orders if method.dissecting else {}
        replica.hold(with_hierarchies=False)
        facts = save_in_turns(
            replica.backend,
            replica.workers,
            folder,
            len(replica.shards),
            lambda shard: (compress_shard, shard, method, base.shards[shard].file.checksum, orders.get(shard)),
            "compressing",
            seconds,
            takes_advance=True,
        )
        return Prepared(folder, dataclasses.replace(manifest, compress=method.strength, hierarchies=facts, top=None))


def _searches(count: float) -> str:
    return "a graph that is kept" if count >= KEPT else so_many(max(count, 1), "search")
