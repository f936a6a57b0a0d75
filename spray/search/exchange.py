"""Shards tell each other of the labels that improved across cut arcs, until none does.

Each shard keeps its core's labels for every group of a batch, so that one round of messages serves
the whole batch. The rounds are as many as the times that a shortest path crosses between shards.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.bits import mark, next_marked
from spray.kernels.compiler import kernel
from spray.kernels.labels import Labels, rows_of
from spray.kernels.lanes import better, blank, least, load, store, within
from spray.search.hierarchy_search import NO_GOALS, blanked
from spray.search.shard_search import ShardSearch
from spray.solvers.group import tighten


class Message(NamedTuple):
    """Rows of labels, for one other shard."""

    key: Array  # the link's place among those between the two shards, times the groups, plus the group
    distance: Array
    tie: Array | None


class Inbox(NamedTuple):
    messages: dict[int, Message]  # by sender
    #: [group, lane]: no source need look past its farthest target, wherever that lives.
    limits: Array | None


class Outbox(NamedTuple):
    messages: dict[int, Message]  # by receiver
    #: [group, lane]: how far each source's goals in this shard are so far, if it has an aim.
    farthest: Array | None = None


def exchange_all(step: Callable[[dict[int, Inbox]], dict[int, Outbox]], shards: int) -> int:
    """The driver's side: carry messages until there are none. Return the number of exchanges.

    Either every shard's search has an aim or none has, since the limits that the aims give bind all.
    """
    waiting: dict[int, dict[int, Message]] = {shard: {} for shard in range(shards)}
    farthest_goals: dict[int, Array] = {}
    limits, exchanges = None, -1
    while waiting:
        replies = step({shard: Inbox(messages, limits) for shard, messages in waiting.items()})
        waiting, exchanges = {}, exchanges + 1
        for sender, (messages, farthest) in replies.items():
            for receiver, message in messages.items():
                waiting.setdefault(receiver, {})[sender] = message
            if farthest is not None:
                farthest_goals[sender] = farthest
        assert len(farthest_goals) in (0, shards)
        if farthest_goals:
            limits = np.maximum.reduce(list(farthest_goals.values()))
    return exchanges


class Exchange:
    """One shard's side: its core's labels for each group of a batch, and the links by which they come and go."""

    def __init__(self, search: ShardSearch) -> None:
        shard, types, rank = search.index.shard, search.types, search.index.hierarchy.rank
        self.search, self.core, self.groups = search, search.core, search.groups
        self.inlets, outlets = (shard.exits, shard.ghosts) if search.settings.turned else (shard.ghosts, shard.exits)
        self.inlet_ranks, self.outlet_ranks = rank[self.inlets.vertex], rank[outlets.vertex]
        self.labels = blanked(types.allocate(self.groups * self.core))
        self.marks = np.zeros((self.groups, self.core // 64 + 1), np.int64)
        self.fresh = np.zeros((self.groups, self.core), np.uint32)
        rows = self.groups * len(outlets.vertex)
        self.sent, self.outgoing, self.keys = types.allocate(rows), types.allocate(rows), np.empty(rows, np.int64)
        self.receivers, starts = np.unique(outlets.shard, return_index=True)
        self.first_keys = np.append(starts, len(outlets.vertex)) * self.groups

    def begin(self) -> None:
        """Climb for every group of the search's batch."""
        search, first = self.search, self.search.starts.first
        _clear(self.labels, self.marks, self.core)
        blanked(self.sent)
        for group in range(self.groups):
            if search.restrict or first[group] < first[group + 1]:
                search.climb(search.starts, group, self.fresh[group])
                if search.restrict:
                    search.restrict(group, self.fresh[group])
                _copy_core(search.labels, search.marks, self._of_group(group), self.marks[group], self.core)
        if search.aims is not None:
            unique = {id(aim): aim.goals for aim in search.aims}
            ends = dict(zip(unique, np.cumsum([len(goals) for goals in unique.values()]).tolist(), strict=True))
            self._goals = np.concatenate([NO_GOALS, *unique.values()])
            spans = [(ends[id(aim)] - len(aim.goals), ends[id(aim)]) for aim in search.aims]
            self._goal_spans = np.array(spans, np.int64).reshape(-1, 2)
        search.fetch_core = self._fetch

    def step(self, inbox: Inbox) -> Outbox:
        limits = np.tile(self.search.limits, (self.groups, 1)) if inbox.limits is None else np.array(inbox.limits)
        self._receive(inbox.messages, limits)
        if self.core:
            self.search.solve_groups(self.labels, self.marks, self.fresh, limits, NO_GOALS)
        messages = self._send(limits)
        if self.search.aims is None:
            return Outbox(messages)
        _find_farthest(self.labels, self.core, self._goals, self._goal_spans, limits)
        return Outbox(messages, limits)

    def _of_group(self, group: int) -> Labels:
        return rows_of(self.labels, group * self.core, (group + 1) * self.core)

    def _fetch(self, group: int) -> None:
        _copy_core(self._of_group(group), self.marks[group], self.search.labels, self.search.marks, self.core)

    def _receive(self, inbox: dict[int, Message], limits: Array) -> None:
        if not inbox:
            return
        keys = [message.key + self.inlets.span(sender).start * self.groups for sender, message in inbox.items()]
        ties = [message.tie for message in inbox.values() if message.tie is not None]
        incoming = self.labels._replace(
            distance=np.concatenate([message.distance for message in inbox.values()]),
            tie=np.concatenate(ties) if ties else None,
        )
        _receive(self.labels, self.marks, self.fresh, limits, self.inlet_ranks, np.concatenate(keys), incoming)

    def _send(self, limits: Array) -> dict[int, Message]:
        count = _send(self.labels, self.core, limits, self.outlet_ranks, self.sent, self.keys, self.outgoing)
        ends = np.searchsorted(self.keys[:count], self.first_keys).tolist()
        messages = {}
        for at, receiver in enumerate(self.receivers.tolist()):
            if ends[at] < ends[at + 1]:
                rows = rows_of(self.outgoing, ends[at], ends[at + 1])
                key = self.keys[ends[at] : ends[at + 1]] - self.first_keys[at]
                messages[receiver] = Message(key, rows.distance.copy(), None if rows.tie is None else rows.tie.copy())
        return messages


@kernel
def _copy_core(labels: Labels, marks: Array, copy: Labels, copy_marks: Array, core: int) -> None:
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


@kernel
def _find_farthest(labels: Labels, core: int, goals: Array, spans: Array, limits: Array) -> None:
    for group in range(len(spans)):
        rows = rows_of(labels, group * core, (group + 1) * core)
        tighten(rows, goals[spans[group, 0] : spans[group, 1]], limits[group])
