"""The Ray backend: the same workers, as actors.

Ray is imported only once `Connection.open` has set the environment that it reads on import.
"""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from typing import Any

from spray.errors import option, so_many
from spray.planning.budget import Budget
from spray.planning.machine import usable_cores, usable_memory
from spray.storage.places import Place
from spray.workers.backends.base import with_credentials
from spray.workers.backends.ray_connection import CONNECTION
from spray.workers.backends.ray_errors import ActorDied, translated
from spray.workers.backends.ray_placement import Placement, working_nodes
from spray.workers.losses import redo_if_lost
from spray.workers.worker import Call, Reply

_log = logging.getLogger("spray")


class RayObjects:
    """Blocks go through Ray's object store, which spills to disk what it cannot hold."""

    def put(self, value: Any) -> Any:
        import ray

        return [ray.put(value)]  # in a list, so that Ray does not fetch it for whoever is handed it

    def get(self, handle: Any) -> Any:
        import ray

        return ray.get(handle[0])

    def discard(self, handle: Any) -> None:
        """Ray frees it with its last reference."""


class Actors:
    def __init__(self, address: str | None, workers: int | None) -> None:
        CONNECTION.open(address, workers or usable_cores())
        self.shares_disk, self._placement = CONNECTION.is_private, Placement()
        self._most_needed = 0.0

    def budget(self, workers: int | None, memory: int | None) -> Budget:
        import ray

        if CONNECTION.is_private:
            return Budget(workers or usable_cores(), memory or usable_memory(), bool(workers), True, False)
        free = ray.available_resources().get("CPU", 0)
        while not (nodes := working_nodes().values()):  # a head without CPUs says nothing of the nodes to come
            self._placement.ask_for(range(workers or 1))
            redo_if_lost(lambda: self.start([0]))
            free = sum(node["CPU"] for node in working_nodes().values())
        count = workers or max(1, int(free))
        if not workers:
            cpus = so_many(count, "free CPU")
            _log.info(f"using the cluster's %s; ask for more {option('workers')} to make an autoscaler add nodes", cpus)
        budget = Budget.of_cluster(list(nodes), count, memory, bool(workers))
        self._placement.need = budget.room(count)  # until a plan says what they really need
        return dataclasses.replace(budget, expect=self._expect)

    def _expect(self, needed: float) -> None:
        self._most_needed = max(self._most_needed, needed)
        self._placement.need = self._most_needed or self._placement.need

    def start(self, workers: Sequence[int]) -> None:
        self._placement.start(workers)

    def try_start(self, workers: Sequence[int], replicas: Sequence[Sequence[int]]) -> bool:
        return self._placement.try_start(workers, replicas)

    def has_relief(self, workers: Sequence[int]) -> bool:
        return self._placement.has_relief(workers)

    def run(self, calls: Mapping[int, Call[Reply]]) -> dict[int, Reply]:
        import ray

        actors = {worker: self._placement.handle(worker) for worker in calls}
        if CONNECTION.is_private:  # a cluster's nodes have credentials of their own
            calls = {worker: with_credentials(work) for worker, work in calls.items()}
        with translated():  # large arguments go through the object store, which may be full
            pending = {worker: actors[worker].perform.remote(work) for worker, work in calls.items()}
        replies, errors = {}, []
        for worker, reply in pending.items():
            try:
                with translated():
                    replies[worker] = ray.get(reply)
            except Exception as error:
                errors.append(error)
                if isinstance(error, ActorDied):
                    self._placement.note_death(worker, actors[worker])
        if errors:
            raise errors[0]
        return replies

    def object_store(self, scratch: Place) -> RayObjects:
        return RayObjects()

    def abort(self) -> None:
        self._placement.abort()

    def close(self) -> None:
        try:
            self._placement.close()
        finally:
            CONNECTION.close()
