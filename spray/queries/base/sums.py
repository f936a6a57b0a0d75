"""Adds edge columns up along the tree that the labels describe.

Each label names the arc that gave it, so a vertex's sum is the sum at that arc's other end plus the
arc's own. Where the sweep gives the labels, the sums follow it; elsewhere they are found by
walking back. Within a shard that walk ends at a source or at a ghost, its *anchor*. By their anchors
all the shards' exits form a small forest. That is added up, and each shard learns the sums at its ghosts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.columns import empty
from spray.compress.unpack import ARC_MASK
from spray.graph.grouping import frozen
from spray.kernels.arc_sums import carry
from spray.kernels.bits import lowest_bit
from spray.kernels.compiler import inline, kernel
from spray.kernels.labels import Arcs, Labels, tie_at
from spray.kernels.lanes import load, within
from spray.search.hierarchy_search import Aim
from spray.search.shard_search import ShardSearch
from spray.search.target_sweep import TargetSweep

#: Above any set of lanes.
_EPOCH = 2**32


class Anchors(NamedTuple):
    """Where the walks back from a shard's exits end. The arrays but `receiver` are [exit, slot]."""

    receiver: Array  # by exit: the shard that has its ghost
    ghosts: int
    anchor: Array  # a place among the ghosts, or -1
    sums: list[Array]


def exit_forest(shards: list[Anchors]) -> tuple[Array, Array]:
    """Of all the shards' exits and ghosts: the exit above each, as [exit, slot], or -1; and each ghost's exit."""
    # Exits stand in order of (sender, receiver, id) and ghosts in order of (receiver, sender, id).
    exit_of_ghost = np.argsort(np.concatenate([shard.receiver for shard in shards]), kind="stable")
    first_ghost = np.cumsum([0] + [shard.ghosts for shard in shards])
    ghost = [np.where(shard.anchor < 0, -1, shard.anchor + first_ghost[at]) for at, shard in enumerate(shards)]
    return np.append(exit_of_ghost, -1)[np.concatenate(ghost)], exit_of_ghost


def ghost_sums(shards: list[Anchors]) -> list[list[Array]]:
    """By shard and column, the sums at its ghosts, as [ghost, slot]."""
    above, exit_of_ghost = exit_forest(shards)
    sums = [np.concatenate(parts) for parts in zip(*(shard.sums for shard in shards), strict=True)]
    while (above >= 0).any():  # each turn doubles how far up every exit has added
        exits, slots = np.nonzero(above >= 0)
        upper = above[exits, slots]
        for column in sums:
            column[exits, slots] += column[upper, slots]
        above[exits, slots] = above[upper, slots]
    by_shard = np.split(exit_of_ghost, np.cumsum([shard.ghosts for shard in shards])[:-1])
    return [[column[exits] for column in sums] for exits in by_shard]


class TreeSums:
    """One shard's side. Each column has a plane of sums, [rank, lane], beside the labels."""

    def __init__(self, search: ShardSearch, before: Array, values: list[Array]) -> None:
        """By arc, `before` gives the rank that a label's walk back goes to, and `values` what it adds."""
        self.search, self.before = search, frozen(before)
        self.values = [frozen(column, np.result_type(column, np.int64)) for column in values]
        #: By column: what a walk that ends at a source starts from, by rank. Zero if absent.
        self.at_sources: dict[int, Array] = {}
        self.at_ghosts: list[Array] = []
        lanes, hierarchy = search.types.lanes, search.index.hierarchy
        self._memory = [empty(search.size * lanes, np.int64).reshape(-1, lanes) for _ in range(len(values) or 1)]
        self.planes = [memory.view(column.dtype) for memory, column in zip(self._memory, self.values, strict=False)]
        #: Whether sums can follow the sweep, which labels an arc's tail before its head, but perhaps not a parent.
        self.follows_sweep = before is hierarchy.tail
        self._ghosts = search.index.ghost_ranks
        self._known, self._stack, self._epoch = np.zeros(search.size, np.int64), np.empty(search.size, np.uint32), 0

    def at(self, group: int, ranks: Array, limits: Array) -> list[Array]:
        """The planes, filled in for those of the group's labels at `ranks` that are within the `limits`."""
        slots = slice(group * self.search.types.lanes, (group + 1) * self.search.types.lanes)
        for number, (values, plane) in enumerate(zip(self.values, self.planes, strict=True)):
            at_ghosts = self.at_ghosts[number][:, slots] if self.at_ghosts else 0
            self._fill(plane, values, self.at_sources.get(number, values[:0]), at_ghosts, ranks, limits)
        return self.planes

    def anchor_exits(self, label: Callable[[int], object], limits: Array) -> Anchors:
        """`label` makes a group's labels ready to be walked back from within the `limits`."""
        search, width = self.search, self.search.types.lanes
        exits = search.index.exit_ranks
        shape = (len(exits), search.groups * width)
        anchor, sums = np.empty(shape, np.int64), [np.empty(shape, column.dtype) for column in self.values]
        # An anchor is a sum too, to which only the ghost adds anything.
        nothing, links = frozen(np.zeros(len(self.before), np.int64)), np.arange(1, len(self._ghosts) + 1)[:, None]
        self.at_ghosts = []
        for group in range(search.groups if len(exits) else 0):
            label(group)
            own, reached = slice(group * width, (group + 1) * width), search.labels.distance[exits] <= limits
            self._fill(self._memory[0], nothing, nothing[:0], links, exits, limits)
            anchor[:, own] = self._memory[0][exits] * reached - 1
            for column, plane in zip(sums, self.at(group, exits, limits), strict=True):
                column[:, own] = np.where(reached, plane[exits], 0)
        return Anchors(search.index.shard.exits.shard, len(self._ghosts), anchor, sums)

    def _fill(
        self, plane: Array, values: Array, at_sources: Array, at_ghosts: Any, ranks: Array, limits: Array
    ) -> None:
        search = self.search
        if len(self._ghosts):
            plane[self._ghosts] = at_ghosts
        self._epoch += _EPOCH
        walk = _Walk(
            self.before, values, frozen(at_sources), search.index.is_ghost, self._known, self._epoch, self._stack
        )
        _add_back_all(search.labels, limits, frozen(ranks, np.uint32), walk, plane)


