"""The sweep from a settled group down to the targets of its trees, which carries any sums along.

What a few targets depend on lies scattered over a large shard, and a sweep of it mostly waits for memory. So it is
*extracted*: its vertices are numbered afresh, with arcs and labels of their own (RPHAST: Delling, Goldberg and
Werneck, 2011).
"""

import numpy as np

from spray.arrays import Array
from spray.columns import empty
from spray.compress.sweep import sweep
from spray.compress.unpack import ARC_MASK
from spray.graph.grouping import frozen
from spray.kernels.arc_sums import carry
from spray.kernels.bits import is_marked, mark, new_marks
from spray.kernels.compiler import kernel
from spray.kernels.labels import Arcs, Labels
from spray.kernels.lanes import load, store
from spray.queries.base.sums import TreeSums
from spray.search.shard_search import Aim, ShardSearch

#: The vertices are extracted from a shard of at least so many, if they are at most this share of it.
_LARGE_SHARD, _SMALL_SHARE = 2**14, 1 / 4


class TargetSweep:
    """After `run`, the targets' labels and sums stand in the `rows` of `labels` and `planes`."""

    def __init__(self, search: ShardSearch, aim: Aim | None, targets: Array, sums: TreeSums | None) -> None:
        """`targets` are ranks. `sums` must follow the hierarchy's own arcs."""
        self._search, self._sums = search, sums
        self._swept = search.index.removed_ranks if aim is None else aim.ranks
        #: The ranks that are read or written, ascending.
        self._needed = np.arange(search.size * bool(sums)) if aim is None else np.append(aim.goals[:, 0], aim.ranks)
        self._needed = frozen(self._needed, np.uint32)
        count = len(self._needed)
        self._is_extracted = aim is not None and search.size >= _LARGE_SHARD and count <= _SMALL_SHARE * search.size
        self.labels, self._marks, self._down, self.rows = search.labels, search.marks, search.down, targets
        self.planes = sums.planes if sums else []
        if self._is_extracted:
            row_of = np.empty(search.size, np.uint32)
            row_of[self._needed] = np.arange(count)
            self.labels, self._marks, self.rows = search.types.allocate(count), new_marks(count), row_of[targets]
            self._down = _extracted(search.down, self._needed, search.core, row_of)
            self._swept = frozen(np.arange(count), np.uint32)
            self.planes = [
                empty(count * plane.shape[1], plane.dtype).reshape(count, plane.shape[1]) for plane in self.planes
            ]
        self._marked = np.empty(count, np.uint32)
        if sums:
            assert self._down.tie is not None
            self._values = [frozen(values.take(self._down.tie & ARC_MASK)) for values in sums.values]

    def run(self, group: int) -> None:
        search = self._search
        if self._is_extracted or self._sums:
            marked = self._marked[: _list_marked(search.marks, self._needed, self._marked)]
        if self._is_extracted:
            _copy_labels(search.labels, self._needed, marked, self.labels, self._marks)
        if self._sums:
            ranks = self._needed.take(marked)
            walked = self._sums.at(group, ranks, search.limits)
            for plane, whole in zip(self.planes, walked, strict=True) if self._is_extracted else ():
                plane[marked] = whole[ranks]
        if len(self._swept):
            sweep(self.labels, self._marks, self._down, self._swept)
            for values, plane in zip(self._values, self.planes, strict=True) if self._sums else ():
                _sweep_sums(self.labels, self._down, values, self._swept, plane)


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


@kernel
def _sweep_sums(labels: Labels, down: Arcs, values: Array, rows: Array, sums: Array) -> None:
    """A label that came by no down arc keeps the sum that it has."""
    for row in rows:
        for arc in range(down.first[row], down.first[row + 1]):
            carry(labels.lanes, labels.tie, sums, row, down.other[arc], down.tie[arc] & ARC_MASK, values[arc])  # type: ignore[index]
