"""Makes a graph's versions: the first from its edges, and each later one from one that is there."""

import functools
import math
from contextlib import AbstractContextManager
from dataclasses import replace

from spray.arrays import Array
from spray.columns import to_numpy
from spray.context.context import Context
from spray.context.version import Version
from spray.errors import InputError, option, quoted
from spray.inputs.edges.edge_lists import EdgeList
from spray.inputs.edges.weights import Weights, read_weights, warn_of_index
from spray.inputs.memory_limit import reading_within
from spray.options import GraphOptions
from spray.planning.compression import Workload, plan_compression
from spray.preparation.compression import compress
from spray.preparation.reuse import LikeSource
from spray.preparation.reweighting import reweight
from spray.preparation.source import EdgeSource, check_fixed
from spray.store.array_files import read_arrays
from spray.store.manifest_file import read_manifest
from spray.store.prepared import Prepared, prepared_at


class Versions:
    """A graph shares this with all that are reweighted from it. Callers hold the context's `turn`."""

    def __init__(self, source: object, options: GraphOptions, context: Context) -> None:
        self.context = context
        self.compress: str = options.compress
        self._encoding = options.encoding
        #: Where the graph is, if it was prepared before.
        self.stored = prepared_at(source)
        self._source: EdgeSource | None = None
        #: The edges as they were last read: with their own weights, and unless stored, not compressed.
        self._read: Version | None = None
        #: The prepared graph whose order is kept, if it has one that ignores the weights.
        self._like: Prepared | None = None
        #: False once contraction in such an order has had to give up.
        self._is_dissectable = True
        if self.stored:
            self._like = Prepared(self.stored, read_manifest(self.stored))
            self._read = Version(self._like, "stored", address=self.stored.address)
            check_fixed(self._like, options)
        elif options.like is None:
            self._source = EdgeSource(source, options, context)
        elif place := prepared_at(options.like):
            self._like = Prepared(place, read_manifest(place))
            self._source = LikeSource(source, options, context, self._like)
        else:
            raise InputError(f"{option('like')} is {quoted(options.like)}", "give a folder that `spray prepare` wrote")
        if self._like and self.compress == "auto":
            self.compress = self._like.manifest.compress or "auto"
        context.closing.callback(self._forget)

    def reading(self) -> AbstractContextManager[None]:
        """For opening the edge list, and any table that goes with the graph."""
        return reading_within(self.context.budget.room(1), self._encoding)

    def _forget(self) -> None:
        self._source = self._read = None

    def with_columns(self, version: Version | None, sums: tuple[str, ...], negatives: bool) -> Version:
        """`version` if it has these edge columns, and any negative weights that are wanted; else one that has."""
        if version and version.weights:
            return version if set(sums) <= set(version.manifest.sums) else self.reweighted(version.weights, sums)
        if version and self._serves(version, sums, negatives):
            return version
        read = self._read_with(sums, negatives)
        if version is None or version.numbering != read.numbering:
            return read
        old = version.manifest  # the same arcs, so their compression holds
        manifest = replace(read.manifest, compress=old.compress, hierarchies=old.hierarchies, top=old.top)
        return replace(read, prepared=replace(read.prepared, manifest=manifest), is_thrifty=version.is_thrifty)

    def read_weights(self, given: object, rows: int) -> Weights:
        weights = read_weights(given, rows)
        warn_of_index(given, self._source and self._source.given)
        return weights

    def reweighted(self, weights: Weights, sums: tuple[str, ...] = ()) -> Version:
        read = self._read_with(sums, False)
        if not read.manifest.has_every_row:
            read = self._read_for_spares
        return Version(reweight(self.context, read.prepared, weights), read.numbering, weights)

    def compressed(self, version: Version, searches: float, cutoff: float | None = None) -> Version:
        """As far as was asked, or else as far as so many searches repay. Itself, if it is compressed enough."""
        if version.address:
            return version
        workload = Workload(
            searches, cutoff, bool(version.weights or self._like), self._is_dissectable, self.context.is_kept
        )
        plan = plan_compression(version.manifest, version.is_thrifty, self.compress, workload, self.context.budget)
        if plan is None:
            return version
        prepared = compress(self.context, version, plan, self._orders if plan.dissecting else {})
        is_dissected = all(part.is_dissected for part in prepared.manifest.hierarchies)
        if plan.dissecting:
            self._is_dissectable = is_dissected
        return replace(version, prepared=prepared, is_thrifty=plan.searches < math.inf and not is_dissected)

    def open_edges(self, sums: tuple[str, ...]) -> EdgeList:
        """The edge list again, with these columns."""
        if self._source is None:
            raise InputError(
                f"{self.stored} is a prepared graph, which does not keep its edges' rows", "give the edge list"
            )
        return self._source.open_edges(sums)

    def _serves(self, version: Version, sums: tuple[str, ...], negatives: bool) -> bool:
        keeps = self._source is not None and self._source.keeps_negatives(negatives)
        return set(sums) <= set(version.manifest.sums) and not (version.negative and keeps != version.keeps_negatives)

    def _read_with(self, sums: tuple[str, ...], negatives: bool) -> Version:
        if self._read is None or not self._serves(self._read, sums, negatives):
            held = tuple(self._read.manifest.sums) if self._read else ()
            if self._source is None:
                name = next(name for name in sums if name not in held)
                raise InputError(
                    f"{self.stored} does not keep the column {quoted(name)}", f"prepare it with {option('sum', name)}"
                )
            with self.reading():
                self._read = self._source.read(tuple(dict.fromkeys(held + sums)), negatives)
        return self._read

    @functools.cached_property
    def _read_for_spares(self) -> Version:
        """New weights need an arc or a spare for every row. Format 1 kept no spares, so its edges are read again."""
        old = self._like
        assert old is not None
        address, fault = old.manifest.edges, "it was made from a table in memory or several files"
        if address is not None:
            try:
                source = LikeSource(address, GraphOptions.of(old.manifest.options), self.context, old)
                with self.reading():
                    read, fault = source.read(tuple(old.manifest.sums), False), f"{address} has changed"
                if source.is_unchanged and read.manifest.sums == old.manifest.sums:
                    return read
            except InputError as refusal:
                fault = refusal.fault
        raise InputError(
            f"{old.folder} is of format 1, which kept no loops, parallel edges or closed edges, and its edge list "
            f"cannot be read for them ({fault})",
            "run `spray prepare EDGES --like` on it, and load what that writes",
        )

    @functools.cached_property
    def _orders(self) -> dict[int, Array]:
        """By shard: its vertices, first removed first."""
        if (like := self._like) is None:
            return {}
        return {
            number: to_numpy(read_arrays(like.folder, facts.file)["vertex"])[::-1].copy()
            for number, facts in enumerate(like.manifest.hierarchies)
            if facts.is_dissected
        }
