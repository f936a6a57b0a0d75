"""Holds a demand table of any length, and gives back the trips of a batch of sources.

Each block of the input is sorted by source, into a *run*. Batches are spans of the sources in that same
order, so a batch's trips are one slice of each run. All but the first few runs wait on disk.
"""

import bisect
import functools
import operator
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow, to_numpy
from spray.errors import InputError
from spray.graph.fingerprint import hash_rows
from spray.graph.grouping import group_by
from spray.graph.ids import find_ids, number_ids, outward_type, take
from spray.inputs.tables.demand import DemandTable
from spray.queries.base.lookup import Located, Lookup
from spray.storage.scratch import Scratch

_MOST_HELD_BYTES = 2**26
#: No flow is more than all the demand, so below this none overflows.
_MOST_INTEGER_DEMAND = 2**62
_VALUE = operator.methodcaller("as_py")


class Trips(NamedTuple):
    """The demand of a batch whose targets are in one shard, in order of slot."""

    slot: Array  # the source's place in the batch
    vertex: Array
    amount: Array


class Demand:
    """Rows whose demand is zero are checked, and then left out."""

    def __init__(self, lookup: Lookup, given: Mapping[str, Any]) -> None:
        self._runs: list[pa.RecordBatch | str] = []
        self._held_bytes, self._sources = 0, pa.nulls(0, lookup.id_type)
        #: By source: how many trips it has.
        self.counts = np.empty(0, np.int64)
        #: The sum of all the demand, near enough to choose types by.
        self.total, self.floats = 0.0, False
        #: The sum of that from a vertex to itself, which loads no edge.
        self.intrazonal: float = 0
        table, skipped = DemandTable(given["demand"], lookup.reading, given["demand_column"], given["zones"]), 0
        for sources, targets, amounts in table:
            self.floats = amounts.dtype == np.float64
            ends = lookup.locate_distinct(sources, "source"), lookup.locate_distinct(targets, "target")
            skipped += self._add(*ends, amounts)
        lookup.skip(skipped, "pair", table.blanks)
        if self.total >= (np.inf if self.floats else _MOST_INTEGER_DEMAND):
            limit = "the largest float" if self.floats else "2^62, the limit for integers"
            raise InputError(f"the demand adds up to more than {limit}", "give it as floats, or in a larger unit")
        #: Ascending, each once.
        self.sources = lookup.shards.locate(self._sources)

    def trips(self, sources: pa.Array, shards: int) -> list[Trips]:
        """By shard: the trips of a span of `self.sources`."""
        slot, shard, vertex, amount = self._rows_from(sources)
        if shards == 1 and len(self._runs) == 1:
            return [Trips(slot, vertex, amount)]
        first, order = group_by(shard.astype(np.int64) * len(sources) + slot, shards * len(sources))
        parts = np.split(order, first[np.arange(1, shards) * len(sources)])
        return [Trips(slot[own], vertex[own], amount[own]) for own in parts]

    def table(self) -> pa.RecordBatchReader:
        """Every trip, as `source, target, demand`."""
        id_, number = outward_type(self._sources.type), pa.float64() if self.floats else pa.int64()
        schema = pa.schema([("source", id_), ("target", id_), ("demand", number)])
        return pa.RecordBatchReader.from_batches(
            schema, (run.select(schema.names).cast(schema) for run in self._read())
        )

    def fingerprint(self) -> int:
        """The same for the same rows, in any order."""
        columns = ((run["source"], run["target"], to_numpy(run["demand"])) for run in self._read())
        return sum(hash_rows(np.zeros(len(own[0]), np.int64), *own) for own in columns) % 2**64

    def _add(self, sources: tuple[Located, Array], targets: tuple[Located, Array], amounts: Array) -> int:
        """Make a run of a block. Return how many of its rows have an id that is not in the graph."""
        (origins, origin), (ends, end) = sources, targets
        if amounts.ndim == 2:
            rows, columns = np.nonzero(amounts)
            origin, end, amounts = origin[rows], end[columns], amounts[rows, columns]
        unknown, kept = 0, amounts > 0
        if min(origins.shard.min(), ends.shard.min()) < 0:
            known = (origins.shard[origin] >= 0) & (ends.shard[end] >= 0)
            unknown, kept = len(known) - int(np.count_nonzero(known)), kept & known
        if not kept.all():
            origin, end, amounts = origin[kept], end[kept], amounts[kept]
        if (origin[1:] < origin[:-1]).any():
            order = group_by(origin, len(origins))[1]
            origin, end, amounts = origin[order], end[order], amounts[order]
        if len(origin):
            ids = {"source": take(origins.ids, origin), "target": take(ends.ids, end)}
            numbers = {"demand": amounts, "shard": ends.shard.take(end), "vertex": ends.vertex.take(end)}
            self._keep(pa.record_batch(ids | {name: to_arrow(values) for name, values in numbers.items()}))
            self._count(origins.ids, np.diff(np.searchsorted(origin, np.arange(len(origins) + 1, dtype=origin.dtype))))
            with np.errstate(over="ignore"):
                self.total += float(amounts.sum(dtype=np.float64))
                self.intrazonal += amounts[find_ids(origins.ids, ends.ids.drop_null())[origin] == end].sum().item()
        return unknown

    def _count(self, sources: pa.Array, counts: Array) -> None:
        used, earlier = np.flatnonzero(counts), self.counts
        self._sources, (old, new) = number_ids([[self._sources], [take(sources, used)]], sources.type)
        self.counts = np.zeros(len(self._sources), np.int64)
        self.counts[old] = earlier
        self.counts[new] += counts[used]

    def _keep(self, run: pa.RecordBatch) -> None:
        self._held_bytes += run.get_total_buffer_size()
        if self._held_bytes <= _MOST_HELD_BYTES:
            self._runs.append(run)
            return
        path = (self._scratch.place / f"run-{len(self._runs)}.arrow").path
        with pa.OSFile(path, "wb") as sink, pa.ipc.new_file(sink, run.schema) as writer:
            writer.write_batch(run)
        self._runs.append(path)

    @functools.cached_property
    def _scratch(self) -> Scratch:
        return Scratch()

    def _read(self) -> Iterator[pa.RecordBatch]:
        """A run on disk is mapped only for as long as it is in use, so that its pages are not this process's."""
        for run in self._runs:
            if isinstance(run, str):
                with pa.memory_map(run) as file:
                    yield pa.ipc.open_file(file).get_batch(0)
            else:
                yield run

    def _rows_from(self, sources: pa.Array) -> list[Array]:
        """The slot, shard, vertex and amount of each of their trips."""
        types = (np.uint32, np.int16, np.uint32, np.float64 if self.floats else np.int64)
        pieces = [[np.empty(0, dtype) for dtype in types]]
        for run in self._read() if len(sources) else ():
            start = bisect.bisect_left(run["source"], sources[0].as_py(), key=_VALUE)
            end = bisect.bisect_right(run["source"], sources[-1].as_py(), start, key=_VALUE)
            rows = run.slice(start, end - start)
            slot = number_ids([[sources], [rows["source"]]], sources.type)[1][1]
            pieces.append([slot, *(to_numpy(rows[name]).copy() for name in ("shard", "vertex", "demand"))])
        return pieces[1] if len(pieces) == 2 else [np.concatenate(column) for column in zip(*pieces, strict=True)]
