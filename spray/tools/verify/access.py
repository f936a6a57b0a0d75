"""Checks a result of `access`: one plausible row for each source and cutoff, and a sample in full."""

import math
from collections.abc import Iterator

import numpy as np

from spray.arrays import Array
from spray.errors import printable
from spray.tools.verify.dijkstra import Truth
from spray.tools.verify.graph import TOLERANCE
from spray.tools.verify.rows import Reader, Rows, Test, doubled

_FLOATS = np.dtype(np.float64)


def check_access(reader: Reader) -> list[str]:
    own = _Values(reader)
    sampled = reader.check_by_source(reader.many_searches, len(own.cutoffs), own.read, own.plain, own.recomputed)
    return [sampled, "in every row: that its source and cutoff are there exactly once, and its sums are in range"]


class _Values:
    def __init__(self, reader: Reader) -> None:
        self.reader, self.query, self.names = reader, reader.folder.query, reader.folder.query["values"]
        self.cutoffs = np.array([math.inf if cutoff is None else cutoff for cutoff in self.query["cutoffs"]])
        self.vertices, *values = reader.listed("values", "source", numbers=dict.fromkeys(self.names, _FLOATS))
        self.values = np.stack(values, 1)

    def read(self, span: range) -> Rows:
        """A batch's sources and cutoffs, and its `sums` as [row, column]."""
        reader, cutoffs = self.reader, self.reader.numbers("cutoff", self.cutoffs.dtype, span)
        sums = np.stack([reader.numbers(name, _FLOATS, span) for name in self.names], 1)
        return reader.read_all(["source"], span).with_column("cutoff", cutoffs).with_column("sums", sums)

    def plain(self, rows: Rows) -> Iterator[Test]:
        yield self.reader.objects(rows, "cutoff", ~np.isin(rows["cutoff"], self.cutoffs), "which was not asked for")
        yield doubled(rows["source"] * (len(self.cutoffs) + 1) + np.searchsorted(self.cutoffs, rows["cutoff"]))
        low, high = (np.tile(side(self.values, 0).sum(0), (len(rows), 1)) for side in (np.minimum, np.maximum))
        yield self._between(rows["sums"], low, high, TOLERANCE * (high - low))

    def _between(self, sums: Array, low: Array, high: Array, slack: Array) -> Test:
        wrong = (sums < low - slack) | (sums > high + slack)

        def say(row: int) -> str:
            at = row, int(wrong[row].argmax())
            due = low[at] if low[at] == high[at] else f"from {low[at]} to {high[at]}"
            return f"{printable(self.names[at[1]])} is {sums[at]}, and should be {due}"

        return np.asarray(wrong.any(1)), say

    def recomputed(self, rows: Rows) -> Iterator[Test]:
        """Of one source. A float distance that lies on a cutoff may count or not, so a sum has a least and a most."""
        graph = self.reader.graph
        truth = Truth(graph, rows["source"][:1], self.reader.limit)
        reached = truth.may_reach[self.vertices]
        distance, values = truth.distance[self.vertices[reached]], self.values[reached]
        low, high, scale = np.zeros((3, *rows["sums"].shape))
        for at, cutoff in enumerate(rows["cutoff"].tolist()):
            near, far = graph.around(graph.limit(cutoff))
            may = distance <= far
            weight, swing = self._weights(distance[may], cutoff)
            terms, is_sure = values[may] * weight[:, None], distance[may] <= near
            low[at], high[at] = (
                terms[is_sure].sum(0) + side(terms[~is_sure], 0).sum(0) for side in (np.minimum, np.maximum)
            )
            scale[at] = swing @ np.abs(values[may])
        yield self._between(rows["sums"], low, high, 2 * TOLERANCE * scale)

    def _weights(self, distance: Array, cutoff: float) -> tuple[Array, Array]:
        """How many times each value counts, and how far a relative error in its distance moves that."""
        ones = np.ones(len(distance))
        if self.query["decay"] == "exponential":
            with np.errstate(over="ignore"):
                halvings = np.minimum(distance / self.query["half_life"], 2000)
            return np.exp2(-halvings), np.exp2(-halvings) * (1 + halvings) + 1e-290
        return 1 - distance / cutoff if self.query["decay"] == "linear" and cutoff else ones, ones
