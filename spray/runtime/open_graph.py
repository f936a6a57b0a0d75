"""An open graph: its stored shards, and bringing them to where a query needs them.

Shards always lie in a folder, the user's or a temporary one, so a lost worker's replacement can load
them. Compression waits for the first query, which tells the planner how much of it will pay.
"""

import contextlib
import functools
import logging
import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import pyarrow as pa

from spray.errors import InputError, quoted, so_many
from spray.inputs.edge_lists import ReadOptions, open_edges, reusable
from spray.options import COMPRESSIONS, GraphOptions, RunOptions
from spray.planning import costs
from spray.planning.preparation import choose_compression, choose_cut, choose_workers, repays_contracting
from spray.runtime.backends.base import persist
from spray.runtime.prepare.compression import compress
from spray.runtime.prepare.ingest import Ingest
from spray.runtime.replica import Replica
from spray.runtime.resources import Resources
from spray.search.lookup import lone_vertices
from spray.store.manifest import Manifest, read_manifest
from spray.store.places import Place
from spray.store.prepared import Prepared, is_prepared
from spray.store.scratch import Scratch

Answer = TypeVar("Answer")
Method = TypeVar("Method", bound=Callable[..., Any])

#: The searches that a graph prepared for later is taken to get.
KEPT = 10**9

_log = logging.getLogger("spray")


def _in_turn(method: Method) -> Method:
    """Threads may read results at once, but only one at a time may change what the workers hold."""

    @functools.wraps(method)
    def taking_turns(graph: "OpenGraph", *arguments: Any, **options: Any) -> Any:
        with graph._turn:
            return method(graph, *arguments, **options)

    return cast(Method, taking_turns)


