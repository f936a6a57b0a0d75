"""Adds edge columns up along the tree that the labels describe.

Each label names the arc that gave it, so a vertex's sum is the sum at that arc's other end plus the
arc's own. Within a shard the walk back ends at a source or at a ghost, its *anchor*. The shards tell
the driver how each of their exits hangs from its anchor; those exits form a small forest, which the
driver adds up, and each shard learns the sums at its ghosts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spray.compress.unpack import ARC_MASK
from spray.graph.grouping import frozen
from spray.kernels.compiler import Array, kernel
from spray.search.lookup import Shards
from spray.search.shard_search import ShardSearch


class Hanging(NamedTuple):
    """How a shard's exits hang from its ghosts. The arrays but `receiver` are [exit, slot]."""

    receiver: Array  # by exit: the shard that has its ghost
    ghosts: int
    anchor: Array  # a place among the ghosts, or -1
    sums: list[Array]


def join_sums(shards: Shards) -> None:
    """The driver's side: work out the sums at every ghost."""
    hung: list[Hanging] = shards.ask_all("hang_exits")
    # Exits stand in order of (sender, receiver, id) and ghosts in order of (receiver, sender, id).
    exit_of_ghost = np.append(np.argsort(np.concatenate([shard.receiver for shard in hung]), kind="stable"), -1)
    first_ghost = np.cumsum([0] + [shard.ghosts for shard in hung])
    ghost = [np.where(shard.anchor < 0, -1, shard.anchor + first_ghost[at]) for at, shard in enumerate(hung)]
    above = exit_of_ghost[np.concatenate(ghost)]
    sums = [np.concatenate(parts) for parts in zip(*(shard.sums for shard in hung), strict=True)]
    while (above >= 0).any():  # each turn doubles how far up every exit has added
        exits, slots = np.nonzero(above >= 0)
        upper = above[exits, slots]
        for column in sums:
            column[exits, slots] += column[upper, slots]
        above[exits, slots] = above[upper, slots]
    own = {at: exit_of_ghost[first_ghost[at] : first_ghost[at + 1]] for at in range(len(hung))}
    shards.ask("take_ghost_sums", {at: ([column[exits] for column in sums],) for at, exits in own.items()})


class TreeSums:
    """One shard's side."""

    def __init__(self, search: ShardSearch, before: Array, values: list[Array]) -> None:
        """By arc, `before` gives the rank that a label's walk back goes to, and `values` what it adds."""
        self.search, self.before, self.values = search, frozen(before), [frozen(column) for column in values]
        #: By column: what a walk that ends at a source starts from, by rank. Zero if absent.
        self.at_sources: dict[int, Array] = {}
        self.at_ghosts: list[Array] = []
        self._memo = np.zeros((search.size, 3), np.int64)
        self._stack, self._epoch = np.empty(search.size, np.uint32), 1

    def at(self, group: int, ranks: Array, lanes: Array) -> list[Array]:
        """Each column's sums at reached vertices of the labelled group, given in order of lane."""
        sums, anchor = self._within_shard(ranks, lanes)
        if self.at_ghosts:
            link = self.search.index.ghost_link[anchor]
            rows = np.flatnonzero(link >= 0)
            for column, at_ghosts in zip(sums, self.at_ghosts, strict=True):
                column[rows] += at_ghosts[link[rows], group * self.search.types.lanes + lanes[rows]]
        return sums

    def hang_exits(self, label: Callable[[int], object], limits: Array) -> Hanging:
        """`label` makes a group's labels ready to be walked back from within the `limits`."""
        search, width = self.search, self.search.types.lanes
        exits = search.index.hierarchy.rank[search.outlets.vertex]
        shape = (len(exits), search.groups * width)
        anchor, sums = np.full(shape, -1, np.int64), [np.zeros(shape, column.dtype) for column in self.values]
        for group in range(search.groups if len(exits) else 0):
            label(group)
            lanes, rows = np.nonzero((search.labels.distance[exits] <= limits).T)
            found, anchors = self._within_shard(exits[rows], lanes)
            anchor[rows, group * width + lanes] = search.index.ghost_link[anchors]
            for column, values in zip(sums, found, strict=True):
                column[rows, group * width + lanes] = values
        return Hanging(search.outlets.shard, len(search.inlets.vertex), anchor, sums)

    def _within_shard(self, ranks: Array, lanes: Array) -> tuple[list[Array], Array]:
        ranks, lanes = frozen(ranks, np.uint32), frozen(lanes, np.int64)
        tie, is_ghost = self.search.labels.tie, self.search.index.is_ghost
        sums, anchor = ([np.empty(len(ranks), column.dtype) for column in self.values], np.empty(len(ranks), np.int64))
        for number, (values, column) in enumerate(zip(self.values, sums, strict=True)):
            memo = _Memo(self._memo, self._memo.view(values.dtype), self._stack, self._epoch)
            _add_back(tie, ranks, lanes, self.before, values, is_ghost, memo, column, anchor)  # type: ignore[arg-type]
            self._epoch += self.search.types.lanes
            if number in self.at_sources:
                column += self.at_sources[number][anchor]
        return sums, anchor


#: The columns of a memo. The sum shares a row, and so a cache line, with the other two.
_STAMP, _ANCHOR, _SUM = range(3)


class _Memo(NamedTuple):
    numbers: Array
    sums: Array  # the same memory, in the column's type
    stack: Array
    epoch: int  # a row counts if its stamp is this plus the lane


@kernel
def _add_back(
    tie: Array,
    ranks: Array,
    lanes: Array,
    before: Array,
    values: Array,
    is_ghost: Array,
    memo: _Memo,
    sums: Array,
    anchors: Array,
) -> None:
    known = memo.numbers
    for at in range(len(ranks)):
        rank, lane, depth = ranks[at], lanes[at], 0
        stamp = memo.epoch + lane
        while known[rank, _STAMP] != stamp:
            if tie[rank, lane] == 0 or is_ghost[rank]:
                known[rank, _STAMP], known[rank, _ANCHOR], memo.sums[rank, _SUM] = stamp, rank, 0
            else:
                memo.stack[depth], rank = rank, before[tie[rank, lane] & ARC_MASK]
                depth += 1
        total, anchor = memo.sums[rank, _SUM], known[rank, _ANCHOR]
        while depth > 0:
            depth -= 1
            rank = memo.stack[depth]
            total += values[tie[rank, lane] & ARC_MASK]
            known[rank, _STAMP], known[rank, _ANCHOR], memo.sums[rank, _SUM] = stamp, anchor, total
        sums[at], anchors[at] = total, anchor
