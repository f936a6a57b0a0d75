"""An open graph: its stored shards, and bringing them to where a query needs them.

Shards always lie in a folder, the user's or a temporary one, so a lost worker's replacement can load
them. Compression waits for the first query, which tells the planner how much of it will pay.
"""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar, cast

import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.context.lineage import Lineage, prepared_at
from spray.errors import InputError
from spray.execution.backends.base import persist
from spray.execution.replica import Replica
from spray.execution.resources import Resources
from spray.inputs.edges.weights import Weights, read_weights
from spray.inputs.memory_limit import reading_within
from spray.options import GraphOptions, RunOptions
from spray.preparation.arc_table import arc_table
from spray.preparation.compression import KEPT, Compression
from spray.preparation.reweighting import reweight
from spray.storage.places import Place
from spray.storage.scratch import Scratch
from spray.store.manifest import Manifest
from spray.store.prepared import Prepared

__all__ = ["OpenGraph", "prepared_at"]

Answer = TypeVar("Answer")
Method = TypeVar("Method", bound=Callable[..., Any])


def _in_turn(method: Method) -> Method:
    """Threads may read results at once, but only one at a time may change what the workers hold."""

    @functools.wraps(method)
    def taking_turns(graph: "OpenGraph", *arguments: Any, **options: Any) -> Any:
        with graph._lineage.turn:
            return method(graph, *arguments, **options)

    return cast(Method, taking_turns)


class OpenGraph:
    def __init__(self, source: Any, options: GraphOptions, run: RunOptions, folder: Place | None = None) -> None:
        """Shards are written to `folder`, if one is given."""
        lineage = Lineage(source, options, run, folder)
        self.stored = lineage.stored
        self._join(lineage, options, lineage.resources, options.like is not None)
        if self.stored:
            self._take(lineage.shards((), False))

    def _join(self, lineage: Lineage, options: GraphOptions, resources: Resources, has_new_weights: bool) -> None:
        self._lineage, self.options, self.resources = lineage, options, resources.shared()
        self._closing = contextlib.ExitStack()
        self._closing.callback(lineage.leave, lineage.join())
        self._compression = Compression(self.resources, options.compress, lineage, has_new_weights)
        #: The lineage's shards that this graph is made of, and the graph as far as it is compressed.
        self._base: Prepared | None = None
        self._prepared: Prepared | None = None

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
        return not self.stored and self._lineage.negative is not None

    def lists(self) -> dict[str, pa.Table]:
        """What a result must keep, since the edge list does not hold it."""
        return {}

    @_in_turn
    def need_arcs(self, sums: tuple[str, ...] = (), negatives: bool | None = False) -> None:
        """See that the shards are built, and hold these edge columns.

        With `negatives` they must hold any negative weights, and without it none. None takes either.
        """
        self.resources.check_open()
        with reading_within(self.resources.budget.room(1)):
            self._take(self._lineage.shards(sums, bool(negatives)))
        if self.has_negatives and negatives is False:
            raise InputError(self._lineage.negative)

    def _take(self, base: Prepared) -> None:
        if base is not self._base:
            self._base = self._prepared = base

    @_in_turn
    def need_hierarchies(self, searches: float, cutoff: float | None = None) -> None:
        """See that the shards are compressed: as was asked, or else as far as so many searches repay."""
        if not self.stored:
            assert self._base is not None
            self._prepared = self._compression.apply(self.prepared, self._base.manifest, searches, cutoff)

    def warm_up(self) -> None:
        """Do now whatever does not depend on the queries to come."""
        if self._compression.asked != "auto" and not self.has_negatives:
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
        self.resources.budget.expect(each)

        def ask() -> Answer:
            with replica.reserved():
                replica.hold(with_hierarchies=self.manifest.compress is not None)
                return use(replica)

        with self.resources.timed("load"), reading_within(self.resources.budget.room(1)):
            return persist(ask)

    @_in_turn
    def arcs(self, columns: tuple[str, ...]) -> pa.Table:
        self.resources.check_open()
        return arc_table(self._lineage.open_edges, self.manifest, columns, self._new_weights())

    def _new_weights(self) -> Array | None:
        return None

    @_in_turn
    def reweighted(self, weights: Any) -> "OpenGraph":
        """The same edges with one of `weights` for each row. Either graph may be closed before the other."""
        self.resources.check_open()
        graph = _Reweighted(self, read_weights(weights, self.manifest.edge_rows))
        try:
            graph.need_arcs()
            graph.warm_up()
        except BaseException:
            graph.close()
            raise
        return graph

    def close(self) -> None:
        with self._closing:  # the files go after the workers
            self.resources.close()


class _Reweighted(OpenGraph):
    def __init__(self, parent: OpenGraph, weights: Weights) -> None:
        self.stored, self._weights = None, weights
        self._join(parent._lineage, parent.options, parent.resources, True)
        self.resources.seconds = defaultdict(float)

    @property
    def has_negatives(self) -> bool:
        return False

    def _new_weights(self) -> Array | None:
        return self._weights.values

    def lists(self) -> dict[str, pa.Table]:
        return {"weights": pa.table({"weight": to_arrow(self._weights.values)})}

    @_in_turn
    def need_arcs(self, sums: tuple[str, ...] = (), negatives: bool | None = False) -> None:
        self.resources.check_open()
        if self._prepared is None or not set(sums) <= set(self.manifest.sums):
            base, scratch = self._lineage.shards_with_spares(sums), Scratch()
            self._closing.callback(scratch.close)
            self._base, self._prepared = base, reweight(base, self._weights, self.resources, scratch.place)
