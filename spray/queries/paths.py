"""Each source's shortest-path tree: the main job."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow, to_lists
from spray.graph.grouping import frozen, inverse
from spray.graph.ids import codes_of, decode, pieces
from spray.kernel import Array
from spray.queries.base import Conductor, TreeQuery
from spray.queries.index import Index
from spray.queries.question import Batch, Job, Team
from spray.queries.rows import Columns, Copier, label_columns
from spray.queries.search import limit_of
from spray.queries.sums import Hanging, TreeSums, join_sums

#: Rows are made this many at a time, so that their memory is reused while it is still in the cache.
CHUNK_ROWS = 2**18


class PathsConductor(Conductor):
    @property
    def merges(self) -> bool:
        return self.job.shards > 1 and self.job.question.layout == "arrays"

    def search(self, team: Team, batch: Batch) -> int:
        exchanges = super().search(team, batch)
        if self.job.shards > 1 and self.job.question.follows_arcs:
            join_sums(team)
        return exchanges

    def merge(self, team: Team, batch: Batch) -> Iterator[pa.RecordBatch]:
        """Weave the shards' lists, each over its own targets, into lists over all of them."""
        assert self.targets is not None
        shards = self.targets.shard
        sizes = np.bincount(shards, minlength=self.job.shards)
        first = np.cumsum(sizes) - sizes
        place = inverse(np.argsort(shards, kind="stable")) - first[shards]
        while lists := [rows[0] for rows in team.ask_all("next_rows") if rows]:
            count = lists[0].num_rows
            order = to_arrow((count * first[shards] + place + np.arange(count)[:, None] * sizes[shards]).ravel())
            columns = {"source": lists[0]["source"]}
            for name in self.job.schema.names[1:]:
                values = pa.concat_arrays([own[name].flatten() for own in lists]).take(order)
                columns[name] = to_lists(np.arange(count + 1) * len(shards), values)
            yield self.job.rows(columns)


class Paths(TreeQuery):
    conductor = PathsConductor

    def __init__(self, job: Job, index: Index, targets: Array | None) -> None:
        super().__init__(job, index, targets)
        question = job.question
        self.limits = np.full_like(self.search.limits, limit_of(question.cutoff, job.types.distance))
        self.sums = self.tree_sums() if question.follows_arcs else None
        wanted = set(question.columns) | ({"source", "target"} if question.layout == "rows" else set())
        if question.follows_arcs or wanted & {"hops", "edge"}:
            wanted.add("tie")
        if job.types.distance == "int64":  # to see whether any stopped at the limit
            wanted.add("distance")
        self.copier = Copier(index, job.types, wanted, question.lists_unreached)

    def tree_sums(self) -> TreeSums:
        return TreeSums(self.search, self.index.hierarchy.tail, [self.index.sums(name) for name in self.question.sums])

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
                if self.question.layout == "arrays":
                    offsets = np.arange(len(lanes) + 1) * len(ranks)
                    columns = {name: to_lists(offsets, values) for name, values in columns.items()}
                    yield self.job.rows({"source": ids[start + lanes.start : start + lanes.stop], **columns})
                elif len(copied.target):
                    source = self.sources_of(copied, columns)
                    yield self.job.rows(
                        {"source": source, "target": decode(self.index.shard.ids, copied.target), **columns}
                    )

    def _chunks(self, width: int, targets: int) -> Iterator[tuple[range, slice]]:
        """Cut a group's rows up. A list, or a walk back along a tree, needs a source's targets together."""
        if self.sums is None and self.question.layout == "rows":
            step = CHUNK_ROWS // width
            return ((range(width), slice(start, start + step)) for start in range(0, targets, step))
        step = max(1, CHUNK_ROWS // max(self.job.targets, 1))
        chunks = [slice(None)] if self.question.layout == "arrays" else list(pieces(targets))
        return ((range(start, min(start + step, width)), chunk) for start in range(0, width, step) for chunk in chunks)

    def values(self, group: int, copied: Columns, counts: Array) -> dict[str, pa.Array]:
        """The columns that describe the paths."""
        reached = copied.reached if self.question.lists_unreached else None
        names = tuple(self.copier.wanted & {"distance", "hops", "edge"})
        columns = label_columns(self.index, self.job.types, names, copied.distance, copied.tie, copied.vertex, reached)
        if "parent" in self.question.columns:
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
        return [f"sum_{name}" for name in self.question.sums]
