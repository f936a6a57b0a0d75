"""Shortest-path trees as rows: what `paths` and `nearest` share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spray import options
from spray.columns import to_arrow, to_lists
from spray.graph.grouping import frozen
from spray.graph.ids import codes_of, decode, pieces
from spray.kernels.compiler import Array
from spray.search.index import Index
from spray.search.lookup import Shards
from spray.search.query import Batch, Cost, Plan, Query, Rates
from spray.search.rows import Columns, Copier, label_columns
from spray.search.shard_search import limit_of
from spray.search.sums import Hanging, TreeSums, join_sums
from spray.search.tasks import TreeTask
from spray.store.manifest import Manifest

#: Rows are made this many at a time, so that their memory is reused while it is still in the cache.
CHUNK_ROWS = 2**18


TREE_FLAGS = (
    options.SOURCES,
    options.TARGETS,
    options.CUTOFF,
    options.WHICH_COLUMNS,
    options.SUM,
    options.UNREACHABLE,
    options.ID_COLUMN,
)


@dataclass(frozen=True, kw_only=True)
class Trees(Query):
    """What the queries that give a row for each target of a tree have in common."""

    usual_columns = ("distance", "parent")

    unreachable: bool = False
    layout: str = "rows"

    @classmethod
    def checked(cls, manifest: Manifest, given: dict[str, Any]) -> dict[str, Any]:
        return super().checked(manifest, given) | {"unreachable": bool(given.get("unreachable"))}

    def options(self) -> dict[str, Any]:
        return super().options() | {"unreachable": self.unreachable, "layout": self.layout}

    @property
    def lists_unreached(self) -> bool:
        return self.unreachable or self.layout == "arrays"

    def cost(self, plan: Plan, rates: Rates) -> Cost:
        rows = plan.targets * (1 if self.lists_unreached else rates.share)
        return Cost(rates.solve + rates.sweep + rows * rates.row, rows)

    def search(self, plan: Plan, shards: Shards, batch: Batch) -> int:
        exchanges = super().search(plan, shards, batch)
        if plan.shards > 1 and self.follows_arcs:
            join_sums(shards)
        return exchanges


class TreeRows(TreeTask):
    """Copies each tree out as rows."""

    query: Trees

    def __init__(self, plan: Plan, index: Index, targets: Array | None) -> None:
        super().__init__(plan, index, targets)
        query = self.query
        self.limits = np.full_like(self.search.limits, limit_of(query.cutoff, plan.types.distance))
        self.sums = self.tree_sums() if query.follows_arcs else None
        wanted = set(query.columns) | ({"source", "target"} if query.layout == "rows" else set())
        if query.follows_arcs or wanted & {"hops", "edge"}:
            wanted.add("tie")
        if plan.types.distance == "int64":  # to see whether any stopped at the limit
            wanted.add("distance")
        self.copier = Copier(index, plan.types, wanted, query.lists_unreached)

    def tree_sums(self) -> TreeSums:
        return TreeSums(self.search, self.index.hierarchy.tail, [self.index.sums(name) for name in self.query.sums])

    def hang_exits(self) -> Hanging:
        assert self.sums is not None
        return self.sums.hang_exits(self.search.settle, self.search.limits)

    def take_ghost_sums(self, sums: list[Array]) -> None:
        assert self.sums is not None
        self.sums.at_ghosts = sums

    def rows(self) -> Iterator[pa.RecordBatch]:
        ids = self.batch.sources.ids
        codes = codes_of(ids)
        for group in range(self.search.groups):
            start, width = group * self.lanes, self.width(group)
            reached = self.label(group)
            ranks = self.ranks if reached is None else reached
            targets = self.targets if reached is None else frozen(self.index.hierarchy.vertex[reached])
            for lanes, chunk in self._chunks(width, len(ranks)):
                sources = codes[start : start + width]
                copied, counts = self.copier.copy(
                    self.search.labels, self.limits, lanes, sources, ranks[chunk], targets[chunk]
                )
                columns = self.values(group, copied, counts)
                if self.query.layout == "arrays":
                    offsets = np.arange(len(lanes) + 1) * len(ranks)
                    columns = {name: to_lists(offsets, values) for name, values in columns.items()}
                    yield self.plan.rows({"source": ids[start + lanes.start : start + lanes.stop], **columns})
                elif len(copied.target):
                    source = self.sources_of(copied, columns)
                    yield self.plan.rows(
                        {"source": source, "target": decode(self.index.shard.ids, copied.target), **columns}
                    )

    def _chunks(self, width: int, targets: int) -> Iterator[tuple[range, slice]]:
        """Cut a group's rows up. A list, or a walk back along a tree, needs a source's targets together."""
        if self.sums is None and self.query.layout == "rows":
            step = CHUNK_ROWS // width
            return ((range(width), slice(start, start + step)) for start in range(0, targets, step))
        step = max(1, CHUNK_ROWS // max(self.plan.targets, 1))
        chunks = [slice(None)] if self.query.layout == "arrays" else list(pieces(targets))
        return ((range(start, min(start + step, width)), chunk) for start in range(0, width, step) for chunk in chunks)

    def values(self, group: int, copied: Columns, counts: Array) -> dict[str, pa.Array]:
        """The columns that describe the paths."""
        reached = copied.reached if self.query.lists_unreached else None
        names = tuple(self.copier.wanted & {"distance", "hops", "edge"})
        columns = label_columns(self.index, self.plan.types, names, copied.distance, copied.tie, copied.vertex, reached)
        if "parent" in self.query.columns:
            columns["parent"] = decode(self.index.shard.ids, copied.parent, copied.has_parent)
        if self.sums is not None:
            rows = slice(None) if reached is None else reached
            found = self.sums.at(
                group, self.index.hierarchy.rank[copied.vertex[rows]], np.repeat(np.arange(len(counts)), counts)[rows]
            )
            for name, values in zip(self.sum_names(), found, strict=True):
                column = np.zeros(len(copied.vertex), values.dtype)
                column[rows] = values
                columns[name] = to_arrow(column, reached)
        return columns

    def sources_of(self, copied: Columns, columns: dict[str, pa.Array]) -> pa.Array:
        return decode(self.batch.sources.ids, copied.source)

    def sum_names(self) -> list[str]:
        return [f"sum_{name}" for name in self.query.sums]
