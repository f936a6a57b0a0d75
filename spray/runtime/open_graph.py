"""An open graph: its stored shards, and bringing them to where a query needs them.

Shards always lie in a folder, the user's or a temporary one, so a lost worker's replacement can load
them. Compression waits for the first query, which tells the planner how much of it will pay.
"""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import pyarrow as pa

from spray.errors import InputError, quoted
from spray.options import GraphOptions, RunOptions
from spray.runtime.backends.base import persist
from spray.runtime.prepare.compression import KEPT, Compression
from spray.runtime.prepare.source import EdgeSource, check_fixed
from spray.runtime.replica import Replica
from spray.runtime.resources import Resources
from spray.store.manifest import Manifest
from spray.store.manifest_file import read_manifest
from spray.store.places import Place
from spray.store.prepared import Prepared, is_prepared

Answer = TypeVar("Answer")
Method = TypeVar("Method", bound=Callable[..., Any])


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
        self.options, self.resources = options, Resources(run)
        self._prepared: Prepared | None = None
        self._compression, self._turn = Compression(self.resources, options.compress), threading.RLock()
        self._source: EdgeSource | None = None
        self.stored = prepared_at(source)
        if self.stored:
            self._prepared = Prepared(self.stored, read_manifest(self.stored))
            check_fixed(self._prepared, options)
        else:
            self._source = EdgeSource(source, options, self.resources, folder)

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
        return self._source is not None and self._source.has_negatives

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
        assert self._source is not None
        self._prepared = self._source.shards_with(self._prepared, sums, bool(negatives))
        if self.has_negatives and negatives is False:
            raise InputError(self._source.negative)

    @_in_turn
    def need_hierarchies(self, searches: float, cutoff: float | None = None) -> None:
        """See that the shards are compressed: as was asked, or else as far as so many searches repay."""
        if not self.stored:
            self._prepared = self._compression.apply(self.prepared, searches, cutoff)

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
        try:
            self.resources.close()
        finally:  # the files go after the workers
            if self._source is not None:
                self._source.close()


def prepared_at(source: Any) -> Place | None:
    """Where `source` is, if it names a prepared graph."""
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        place = Place.of(source)
        with contextlib.suppress(OSError, pa.ArrowException):  # reading it as edges says what is wrong
            return place if is_prepared(place) else None
    return None
