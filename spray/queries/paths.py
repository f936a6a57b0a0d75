"""Each source's shortest-path tree: the main job."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import pyarrow as pa

from spray import options
from spray.arrays import Array
from spray.queries.base.lookup import Located, Lookup, Shards
from spray.queries.base.query import ON_DRIVER, Batch, Plan, id_table, required, result_types
from spray.queries.base.trees import TREE_FLAGS, TreeRows, Trees
from spray.rows.lists import Weaver
from spray.search.index import Index
from spray.store.manifest import Manifest

_LAYOUT = options.Flag(
    "--layout", "rows, or arrays: one row a source, of lists over the targets.", "HOW", default="rows"
)


@dataclass(frozen=True, kw_only=True)
class Paths(Trees):
    """Each source's shortest-path tree. The columns are source, target, distance and parent."""

    name = "paths"
    example = "edges.parquet --sources random:1000 --out trees"
    flags = (*TREE_FLAGS, _LAYOUT, options.SKIP_MISSING)
    picture = "tree"

    #: In the arrays layout: the targets, even if they are every vertex.
    listed: Located | None = field(default=None, metadata=ON_DRIVER)

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        options.check_choice("layout", given["layout"], options.LAYOUTS)
        query = super().of(lookup, **given)
        return query.as_arrays(lookup) if given["layout"] == "arrays" else query

    def as_arrays(self, lookup: Lookup) -> Self:
        listed = lookup.ids("all", "target") if self.targets is None else self.targets
        return dataclasses.replace(self, layout="arrays", unreachable=False, listed=listed)

    def lists(self) -> dict[str, pa.Table]:
        return super().lists() | ({} if self.listed is None else {"targets": id_table(target=self.listed.ids)})

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_, values = result_types(manifest)[0], self.label_fields(manifest)
        if self.layout == "arrays":
            return pa.schema(required(source=id_, **{each.name: pa.list_(each.type) for each in values}))
        return pa.schema([*required(source=id_, target=id_), *values])

    def most_bytes(self, manifest: Manifest) -> float:
        targets = manifest.vertices if self.targets is None else len(self.targets)
        return len(self.sources) * targets * 8 * (len(self.schema(manifest)) - (self.layout == "arrays"))

    def task(self, plan: Plan, index: Index, given: Array | None) -> TreeRows:
        return TreeRows(plan, index, given)

    def merges(self, plan: Plan) -> bool:
        return plan.shards > 1 and self.layout == "arrays"

    def merge(self, plan: Plan, shards: Shards, batch: Batch) -> Iterator[pa.RecordBatch]:
        assert self.listed is not None
        weaver = Weaver(self.listed.shard, plan.shards)
        while lists := [rows[0] for rows in shards.ask_all("next_rows") if rows]:
            columns = {name: weaver.weave([own[name] for own in lists]) for name in plan.schema.names[1:]}
            yield plan.rows({"source": lists[0]["source"], **columns})
