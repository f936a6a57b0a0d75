"""A question with its ids found in the graph, in an order that depends on nothing but the input.

A batch is a span of that order, so the spans that one run finished mean the same to the next, whatever
its plan.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow
from spray.graph.fingerprint import digest, hash_list, hash_rows
from spray.graph.ids import number_ids, outward_type, pieces, take
from spray.kernel import Array
from spray.queries.question import Batch, Located, Question


@dataclass(frozen=True)
class Request:
    question: Question
    #: Ascending, each once. For pairs, each pair's.
    sources: Located
    #: Ascending, each once; None for every vertex.
    targets: Located | None = None
    #: The same, but never None where the layout has to list them.
    listed_targets: Located | None = None
    #: For pairs: each one's row in the input, and its target.
    pair: Array | None = None
    ends: Located | None = None
    #: For pairs: how many distinct sources and targets they have.
    distinct: tuple[int, int] = (0, 0)
    skipped: int = 0

    @staticmethod
    def of_pairs(question: Question, pair: Array, sources: Located, ends: Located, skipped: int) -> "Request":
        """Pairs that share an end come together, on whichever side more of them do."""
        numbered = [number_ids([[side.ids]], side.ids.type) for side in (sources, ends)]
        distinct = len(numbered[0][0]), len(numbered[1][0])
        order = np.argsort(numbered[_shares_targets(question, distinct)][1][0], kind="stable")
        sources, ends = sources.select(order), ends.select(order)
        return Request(question, sources, pair=pair[order], ends=ends, distinct=distinct, skipped=skipped)

    @property
    def shares_targets(self) -> bool:
        return _shares_targets(self.question, self.distinct)

    @property
    def total(self) -> int:
        """How many things there are to cut into batches."""
        return 1 if self.question.kind in ("nearest", "mst") else len(self.sources)

    @functools.cached_property
    def fingerprint(self) -> str:
        lists = [None if side is None else hash_list(side.ids) for side in (self.sources, self.targets, self.ends)]
        pairs = None if self.pair is None else hash_rows(np.arange(len(self.pair)), self.pair)
        return digest(dataclasses.astuple(self.question), *lists, pairs)

    def batch(self, span: range, turned: bool) -> Batch:
        if self.question.kind in ("nearest", "mst"):
            return Batch(self.sources)
        rows = np.arange(span.start, span.stop)
        if self.pair is None or self.ends is None:
            return Batch(self.sources.select(rows))
        near, far = (self.ends, self.sources) if turned else (self.sources, self.ends)
        key = near.shard[rows].astype(np.int64) << 32 | near.vertex[rows]
        _, first, slot = np.unique(key, return_index=True, return_inverse=True)
        order = np.argsort(slot, kind="stable")
        return Batch(near.select(rows[first]), self.pair[rows[order]], slot[order], far.select(rows[order]))

    def lists(self) -> dict[str, pa.Table]:
        """The ids, for a result to keep."""
        if self.pair is not None and self.ends is not None:
            return {"pairs": _table(pair=to_arrow(self.pair), source=self.sources.ids, target=self.ends.ids)}
        lists = {} if self.question.kind == "mst" else {"sources": _table(source=self.sources.ids)}
        return lists if self.listed_targets is None else lists | {"targets": _table(target=self.listed_targets.ids)}


def _shares_targets(question: Question, distinct: tuple[int, int]) -> bool:
    """A search from the target cannot tell which arc enters it, so that rules `parent` and `edge` out."""
    return 1.25 * distinct[1] < distinct[0] and not question.names_last_arc


def _table(**columns: pa.Array) -> pa.Table:
    rows = np.arange(len(next(iter(columns.values()))))
    chunked = [
        pa.chunked_array([take(ids, rows[piece]).cast(outward_type(ids.type)) for piece in pieces(len(rows))])
        for ids in columns.values()
    ]
    return pa.Table.from_arrays(chunked, names=list(columns))
