"""Each vertex's nearest source: one search, with all the sources in one lane.

In a full tie a shortcut may lead back to another source than the parents do. So the source is read
off the tree of parents, as a sum to which only the root contributes, and any other sum with it.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from spray import options
from spray.arrays import Array
from spray.errors import InputError, option
from spray.kernels.labels import LabelTypes
from spray.queries.base.cutoffs import limits_past_cutoff, past_cutoff
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import Batch, Cost, Plan, Query, Rates, required, result_types
from spray.queries.base.search_task import Task
from spray.queries.base.sums import Hanging, TreeSums
from spray.queries.base.trees import TREE_FLAGS, TreeRows, Trees
from spray.queries.nearest.k_nearest import Shortlisting
from spray.rows.transposer import Rows
from spray.search.index import Index
from spray.store.manifest import Manifest


@dataclass(frozen=True, kw_only=True)
class Nearest(Trees):
    """Each vertex's nearest source, in one search. The columns are source, target, distance and parent.

    With --k, its K nearest: source, target, distance and rank."""

    name = "nearest"
    example = "edges.parquet --sources depots.csv --out regions"
    flags = (
        *TREE_FLAGS,
        options.Flag("--k", "Each target's K nearest sources, with their rank from 1.", "K"),
        options.SKIP_MISSING,
    )
    unit = "search"
    is_batched = False
    picture = "regions"

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Query:  # type: ignore[override]
        return super().of(lookup, **given) if given["k"] is None else KNearest.of(lookup, **given)

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_ = result_types(manifest)[0]
        return pa.schema(
            [pa.field("source", id_, self.unreachable), *required(target=id_), *self.label_fields(manifest)]
        )

    @property
    def follows_arcs(self) -> bool:
        return True

    def task(self, plan: Plan, index: Index, given: Array | None) -> TreeRows:
        return _Regions(plan, index, given)


@dataclass(frozen=True, kw_only=True)
class KNearest(Query):
    """With `--k`: one search that keeps a shortlist of sources at every vertex."""

    name = "nearest"
    unit = "search"
    usual_columns = ("distance",)
    is_batched = False
    uses_solver = False

    k: int
    #: The most that a shortlist can hold: k, or all the sources.
    depth: int
    unreachable: bool

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        k, checked = given["k"], cls.checked(lookup.manifest, given)
        k = options.counted("k", int(k) if isinstance(k, str) and k.isascii() and k.isdigit() else k, 2**31)
        if k is None:
            raise InputError(f"{option('k')} is 'auto'", "give a whole number")
        if checked["sums"] or checked["columns"] != cls.usual_columns:
            raise InputError(
                f"{option('k')} gives distances and no routes",
                f"leave out {option('columns')} and {option('sum')}, and ask pairs for the routes",
            )
        ids = lookup.sources_and_targets(given)
        depth = max(1, min(k, len(ids["sources"])))
        return cls(**checked, **ids, k=k, depth=depth, unreachable=bool(given["unreachable"]))

    def options(self) -> dict[str, Any]:
        return super().options() | {"unreachable": self.unreachable, "k": self.k}

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_, gaps = result_types(manifest)[0], self.unreachable
        source, rank = pa.field("source", id_, gaps), pa.field("rank", pa.int64(), gaps)
        return pa.schema([source, *required(target=id_), *self.label_fields(manifest), rank])

    @property
    def lists_unreached(self) -> bool:
        return self.unreachable

    @property
    def needs_one_lane(self) -> bool:
        return True

    def vertex_bytes(self, types: LabelTypes) -> int:
        return self.depth * (np.dtype(types.distance).itemsize + 4)

    def searches(self, shards: int) -> float:
        return self.depth

    def cost(self, plan: Plan, rates: Rates) -> Cost:
        rows = plan.targets * self.depth
        return Cost(self.depth * (rates.solve + rates.sweep) + rows * rates.row, rows)

    def task(self, plan: Plan, index: Index, given: Array | None) -> Task:
        return Shortlisting(plan, index, given, self.depth)


class _Regions(TreeRows):
    regroups = False
    # The walk back passes through vertices that the targets' own labels do not depend on.
    restricts = False

    @staticmethod
    def search_cutoff(plan: Plan) -> float | None:
        return past_cutoff(plan, 2)

    def slots(self) -> Array:
        return np.zeros(len(self.batch.sources), np.int64)

    def tree_sums(self) -> TreeSums:
        shard, hierarchy = self.index.shard, self.index.hierarchy
        values = [shard.sums[name][hierarchy.last] for name in self.query.sums]
        parents = hierarchy.rank[shard.tail[hierarchy.last]]
        return TreeSums(self.search, parents, [*values, np.zeros(len(parents), np.int64)])

    def start(self, batch: Batch) -> None:
        super().start(batch)
        assert self.sums is not None
        own, roots = (np.flatnonzero(batch.sources.shard == self.index.number), np.zeros(self.search.size, np.int64))
        ranks, rows = self.index.starts(batch.sources.vertex[own])
        roots[ranks] = own[rows]
        self.sums.at_sources[len(self.query.sums)] = roots

    def groups(self, slots: Array) -> int:
        return 1  # even with no source, for the unreachable rows

    def width(self, group: int) -> int:
        return 1

    def hang_exits(self) -> Hanging:
        assert self.sums is not None
        return self.sums.hang_exits(self.label, limits_past_cutoff(self.plan, 1))

    def sum_names(self) -> list[str]:
        return [*super().sum_names(), "root"]

    def sources_of(self, rows: Rows, columns: dict[str, pa.Array]) -> pa.Array:
        return self.batch.sources.ids.take(columns["root"])
