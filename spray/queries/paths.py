"""Each source's shortest-path tree: the main job."""

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self, get_args

import numpy as np
import pyarrow as pa

from spray import checks
from spray.arrays import Array
from spray.columns import to_lists
from spray.options import Layout
from spray.queries.base.lookup import Located, Lookup
from spray.queries.base.query import ON_DRIVER
from spray.queries.base.task import MergingTask, Plan, Task
from spray.queries.base.trees import TreeRows, Trees
from spray.rows.chunks import Labelled, by_sources
from spray.rows.lists import Interleaver
from spray.rows.schema import id_table, label_fields, required, result_types
from spray.rows.transposer import Transposer
from spray.search.index import Index
from spray.store.manifest import Manifest

#: The most that a batch of lists holds, unless one source's are larger. Each batch reads all the group's labels.
_LIST_BYTES = 2**27
#: Shards whose lists are merged cannot each go by their own string ids, and take them to be this long.
_USUAL_ID_BYTES = 64


@dataclass(frozen=True, kw_only=True)
class Paths(Trees):
    """Each source's shortest-path tree. The columns are source, target, distance and parent."""

    name = "paths"
    example = "edges.parquet --sources random:1000 --out trees"

    #: In the arrays layout: the targets, even if they are every vertex.
    listed: Located | None = field(default=None, metadata=ON_DRIVER)

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        checks.check_choice("layout", given["layout"], get_args(Layout))
        query = super().of(lookup, **given)
        return query.as_arrays(lookup) if given["layout"] == "arrays" else query

    def as_arrays(self, lookup: Lookup) -> Self:
        listed = lookup.ids("all", "target") if self.targets is None else self.targets
        return dataclasses.replace(self, layout="arrays", unreachable=False, listed=listed)

    def lists(self) -> dict[str, pa.Table]:
        return super().lists() | ({} if self.listed is None else {"targets": id_table(target=self.listed.ids)})

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_, values = result_types(manifest)[0], label_fields(manifest, self.columns, self.sums, self.lists_unreached)
        if self.layout == "arrays":
            return pa.schema(required(source=id_, **{each.name: pa.list_(each.type) for each in values}))
        return pa.schema([*required(source=id_, target=id_), *values])

    def most_bytes(self, manifest: Manifest) -> float:
        columns = len(self.schema(manifest)) - (self.layout == "arrays")
        return 8 * columns * len(self.sources) * self.count_targets(manifest)

    @property
    def task_type(self) -> type[Task]:
        return _TreeLists if self.layout == "arrays" else TreeRows


class _TreeLists(TreeRows, MergingTask[pa.RecordBatch]):
    """Copies each tree out as one row of lists. A shard's own are over its own targets."""

    @classmethod
    def input_for(cls, query: Paths, shard: int) -> tuple[Array | None, Array]:
        assert query.listed is not None
        return super().input_for(query, shard), query.listed.shard

    def __init__(self, plan: Plan, index: Index, given: tuple[Array | None, Array]) -> None:
        targets, self._owners = given
        super().__init__(plan, index, targets)

    def lay_out(self, rows: Transposer, values: dict[str, pa.Array]) -> dict[str, pa.Array]:
        offsets = np.append(0, np.cumsum(rows.counts))
        lists = {name: to_lists(offsets, own) for name, own in values.items()}
        return {"source": self.batch.sources.ids[rows.slots], **lists}

    def cut(self, group: Labelled) -> Iterator[Labelled]:
        ids, size = self.index.shard.ids, 8 * (len(self.plan.schema) - 1)
        if "parent" in self.query.columns and not pa.types.is_integer(ids.type):
            size += _USUAL_ID_BYTES if self.plan.merges else ids.nbytes // max(len(ids), 1)
        return by_sources(group, max(1, _LIST_BYTES // max(size, 8) // self.plan.targets))

    def pieces(self) -> Iterator[pa.RecordBatch]:
        return self.rows()

    def merge(self, pieces: list[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        names = self.plan.schema.names[1:]
        lists = {name: self._interleaver.interleave([own[name] for own in pieces]) for name in names}
        yield self.plan.rows({"source": pieces[0]["source"], **lists})

    @functools.cached_property
    def _interleaver(self) -> Interleaver:
        return Interleaver(self._owners, self.plan.shards)