class OpenGraph:
    def __init__(self, source: Any, options: GraphOptions, run: RunOptions, folder: Place | None = None) -> None:
        """Shards are written to `folder`, if one is given."""
        self.options, self.resources, self._folder = options, Resources(run), folder
        self._closing = contextlib.ExitStack()
        self._prepared: Prepared | None = None
        self._searches, self._turn = 0.0, threading.RLock()
        self._negative: str | None = None
        self._keeps_negative = False
        #: Whether contraction went only as far as the searches of the time repaid.
        self._is_thrifty = False
        self.stored = prepared_at(source)
        if self.stored:
            self._prepared = Prepared(self.stored, read_manifest(self.stored))
            _check_fixed(self._prepared, options)
        else:
            self._source = reusable(source)

    @property
    def prepared(self) -> Prepared:
        assert self._prepared is not None
        return self._prepared

    @property
    def manifest(self) -> Manifest:
        return self.prepared.manifest

    @property
    def has_negatives(self) -> bool:
        """Whether the shards hold a negative weight."""
        return self._negative is not None and self._keeps_negative

    @_in_turn
    def need_arcs(self, sums: tuple[str, ...] = (), negatives: bool | None = False) -> None:
        """See that the shards are built, and hold these edge columns.

        With `negatives` they must hold any negative weights, and without it none. None takes either.
        """
        self.resources.check_open()
        if self.stored:
            for name in sums:
                if name not in self.manifest.sums:
                    raise InputError(
                        f"{self.stored} does not keep the column {quoted(name)}; prepare it with --sum {quoted(name)}"
                    )
            return
        keep = not self.options.drop_invalid or bool(negatives)
        held = tuple(self.manifest.sums) if self._prepared else ()
        if not self._prepared or not set(sums) <= set(held) or (self._negative and keep != self._keeps_negative):
            self._ingest(tuple(dict.fromkeys(held + sums)), keep)
        if self.has_negatives and negatives is False:
            raise InputError(self._negative)

    @_in_turn
    def need_hierarchies(self, searches: float, cutoff: float | None = None) -> None:
        """See that the shards are compressed: as was asked, or else as far as so many searches repay."""
        manifest, strength = self.manifest, self.options.compress
        if self.stored:
            return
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
            return
        if costs.is_mostly_pinned(manifest) and manifest.compress is None and self.options.compress != "none":
            _log.warning(
                "the weights could add up to %.0e, beside which most are lost in rounding, so the graph cannot "
                "be compressed and searches will be slow; give a closed edge the weight inf, not a huge number",
                manifest.weight_bound,
            )
        is_chosen = self.options.compress == "auto"
        if is_chosen:
            _log.info("compression: %s, which should be the quickest for %s", strength, _searches(searches))
        is_thrifty = is_chosen and strength == "full" != manifest.compress and searches < KEPT
        workers = choose_workers(
            len(manifest.shards), manifest.arcs, largest * costs.PREPARE_BYTES[strength], self.resources.budget
        )
        backend, repaying = self.resources.backend(workers), whole_searches if is_thrifty else math.inf
        with self.resources.timed("compress"):
            self._prepared = persist(lambda: compress(backend, workers, self.prepared, strength, repaying))
        self._is_thrifty = is_thrifty

    def warm_up(self) -> None:
        """Do now whatever does not depend on the queries to come."""
        if self.options.compress != "auto" and not self.has_negatives:
            self.need_hierarchies(KEPT)
        self.with_replica(lambda replica: None)

    @_in_turn
    def with_replica(self, use: Callable[[Replica], Answer]) -> Answer:
        """Ask something of workers that hold the shards."""
        workers = 1 if self.resources.budget.local else self.resources.budget.workers
        replica = Replica(self.resources.backend(workers), range(workers), self.prepared)
        each = sum(file.size for file in self.manifest.files()) / len(replica.workers)
        is_mapped = self.prepared.folder.is_local and self.resources.budget.pooled
        if not is_mapped and each > self.resources.budget.room(len(replica.workers)):
            raise self.resources.budget.too_small(each, len(replica.workers))

        def ask() -> Answer:
            replica.hold(with_hierarchies=self.manifest.compress is not None)
            return use(replica)

        with self.resources.timed("load"):
            return persist(ask)

    def close(self) -> None:
        self._source = None
        with self._closing:  # the files go after the workers
            self.resources.close()

    def _ingest(self, sums: tuple[str, ...], keep_negative: bool) -> None:
        options, is_first = self.options, self._prepared is None
        fields = ReadOptions.__dataclass_fields__.keys() - {"sums"}
        with self.resources.timed("read"):
            edges = open_edges(
                self._source, ReadOptions(sums=sums, **{name: getattr(options, name) for name in fields})
            )
            if is_first:
                self._lone = lone_vertices(edges, options.vertices)
        for notice in edges.notices if is_first else ():
            _log.info("%s", notice)
        shards, method, workers = choose_cut(edges.rows, options, self.resources.budget)
        ingest = Ingest(self.resources.backend(workers), workers, edges, options, self._lone)
        if self._folder is None:
            scratch = Scratch()
            self._closing.callback(scratch.close)
        folder = self._folder or scratch.place
        with self.resources.timed("read"):
            self._prepared, self._negative = persist(lambda: ingest.run(folder, shards, method, keep_negative))
        self._keeps_negative = keep_negative
        if self.manifest.dropped_rows and is_first:
            _log.warning("%s: dropped %s", edges.name, so_many(self.manifest.dropped_rows, "invalid row"))


def prepared_at(source: Any) -> Place | None:
    """Where `source` is, if it names a prepared graph."""
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        place = Place.of(source)
        with contextlib.suppress(OSError, pa.ArrowException):  # reading it as edges says what is wrong
            return place if is_prepared(place) else None
    return None


def _check_fixed(prepared: Prepared, options: GraphOptions) -> None:
    """A graph option given with a prepared graph must say what the graph is already."""
    manifest, defaults = prepared.manifest, GraphOptions()
    fixed = manifest.options | {"compress": manifest.compress, "shards": len(manifest.shards)}
    asked = {name: getattr(options, name) for name in fixed if getattr(options, name) != getattr(defaults, name)}
    differing = [name for name, value in asked.items() if str(value).casefold() != str(fixed[name]).casefold()]
    differing += ["vertices"] * (options.vertices is not None)
    differing += ["partition"] * (
        options.method == "file" or (len(manifest.shards) > 1 and options.method not in ("auto", manifest.partition))
    )
    if differing:
        flag = "--" + differing[0].replace("_", "-")
        raise InputError(
            f"{prepared.folder} is a prepared graph, and {flag} was fixed when it was prepared; "
            f"leave {flag} out, or prepare the edge list again with it"
        )


def _searches(count: float) -> str:
    return "a graph that is kept" if count >= KEPT else so_many(max(count, 1), "search")
