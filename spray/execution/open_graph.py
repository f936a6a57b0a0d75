"""What is behind a `Graph`: its share of a context, and its newest version."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Self, TypeVar

import pyarrow as pa

from spray.context.cleaner import when_dropped
from spray.context.context import Context
from spray.context.version import Version
from spray.errors import GraphClosed, InputError
from spray.execution.failures import failures_explained
from spray.options import GraphOptions, RunOptions
from spray.planning.compression import KEPT
from spray.preparation.arc_table import arc_table
from spray.preparation.versions import Versions
from spray.storage.places import Place
from spray.workers.losses import redo_if_lost
from spray.workers.replica import Replica

Answer = TypeVar("Answer")


class OpenGraph:
    """Compression waits for the first query that is read, which tells the planner how much of it will pay."""

    def __init__(self, versions: Versions, version: Version) -> None:
        self.versions, self.context, self.manifest = versions, versions.context, version.manifest
        self._version: Version | None = version
        #: Many small queries repay as much compression as one large one.
        self._searches = 0.0
        self.context.join()
        self._cancel_cleaning = when_dropped(self, self.context.leave)

    @classmethod
    def open(
        cls,
        edges: object,
        options: GraphOptions,
        run: RunOptions,
        sums: tuple[str, ...] = (),
        negatives: bool | None = None,
        out: Place | None = None,
    ) -> Self:
        """A graph whose shards are built, in `out` if that is given. The rest is as for `version_with`."""
        context = Context(run, out)
        with failures_explained(out), contextlib.ExitStack() as on_error:
            on_error.callback(context.close)
            versions = Versions(edges, options, context)
            graph = cls(versions, versions.with_columns(None, sums, bool(negatives)))
            graph.version_with(sums, negatives)
            on_error.pop_all()
        return graph

    @property
    def version(self) -> Version:
        if (version := self._version) is None:
            raise GraphClosed()
        return version

    @property
    def is_closed(self) -> bool:
        return self._version is None

    def version_with(self, sums: tuple[str, ...] = (), negatives: bool | None = False) -> Version:
        """One that holds these edge columns.

        With `negatives` it holds any negative weights, and without it none. None takes either.
        """
        with self._turn() as version:
            version = self._keep(self.versions.with_columns(version, sums, bool(negatives)))
        if version.has_negatives and negatives is False:
            raise InputError(version.negative)
        return version

    def compressed(
        self, version: Version, searches: float, cutoff: float | None = None, resumes: bool = False
    ) -> Version:
        """One that answers as `version` does, compressed for so many more searches. Resumed ones count only once."""
        with self._turn() as newest:
            self._searches = max(self._searches, searches) if resumes else self._searches + searches
            if newest.numbering != version.numbering:
                return self.versions.compressed(version, self._searches, cutoff)
            return self._keep(self.versions.compressed(newest, self._searches, cutoff))

    def with_replica(self, version: Version, use: Callable[[Replica], Answer]) -> Answer:
        """Ask something of workers that hold a version's shards. After a lost worker it is asked again."""
        budget, manifest = self.context.budget, version.manifest
        replica = self.context.replica(1 if budget.local else budget.workers, version.prepared)
        each = sum(file.size for file in manifest.files()) / len(replica.workers)
        is_mapped = version.prepared.folder.is_local and budget.pooled
        if not is_mapped and each > budget.room(len(replica.workers)):
            raise budget.too_small(each, len(replica.workers))
        budget.expect(each)

        def ask() -> Answer:
            with replica.reserved():
                replica.hold(with_hierarchies=manifest.compress is not None)
                return use(replica)

        with self._turn(), self.context.timed("load"), self.versions.reading():
            return redo_if_lost(ask)

    def warmed_up(self) -> Self:
        """Do now whatever does not depend on the queries to come. If that fails, the graph is closed."""
        try:
            if self.versions.compress != "auto" and not self.version.has_negatives:
                self.compressed(self.version, KEPT)
            self.with_replica(self.version, lambda replica: None)
        except BaseException:
            self.close()
            raise
        return self

    def arcs(self, columns: tuple[str, ...]) -> pa.Table:
        with self._turn() as version:
            weights = version.weights.values if version.weights else None
            return arc_table(self.versions.open_edges, version.manifest, columns, weights)

    def reweighted(self, weights: object) -> "OpenGraph":
        """The same edges with one of `weights` for each row. Either graph may be closed before the other."""
        read = self.versions.read_weights(weights, self.version.manifest.edge_rows)
        with self._turn():
            return OpenGraph(self.versions, self.versions.reweighted(read)).warmed_up()

    def close(self) -> None:
        self._version = None
        if self._cancel_cleaning():
            self.context.leave()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @contextlib.contextmanager
    def explaining(self, out: Place | None = None) -> Iterator[None]:
        """`failures_explained`, and whatever goes wrong as the workers and files go is put down to closing."""
        try:
            with failures_explained(out, resumes=out is not None):
                yield
        except Exception:
            if self.context.is_closed:
                raise GraphClosed() from None
            raise

    @contextlib.contextmanager
    def _turn(self) -> Iterator[Version]:
        with self.context.turn:
            yield self.version

    def _keep(self, version: Version) -> Version:
        if not self.is_closed:
            self._version, self.manifest = version, version.manifest
        return version
