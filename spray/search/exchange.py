"""Shards tell each other of the labels that improved across cut arcs, until none does.

Each shard keeps its core's labels for every group of a batch, so that one round of messages serves
the whole batch. The rounds are as many as the times that a shortest path crosses between shards.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.graph.shard import Links
from spray.kernels.bits import mark, next_marked
from spray.kernels.compiler import kernel
from spray.kernels.labels import Labels, LabelTypes, rows_of, unreached
from spray.kernels.lanes import better, blank, least, load, store, within


class Message(NamedTuple):
    """Rows of labels, for one other shard."""

    key: Array  # the link's place among those between the two shards, times the groups, plus the group
    distance: Array
    tie: Array | None


class CoreLabels:
    """A core's labels for each group of a batch, and the links by which they come and go."""

    def __init__(self, types: LabelTypes, core: int, groups: int, rank: Array, inlets: Links, outlets: Links) -> None:
        self.core, self.groups, self.inlets, self.outlets = core, groups, inlets, outlets
        self.inlet_ranks, self.outlet_ranks = rank[inlets.vertex], rank[outlets.vertex]
        self.labels = blanked(types.allocate(groups * core))
        self.marks = np.zeros((groups, core // 64 + 1), np.int64)
        self.fresh = np.zeros((groups, core), np.uint32)
        rows = groups * len(outlets.vertex)
        self.sent, self.outgoing = blanked(types.allocate(rows)), types.allocate(rows)
        self.keys = np.empty(rows, np.int64)
        self.receivers, starts = np.unique(outlets.shard, return_index=True)
        self.first_keys = np.append(starts, len(outlets.vertex)) * groups

    def of_group(self, group: int) -> Labels:
        return rows_of(self.labels, group * self.core, (group + 1) * self.core)

    def clear(self) -> None:
        _clear(self.labels, self.marks, self.core)
        blanked(self.sent)

    def receive(self, inbox: dict[int, Message], limits: Array) -> None:
        if not inbox:
            return
        keys = [message.key + self.inlets.span(sender).start * self.groups for sender, message in inbox.items()]
        ties = [message.tie for message in inbox.values() if message.tie is not None]
        incoming = self.labels._replace(
            distance=np.concatenate([message.distance for message in inbox.values()]),
            tie=np.concatenate(ties) if ties else None,
        )
        _receive(self.labels, self.marks, self.fresh, limits, self.inlet_ranks, np.concatenate(keys), incoming)

    def send(self, limits: Array) -> dict[int, Message]:
        count = _send(self.labels, self.core, limits, self.outlet_ranks, self.sent, self.keys, self.outgoing)
        ends = np.searchsorted(self.keys[:count], self.first_keys).tolist()
        messages = {}
        for at, receiver in enumerate(self.receivers.tolist()):
            if ends[at] < ends[at + 1]:
                rows = rows_of(self.outgoing, ends[at], ends[at + 1])
                key = self.keys[ends[at] : ends[at + 1]] - self.first_keys[at]
                messages[receiver] = Message(key, rows.distance.copy(), None if rows.tie is None else rows.tie.copy())
        return messages


def blanked(labels: Labels) -> Labels:
    labels.distance.fill(unreached(labels.distance))
    if labels.tie is not None:
        labels.tie.fill(0)
    return labels


@kernel
def copy_core(labels: Labels, marks: Array, copy: Labels, copy_marks: Array, core: int) -> None:
    """Copy the marked core rows, and their marks."""
    rank = next_marked(marks, 0, core)
    while rank < core:
        store(copy, rank, load(labels, rank))
        mark(copy_marks, rank)
        rank = next_marked(marks, rank + 1, core)


@kernel
def _clear(labels: Labels, marks: Array, core: int) -> None:
    for group in range(len(marks)):
        rank = next_marked(marks[group], 0, core)
        while rank < core:
            store(labels, group * core + rank, blank(labels))
            rank = next_marked(marks[group], rank + 1, core)
        for word in range(marks.shape[1]):
            marks[group, word] = 0


@kernel
def _send(labels: Labels, core: int, limits: Array, ranks: Array, sent: Labels, keys: Array, out: Labels) -> int:
    count, groups = 0, len(limits)
    for link in range(len(ranks)):
        for group in range(groups):
            key, row = link * groups + group, load(labels, group * core + ranks[link])
            if better(row, load(sent, key)) & within(row, limits[group]):
                store(sent, key, row)
                store(out, count, row)
                keys[count] = key
                count += 1
    return count


@kernel
def _receive(
    labels: Labels, marks: Array, fresh: Array, limits: Array, ranks: Array, keys: Array, incoming: Labels
) -> None:
    groups, core = fresh.shape
    for at in range(len(keys)):
        rank, group = ranks[keys[at] // groups], keys[at] % groups
        offered, held = load(incoming, at), load(labels, group * core + rank)
        fresh[group, rank] |= better(offered, held) & within(offered, limits[group])
        store(labels, group * core + rank, least(held, offered))
        mark(marks[group], rank)