class SummingSweep(TargetSweep):
    """After `run`, the targets' sums stand in the `rows` of `planes`."""

    def __init__(self, sums: TreeSums, aim: Aim | None, targets: Array) -> None:
        super().__init__(sums.search, aim, targets)
        assert self.down.tie is not None
        self._sums, self.planes = sums, sums.planes
        self._values = [frozen(values.take(self.down.tie & ARC_MASK)) for values in sums.values]
        if self.is_extracted:
            rows, lanes = self.labels.distance.shape
            self.planes = [empty(rows * lanes, plane.dtype).reshape(rows, lanes) for plane in sums.planes]

    def run(self, group: int) -> None:
        marked = self.marked()
        ranks = self.needed.take(marked)
        walked = self._sums.at(group, ranks, self.search.limits)
        for plane, whole in zip(self.planes, walked, strict=True) if self.is_extracted else ():
            plane[marked] = whole[ranks]
        super().run(group)
        for values, plane in zip(self._values, self.planes, strict=True) if len(self.swept) else ():
            _sweep_sums(self.labels, self.down, values, self.swept, plane)


class _Walk(NamedTuple):
    before: Array
    values: Array
    at_sources: Array  # may be empty
    is_ghost: Array
    #: By rank: the set of lanes whose sums are known. It counts only if the bits above it are the epoch's.
    known: Array
    epoch: int
    stack: Array


@kernel
def _add_back_all(labels: Labels, limits: Array, ranks: Array, walk: _Walk, sums: Array) -> None:
    for rank in ranks:
        reached = within(load(labels, rank), limits) & ~_known(walk, rank)
        while reached:
            _add_back(labels, walk, rank, lowest_bit(reached), sums)
            reached &= reached - 1


@inline
def _add_back(labels: Labels, walk: _Walk, rank: Any, lane: int, sums: Array) -> None:
    """Walk back to a sum that is known, and fill in those on the way."""
    depth = 0
    while not (_known(walk, rank) >> lane & 1 or walk.is_ghost[rank]):
        walk.known[rank] = walk.epoch | _known(walk, rank) | 1 << lane
        tie = tie_at(labels.tie, rank, lane)
        if tie == 0:
            sums[rank, lane] = walk.at_sources[rank] if len(walk.at_sources) else 0
            break
        walk.stack[depth], rank = rank, walk.before[tie & ARC_MASK]
        depth += 1
    total = sums[rank, lane]
    for step in range(depth - 1, -1, -1):
        rank = walk.stack[step]
        total += walk.values[tie_at(labels.tie, rank, lane) & ARC_MASK]
        sums[rank, lane] = total


@inline
def _known(walk: _Walk, rank: Any) -> int:
    return max(walk.known[rank] - walk.epoch, 0)


@kernel
def _sweep_sums(labels: Labels, down: Arcs, values: Array, rows: Array, sums: Array) -> None:
    """A label that came by no down arc keeps the sum that it has."""
    for row in rows:
        for arc in range(down.first[row], down.first[row + 1]):
            carry(labels.lanes, labels.tie, sums, row, down.other[arc], down.tie[arc] & ARC_MASK, values[arc])  # type: ignore[index]
