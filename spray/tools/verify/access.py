"""Checks a result of `access`: one plausible row for each source and cutoff, and a sample in full."""

import math
from collections.abc import Iterator

import numpy as np

from spray.arrays import Array
from spray.errors import printable, so_many
from spray.progress import tracking
from spray.tools.verify.dijkstra import Truth
from spray.tools.verify.folder import Fault
from spray.tools.verify.graph import TOLERANCE
from spray.tools.verify.rows import Reader, Rows, Test, doubled, draw, foreign

_FLOATS = np.dtype(np.float64)


def check_access(reader: Reader) -> list[str]:
    folder, sources, check = reader.folder, reader.sources, _Values(reader)
    chosen = sources[draw(len(sources), reader.many_searches)]
    with tracking(folder.total, 0, "sources") as advance:
        for span in folder.batches:
            (rows, sums), own = check.read(span), sources[span.start : span.stop]
            reader.check(rows, check.plain(rows, sums, own))
            order = np.lexsort((rows["cutoff"], rows["source"]))
            counts = np.bincount(np.searchsorted(own, rows["source"]), minlength=len(own))
            if (is_short := counts < len(check.cutoffs)).any():
                source = reader.graph.vertices.shown(own[is_short.argmax()])
                raise Fault(f"{folder.holder(span.start)}: a row of source {source} is missing")
            for own_rows in order.reshape(len(own), len(check.cutoffs))[np.isin(own, chosen)]:
                some = rows.select(own_rows)
                reader.check(some, check.between(sums[own_rows], *check.recomputed(some["source"][:1])))
            advance(len(span))
    return [
        f"by plain Dijkstra: {len(chosen):,} of {so_many(folder.total, 'source')}",
        "in every row: that its source and cutoff are there exactly once, and its sums are in range",
    ]


class _Values:
    def __init__(self, reader: Reader) -> None:
        self.reader, self.query, self.names = reader, reader.folder.query, reader.folder.query["values"]
        self.cutoffs = np.array([math.inf if cutoff is None else cutoff for cutoff in self.query["cutoffs"]])
        self.vertices, *values = reader.listed("values", "source", numbers=dict.fromkeys(self.names, _FLOATS))
        self.values = np.stack(values, 1)

    def read(self, span: range) -> tuple[Rows, Array]:
        """A batch's sources and cutoffs, and its sums as [row, column]."""
        reader, cutoffs = self.reader, self.reader.numbers("cutoff", self.cutoffs.dtype, span)
        sums = np.stack([reader.numbers(name, _FLOATS, span) for name in self.names], 1)
        return reader.read_all(["source"], span).with_column("cutoff", cutoffs), sums

    def plain(self, rows: Rows, sums: Array, sources: Array) -> Iterator[Test]:
        yield foreign(rows["source"], sources)
        yield self.reader.objects(rows, "cutoff", ~np.isin(rows["cutoff"], self.cutoffs), "which was not asked for")
        keys = rows["source"] * (len(self.cutoffs) + 1) + np.searchsorted(self.cutoffs, rows["cutoff"])
        yield doubled(keys)
        low, high = (np.broadcast_to(side(self.values, 0).sum(0), sums.shape) for side in (np.minimum, np.maximum))
        yield from self.between(sums, low, high, TOLERANCE * (high - low))

    def between(self, sums: Array, low: Array, high: Array, slack: Array) -> Iterator[Test]:
        wrong = (sums < low - slack) | (sums > high + slack)

        def say(row: int) -> str:
            at = row, int(wrong[row].argmax())
            due = low[at] if low[at] == high[at] else f"from {low[at]} to {high[at]}"
            return f"{printable(self.names[at[1]])} is {sums[at]}, and should be {due}"

        yield np.asarray(wrong.any(1)), say

    def recomputed(self, source: Array) -> tuple[Array, Array, Array]:
        """As [cutoff, column]: the least and the most that a source can have, and what rounding may add.

        A float distance that lies on a cutoff may count or not.
        """
        graph = self.reader.graph
        truth = Truth(graph, source, self.reader.limit)
        reached = truth.may_reach[self.vertices]
        distance, values = truth.distance[self.vertices[reached]], self.values[reached]
        low, high, scale = np.zeros((3, len(self.cutoffs), len(self.names)))
        for at, cutoff in enumerate(self.cutoffs.tolist()):
            near, far = graph.around(graph.limit(cutoff))
            may = distance <= far
            weight, swing = self._weights(distance[may], cutoff)
            terms, is_sure = values[may] * weight[:, None], distance[may] <= near
            low[at], high[at] = (
                terms[is_sure].sum(0) + side(terms[~is_sure], 0).sum(0) for side in (np.minimum, np.maximum)
            )
            scale[at] = swing @ np.abs(values[may])
        return low, high, 2 * TOLERANCE * scale

    def _weights(self, distance: Array, cutoff: float) -> tuple[Array, Array]:
        """How many times each value counts, and how far a relative error in its distance moves that."""
        ones = np.ones(len(distance))
        if self.query["decay"] == "exponential":
            with np.errstate(over="ignore"):
                halvings = np.minimum(distance / self.query["half_life"], 2000)
            return np.exp2(-halvings), np.exp2(-halvings) * (1 + halvings) + 1e-290
        return 1 - distance / cutoff if self.query["decay"] == "linear" and cutoff else ones, ones
