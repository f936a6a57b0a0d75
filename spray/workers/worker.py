"""The worker: it holds shards and takes the steps of queries on them. Both backends run this class.

It keeps nothing between batches that it cannot load again, so a replacement needs only to be told
which shards to hold and which job is running.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.compress.top import Top
from spray.graph.ids import draw_ids
from spray.graph.shard import Shard
from spray.kernels.cache import has_compiled
from spray.queries.base.task import Plan, Task
from spray.search.index import Index, SpareLabels
from spray.search.level_search import LevelIndex
from spray.storage.places import Place, Writable
from spray.store.array_files import Stored
from spray.store.manifest import HierarchyFacts
from spray.store.parts import write_part
from spray.store.shard_files import hierarchy_of, shard_of, top_of
from spray.workers.files import WorkerFiles
from spray.workers.losses import Kept

#: By shard: the file of its arcs, and its hierarchy if that is wanted.
Holdings = dict[int, tuple[Stored, HierarchyFacts | None]]


Given = ParamSpec("Given")
Reply = TypeVar("Reply", covariant=True)


@dataclass(frozen=True)
class Call(Generic[Reply]):
    """Something for a worker to do. Make one with `call`."""

    function: Callable[..., Reply]
    given: tuple[object, ...]
    named: dict[str, object]


def call(
    function: Callable[Concatenate["Worker", Given], Reply], *given: Given.args, **named: Given.kwargs
) -> Call[Reply]:
    """`function` is a method of `Worker`, or a module's function that takes a worker first."""
    return Call(function, given, named)


class Worker(WorkerFiles):
    def __init__(self, alone: bool = False, home: str | None = None) -> None:
        """A worker that is `alone` in its process keeps to one core. `home` is where its credentials are."""
        super().__init__()
        if alone:
            pa.set_cpu_count(1)
        if home:
            os.environ["HOME"] = home
        self._shards = Kept[int, tuple[Stored, Shard]]()
        self._indexes = Kept[int, tuple[Stored, Index]]()
        self._level_indexes: dict[int, LevelIndex] = {}
        self._spare_labels: dict[int, SpareLabels] = {}
        self._top: tuple[HierarchyFacts, Top] | None = None
        self._jobs = Kept[str, dict[int, Task]]()
        #: What preparation leaves with this worker from one step to the next.
        self.kept = Kept[str, Any]()

    def perform(self, work: Call[Reply]) -> Reply:
        return work.function(self, *work.given, **work.named)

    def take_kept(self, name: str) -> list[Any]:
        """A list that is kept. An empty one takes its place."""
        taken: list[Any] = self.kept[name]
        self.kept[name] = []
        return taken

    def is_warm(self) -> bool:
        """Whether this worker's machine has compiled kernels before."""
        return has_compiled()

    def lacks(self, holdings: Holdings, top: HierarchyFacts | None = None) -> list[Stored]:
        """The files that `hold` would have to read."""
        self._keep_only(holdings)
        files = [arcs for number, (arcs, _) in holdings.items() if number not in self._shards]
        files += [top.file] if top and not self._holds(top) else []
        return files + [facts.file for number, (_, facts) in holdings.items() if facts and number not in self._indexes]

    def hold(self, folder: Place, holdings: Holdings, top: HierarchyFacts | None = None) -> None:
        """Hold these shards and no others."""
        self._keep_only(holdings)
        for number, (file, facts) in holdings.items():
            if number not in self._shards:
                self._shards[number] = file, shard_of(self.read(folder, file))
            if facts and number not in self._indexes:
                hierarchy = hierarchy_of(self.read(folder, facts.file), facts.core_vertices)
                self._indexes[number] = facts.file, Index(number, self.shard(number), hierarchy, self._spare_labels)
        if top and not self._holds(top):
            self._top = top, top_of(self.read(folder, top.file), top.core_vertices)
        for index in self.indexes():
            index.top = self._top[1] if self._top else None

    def _holds(self, top: HierarchyFacts) -> bool:
        return self._top is not None and self._top[0] == top

    def _keep_only(self, holdings: Holdings) -> None:
        for number in self._spare_labels.keys() - holdings.keys():
            self._spare_labels.pop(number, None)
        for number, (file, _) in list(self._shards.items()):
            arcs, facts = holdings.get(number, (None, None))
            if arcs != file:
                del self._shards[number]
                self._level_indexes.pop(number, None)
            if number in self._indexes and (arcs != file or (facts and facts.file != self._indexes[number][0])):
                del self._indexes[number]

    def shard(self, number: int) -> Shard:
        return self._shards[number][1]

    def indexes(self) -> list[Index]:
        return [index for _, index in self._indexes.values()]

    def locate(self, ids: pa.Array) -> dict[int, tuple[Array, Array]]:
        """For each shard, which of `ids` it owns, and its numbers for them."""
        found = {}
        for number, (_, shard) in self._shards.items():
            vertex = shard.find(ids)
            rows = np.flatnonzero(np.append(shard.is_own, False)[vertex])
            found[number] = rows, vertex[rows]
        return found

    def draw(self, count: int, seed: int) -> dict[int, pa.Array]:
        """Up to `count` of each shard's ids."""
        return {number: draw_ids(shard.own_ids(), count, seed) for number, (_, shard) in self._shards.items()}

    def begin(self, key: str, plan: Plan, given: dict[int, Any]) -> None:
        """Make a task for each shard, with what it is `given`."""
        self.end(key)
        self._jobs[key] = {at: plan.query.task_type(plan, self._searched(plan, at), own) for at, own in given.items()}

    def _searched(self, plan: Plan, number: int) -> Index | Shard:
        if plan.uses_hierarchy:
            return self._indexes[number][1]
        if not plan.query.searches_paths or plan.query.compresses_itself:
            return self.shard(number)
        if number not in self._level_indexes:
            self._level_indexes[number] = LevelIndex(number, self.shard(number), self._spare_labels)
        return self._level_indexes[number]

    def step(self, key: str, step: Callable[..., Any], arguments: dict[int, tuple[Any, ...]]) -> dict[int, Any]:
        tasks = self.tasks(key)
        return {shard: step(tasks[shard], *own) for shard, own in arguments.items()}

    def write(self, key: str, place: Writable) -> int:
        """Write the rows of the batch, from all of this worker's shards, and count them."""
        tasks = list(self.tasks(key).values())
        return write_part(place, tasks[0].plan.schema, (rows for task in tasks for rows in task.rows_to_write()))

    def end(self, key: str) -> None:
        for task in self._jobs.pop(key, {}).values():
            task.close()

    def tasks(self, key: str) -> dict[int, Task]:
        return self._jobs[key]
