"""The sweep from a settled group down to the targets of its trees.

What a few targets depend on lies scattered over a large shard, and a sweep of it mostly waits for memory. So it is
*extracted*: its vertices are numbered afresh, with arcs and labels of their own (RPHAST: Delling, Goldberg and
Werneck, 2011).
"""

import functools

import numpy as np

from spray.arrays import Array
from spray.compress.sweep import sweep
from spray.graph.grouping import frozen
from spray.kernels.bits import is_marked, mark, new_marks
from spray.kernels.compiler import kernel
from spray.kernels.labels import Arcs, Labels
from spray.kernels.lanes import load, store
from spray.search.hierarchy_search import Aim
from spray.search.shard_search import ShardSearch

#: The vertices are extracted from a shard of at least so many, if they are at most this share of it.
_LARGE_SHARD, _SMALL_SHARE = 2**14, 1 / 4


class TargetSweep:
    """After `run`, the targets' labels stand in the `rows` of `labels`."""

    def __init__(self, search: ShardSearch, aim: Aim | None, targets: Array) -> None:
        """`targets` are ranks."""
        self.search, self._aim = search, aim
        self.labels, self._marks, self.down, self.rows = search.labels, search.marks, search.down, targets
        self.swept = search.index.removed_ranks if aim is None else aim.ranks
        count = search.size if aim is None else len(self.needed)
        self.is_extracted = aim is not None and search.size >= _LARGE_SHARD and count <= _SMALL_SHARE * search.size
        if self.is_extracted:
            row_of = np.empty(search.size, np.uint32)
            row_of[self.needed] = np.arange(count)
            self.labels, self._marks, self.rows = search.types.allocate(count), new_marks(count), row_of[targets]
            self.down = _extracted(search.down, self.needed, search.core, row_of)
            self.swept = frozen(np.arange(count), np.uint32)
        self._marked = np.empty(count, np.uint32)

    @functools.cached_property
    def needed(self) -> Array:
        """The ranks that are read or written, ascending."""
        aim = self._aim
        return frozen(np.arange(self.search.size) if aim is None else np.append(aim.goals[:, 0], aim.ranks), np.uint32)

    def marked(self) -> Array:
        """The places among `needed` of those that have labels before the sweep."""
        return self._marked[: _list_marked(self.search.marks, self.needed, self._marked)]

    def run(self, group: int) -> None:
        if self.is_extracted:
            _copy_labels(self.search.labels, self.needed, self.marked(), self.labels, self._marks)
        if len(self.swept):
            sweep(self.labels, self._marks, self.down, self.swept)


def _extracted(down: Arcs, ranks: Array, core: int, row_of: Array) -> Arcs:
    """The down arcs into `ranks`, between rows."""
    starts = down.first[ranks].astype(np.int64)
    counts = (down.first[ranks + 1] - starts) * (ranks >= core)
    first = np.append(0, np.cumsum(counts))
    arcs = np.repeat(starts - first[:-1], counts) + np.arange(first[-1])
    tie = None if down.tie is None else frozen(down.tie[arcs])
    return Arcs(frozen(first, np.uint32), frozen(row_of[down.other[arcs]]), frozen(down.weight[arcs]), tie)


@kernel
def _list_marked(marks: Array, ranks: Array, found: Array) -> int:
    """Put the places of the marked ones among `ranks` in `found`, and count them."""
    count = 0
    for at in range(len(ranks)):
        if is_marked(marks, ranks[at]):
            found[count] = at
            count += 1
    return count


@kernel
def _copy_labels(labels: Labels, ranks: Array, rows: Array, copy: Labels, marks: Array) -> None:
    for word in range(len(marks)):
        marks[word] = 0
    for row in rows:
        store(copy, row, load(labels, ranks[row]))
        mark(marks, row)
