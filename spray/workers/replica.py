"""A replica: the workers that between them hold one copy of the graph. More replicas are more copies."""

import contextlib
import functools
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Concatenate

import numpy as np
import pyarrow as pa

from spray.columns import whole
from spray.graph.ids import ID_TYPES, distinct, draw_ids
from spray.queries.base.lookup import Located
from spray.queries.base.task import AnyTask, Arguments, Given, Piece, Plan, Task
from spray.storage.scratch import Scratch
from spray.store.manifest import HierarchyFacts
from spray.store.prepared import Prepared
from spray.workers import passing
from spray.workers.backends.base import Backend, ObjectStore
from spray.workers.losses import WorkerLost
from spray.workers.transfer import all_see, deliver
from spray.workers.worker import Call, Holdings, Reply, Worker, call

_TURNS: weakref.WeakKeyDictionary[Backend, dict[int, threading.RLock]] = weakref.WeakKeyDictionary()


class Replica:
    def __init__(
        self, backend: Backend, workers: Sequence[int], prepared: Prepared, new_scratch: Callable[[], Scratch]
    ) -> None:
        self.backend, self.prepared, self.shards = backend, prepared, range(len(prepared.manifest.shards))
        self.workers = workers[: len(self.shards)]
        self.manifest, self.key = prepared.manifest, ""
        #: Set by a job that is given up, so that a batch of many steps ends at the next.
        self.is_cancelled = False
        self._new_scratch = new_scratch
        self._scratch: Scratch | None = None

    def worker_of(self, shard: int) -> int:
        return self.workers[shard % len(self.workers)]

    @contextlib.contextmanager
    def reserved(self) -> Iterator[None]:
        """Graphs may share workers. Meanwhile, no other thread changes what these hold."""
        turns = _TURNS.setdefault(self.backend, {})
        with contextlib.ExitStack() as taken:
            for worker in self.workers:
                taken.enter_context(turns.setdefault(worker, threading.RLock()))
            yield

    def hold(self, with_hierarchies: bool, top: HierarchyFacts | None = None) -> None:
        """See that each worker runs, and holds its own shards and any `top`."""
        folder, manifest = self.prepared.folder, self.manifest
        holdings: dict[int, Holdings] = {worker: {} for worker in self.workers}
        for shard in self.shards:
            facts = manifest.hierarchies[shard] if with_hierarchies else None
            holdings[self.worker_of(shard)][shard] = manifest.shards[shard].file, facts
        self.backend.start(self.workers)
        if not self.backend.shares_disk:
            lacking = self.backend.run({worker: call(Worker.lacks, own, top) for worker, own in holdings.items()})
            for worker, files in lacking.items():
                for file in files:
                    if not all_see(self.backend, [worker], folder / file.name):
                        deliver(self.backend, worker, folder, file)
        self.backend.run({worker: call(Worker.hold, folder, own, top) for worker, own in holdings.items()})

    def locate(self, ids: pa.Array) -> Located:
        """An id that is not in the graph gets the shard -1."""
        shard, vertex = np.full(len(ids), -1, np.int16), np.zeros(len(ids), np.uint32)
        for number, (rows, vertices) in self.of_each_shard(call(Worker.locate, ids)).items():
            shard[rows], vertex[rows] = number, vertices
        return Located(ids, shard, vertex)

    def draw(self, count: int, seed: int) -> pa.Array:
        """Up to `count` ids, in ascending order: the same ones however the graph is cut."""
        drawn = list(self.of_each_shard(call(Worker.draw, count, seed)).values())
        return distinct(draw_ids(whole(pa.chunked_array(drawn, ID_TYPES[self.manifest.id_type])), count, seed))

    def of_each_shard(self, work: Call[dict[int, Reply]]) -> dict[int, Reply]:
        """A call that every worker answers for the shards that it holds. A new worker holds none."""
        replies = {shard: reply for own in self._everywhere(work) for shard, reply in own.items()}
        if len(replies) != len(self.shards):
            raise WorkerLost("a worker was replaced")
        return dict(sorted(replies.items()))

    def begin(self, key: str, plan: Plan) -> None:
        """Make the workers ready for a job's batches."""
        self.key = key
        given = self._by_worker({at: plan.query.task_type.input_for(plan.query, at) for at in self.shards})
        shared = plan.for_workers()
        with self.reserved():
            self.hold(plan.uses_hierarchy, self.manifest.top if plan.uses_top else None)
            self.backend.run({worker: call(Worker.begin, key, shared, own) for worker, own in given.items()})

    def end(self) -> None:
        """Free what the job holds in the workers."""
        with contextlib.suppress(WorkerLost):
            if self.key:
                self._everywhere(call(Worker.end, self.key))
        if self._scratch:
            self._scratch.close()

    def ask(self, step: Callable[[AnyTask, Given], Reply], given: Mapping[int, Given]) -> dict[int, Reply]:
        return self._step(step, {shard: (own,) for shard, own in given.items()})

    def ask_all(
        self, step: Callable[Concatenate[AnyTask, Arguments], Reply], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> list[Reply]:
        return list(self._step(step, dict.fromkeys(self.shards, args)).values())

    def broadcast(self, give: Callable[[AnyTask], Piece], take: Callable[[list[AnyTask], list[Piece]], None]) -> None:
        if len(self.workers) == 1:
            self._everywhere(call(passing.broadcast_alone, self.key, give, take))
            return
        handles = list(self.of_each_shard(call(passing.put_replies, self.key, self._store, give)).values())
        self._everywhere(call(passing.take_all, self.key, self._store, take, handles))
        for handle in handles:
            self._store.discard(handle)

    def combine(
        self,
        give: Callable[[AnyTask], Piece],
        join: Callable[[list[Piece]], list[Given]],
        take: Callable[[AnyTask, Given], None],
    ) -> None:
        if len(self.workers) == 1:
            self._everywhere(call(passing.combine_alone, self.key, give, join, take))
            return
        handles = list(self.of_each_shard(call(passing.put_replies, self.key, self._store, give)).values())
        (joined,) = self.backend.run({self.workers[0]: call(passing.put_joined, self._store, join, handles)}).values()
        shares = self._by_worker(dict(enumerate(joined)))
        self.backend.run({at: call(passing.take_own, self.key, self._store, take, own) for at, own in shares.items()})

    def merge(self) -> Sequence[int]:
        """Deal the sets of the tasks' pieces out among the workers. Return those that then have rows: at least one."""
        workers, key = self.workers, self.key
        if len(workers) == 1:
            self._everywhere(call(passing.merge_alone, key))
            return workers
        given = self.backend.run(
            {at: call(passing.put_pieces, key, self._store, own) for own, at in enumerate(workers)}
        )
        sets = list(zip(*(given[self.worker_of(shard)][shard] for shard in self.shards), strict=True))
        shares = {at: sets[own :: len(workers)] for own, at in enumerate(workers)}
        self.backend.run({at: call(passing.take_pieces, key, self._store, own) for at, own in shares.items()})
        return workers[: max(len(sets), 1)]

    @functools.cached_property
    def _store(self) -> ObjectStore:
        self._scratch = self._new_scratch()
        return self.backend.object_store(self._scratch.place)

    def _step(self, step: Callable[..., Reply], arguments: dict[int, tuple[Any, ...]]) -> dict[int, Reply]:
        if self.is_cancelled:
            raise WorkerLost("its job was given up")
        calls = {worker: call(Worker.step, self.key, step, own) for worker, own in self._by_worker(arguments).items()}
        replies = {shard: reply for own in self.backend.run(calls).values() for shard, reply in own.items()}
        return dict(sorted(replies.items()))

    def pull(self, least_bytes: int) -> Iterator[pa.RecordBatch]:
        """The batch's rows, from one shard of each worker at a time, in an order that never varies."""
        for start in range(0, len(self.shards), len(self.workers)):
            giving = list(self.shards[start : start + len(self.workers)])
            while giving:
                replies = self.ask(Task.next_rows, dict.fromkeys(giving, least_bytes))
                giving = [shard for shard, rows in replies.items() if rows]
                for rows in replies.values():
                    yield from rows

    def _by_worker(self, by_shard: dict[int, Any]) -> dict[int, dict[int, Any]]:
        grouped: dict[int, dict[int, Any]] = {}
        for shard, value in by_shard.items():
            grouped.setdefault(self.worker_of(shard), {})[shard] = value
        return grouped

    def _everywhere(self, work: Call[Reply]) -> list[Reply]:
        return list(self.backend.run(dict.fromkeys(self.workers, work)).values())
