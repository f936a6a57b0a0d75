"""What each source has within each cutoff: one search to the largest, whose labels are weighed in their lanes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, get_args

import numpy as np
import pyarrow as pa

from spray import checks
from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, option, quoted, so_many
from spray.graph.fingerprint import hash_rows
from spray.graph.ids import take
from spray.kernels.amounts import alike, amounts_at, distances, halvings, new_amounts, only, over, plus, put, times
from spray.kernels.compiler import kernel
from spray.kernels.labels import Labels, LabelTypes
from spray.kernels.lanes import load, within
from spray.options import Decay
from spray.queries.access.values import values_at
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import ON_DRIVER, Cost, Query, Rates
from spray.queries.base.search_task import TreeTask
from spray.queries.base.task import MergingTask, Plan, Task
from spray.rows.schema import id_table, required, result_types
from spray.search.hierarchy_search import limits_of
from spray.search.index import Index
from spray.store.manifest import Manifest

DECAYS = get_args(Decay)
_LINEAR, _EXPONENTIAL = DECAYS.index("linear"), DECAYS.index("exponential")
_MOST_SUMS_IN_A_BATCH = 2**22


@dataclass(frozen=True, kw_only=True)
class Access(Query):
    """What each source has within each cutoff. The columns are source, cutoff, and each column of numbers in
    the values."""

    name = "access"
    example = "edges.parquet --sources all --values jobs.csv --cutoff 900,1800 --out access"

    #: Ascending, each once. They are integers if the weights and all of them are.
    cutoffs: tuple[int | float, ...]
    decay: str
    half_life: float | None
    names: tuple[str, ...]
    #: [column, target]. The targets are the vertices that have a value.
    values: Array = field(metadata=ON_DRIVER)
    #: Whether they are all the vertices, in every shard, so that no search need aim at them.
    is_everywhere: bool

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        manifest = lookup.manifest
        cutoffs = _checked_cutoffs(given["cutoff"], manifest)
        decay = {"decay": given["decay"], "half_life": _checked_half_life(given["decay"], given["half_life"], manifest)}
        sources = lookup.ids(given["sources"], "source")
        names, targets, values = values_at(lookup, given["values"], given["value_columns"], given["targets"])
        return cls(
            sources=sources,
            targets=targets,
            cutoff=checks.parse_cutoff(cutoffs[-1], manifest.float_weights),
            cutoffs=cutoffs,
            names=names,
            values=values,
            is_everywhere=len(targets) == manifest.vertices,
            skipped=lookup.skipped,
            **decay,
        )

    def options(self) -> dict[str, Any]:
        cutoffs = tuple(None if cutoff == math.inf else cutoff for cutoff in self.cutoffs)  # JSON has no infinity
        own = {"cutoffs": cutoffs, "decay": self.decay, "half_life": self.half_life, "values": self.names}
        return super().options() | own

    def other_hashes(self) -> tuple[Any, ...]:
        return (hash_rows(np.arange(self.values.size), self.values.ravel()),)

    def lists(self) -> dict[str, pa.Table | pa.RecordBatchReader]:
        """The ids go by `source`, which no column of values can be named."""
        assert self.targets is not None
        columns = {name: to_arrow(column) for name, column in zip(self.names, self.values, strict=True)}
        table = id_table(source=self.targets.ids)
        values = pa.Table.from_arrays([table[0], *columns.values()], names=["source", *columns])
        return {"sources": id_table(source=self.sources.ids), "values": values}

    def describe(self) -> str:
        return f"access of {so_many(len(self.sources), 'source')} within {so_many(len(self.cutoffs), 'cutoff')}"

    def schema(self, manifest: Manifest) -> pa.Schema:
        cutoff = pa.int64() if isinstance(self.cutoffs[0], int) else pa.float64()
        values = [pa.field(name, pa.float64(), nullable=False) for name in self.names]
        return pa.schema([*required(source=result_types(manifest)[0], cutoff=cutoff), *values])

    def vertex_bytes(self, types: LabelTypes) -> int:
        return 8 * len(self.names)

    def cost(self, rates: Rates) -> Cost:
        sums = len(self.cutoffs) * len(self.names)
        seconds = rates.solve + rates.sweep + sums * (rates.row + 0.1e-9 * rates.targets * rates.share)
        return Cost(seconds, len(self.cutoffs), max(1, _MOST_SUMS_IN_A_BATCH // sums))

    @property
    def task_type(self) -> type[Task]:
        return _AccessTask


def _checked_cutoffs(given: Any, manifest: Manifest) -> tuple[int | float, ...]:
    listed = given.split(",") if isinstance(given, str) else list(given) if isinstance(given, Iterable) else [given]
    if not listed or any(cutoff is None for cutoff in listed):
        raise InputError(f"access needs a {option('cutoff')}", "give one distance or several, such as 900,1800")
    unit = manifest.options.get("weight_unit")
    floats, wholes = ([checks.parse_cutoff(each, kind, unit) for each in listed] for kind in (True, False))
    are_whole = all(
        whole is not None and float(whole) == real and whole < 2**63 for whole, real in zip(wholes, floats, strict=True)
    )
    cutoffs = wholes if are_whole and not manifest.float_weights else floats
    return tuple(sorted({math.inf if cutoff is None else cutoff for cutoff in cutoffs}))


def _checked_half_life(decay: str, given: Any, manifest: Manifest) -> float | None:
    checks.check_choice("decay", decay, DECAYS)
    if (decay == "exponential") != (given is not None):
        raise InputError(
            f"{option('decay', choice='exponential')} and {option('half_life')} go together", "give both, or neither"
        )
    try:
        half_life = checks.parse_cutoff(given, True, manifest.options.get("weight_unit"))
    except InputError:
        half_life = None
    if given is not None and not half_life:
        raise InputError(f"{option('half_life')} is {quoted(given)}", "give a finite distance above 0")
    return half_life


class _Scales(NamedTuple):
    """How values count. The cutoffs stand largest first."""

    limits: Array  # [cutoff, lane]
    cutoffs: Array  # as floats
    decay: int
    half_life: float


class _AccessTask(TreeTask, MergingTask[Array]):
    """A piece is what lies in one shard, as [column, source, cutoff]."""

    query: Access
    regroups = True

    @classmethod
    def input_for(cls, query: Access, shard: int) -> tuple[Array | None, Array]:
        assert query.targets is not None
        own = query.targets.shard == shard
        return None if query.is_everywhere else query.targets.vertex[own], query.values.compress(own, 1)

    def __init__(self, plan: Plan, index: Index, given: tuple[Array | None, Array]) -> None:
        targets, values = given
        super().__init__(plan, index, targets)
        query = self.query
        self.values = np.zeros((self.search.size, len(values)))  # [rank, column]
        for by_rank, column in zip(self.values.T, values, strict=True):
            by_rank[self.target_ranks] = column
        limits = np.array([limits_of(cutoff, plan.types) for cutoff in query.cutoffs[::-1]])
        # Only distances of 0 are within a cutoff of 0, and they count in full.
        cutoffs = np.array([cutoff or math.inf for cutoff in query.cutoffs[::-1]], np.float64)
        self.scales = _Scales(limits, cutoffs, DECAYS.index(query.decay), query.half_life or 1.0)

    def pieces(self) -> Iterator[Array]:
        groups, cutoffs, columns = self.groups, len(self.query.cutoffs), len(self.query.names)
        sums = new_amounts(groups * cutoffs * columns, self.lanes, "float64")
        for group, own in enumerate(sums.reshape(groups, cutoffs * columns, self.lanes)):
            self.search.check_exact(ranks := self.label(group))
            _weigh(self.search.labels, ranks, self.values, self.scales, own)
        by_column = sums.reshape(groups, cutoffs, columns, self.lanes).transpose(2, 0, 3, 1)
        yield by_column.reshape(columns, groups * self.lanes, cutoffs)[:, : len(self.batch.sources), ::-1]

    def merge(self, pieces: list[Array]) -> Iterator[pa.RecordBatch]:
        sources, cutoffs = self.batch.sources, self.query.cutoffs
        source = take(sources.ids, np.repeat(np.arange(len(sources)), len(cutoffs)))
        sums = {name: to_arrow(own.ravel()) for name, own in zip(self.query.names, np.add.reduce(pieces), strict=True)}
        yield self.plan.rows({"source": source, "cutoff": to_arrow(np.tile(cutoffs, len(sources))), **sums})


@kernel
def _weigh(labels: Labels, ranks: Array, values: Array, scales: _Scales, sums: Array) -> None:
    """`sums` has a row for each cutoff and column. No sum is the difference of two, since values may be of any size."""
    limits, cutoffs, decay, half_life = scales
    columns = values.shape[1]
    for rank in ranks:
        row, own = load(labels, rank), values[rank]
        distance = distances(row)
        weights = halvings(over(distance, half_life)) if decay == _EXPONENTIAL else alike(distance, 1.0)
        for cutoff in range(len(cutoffs)):
            lanes = within(row, limits[cutoff])
            if not lanes:
                break
            if decay == _LINEAR:
                weights = plus(alike(distance, 1.0), over(distance, -cutoffs[cutoff]))
            counted = only(weights, lanes)
            for column in range(columns):
                at = cutoff * columns + column
                put(sums, at, plus(amounts_at(labels, sums, at), times(counted, own[column])))
