"""The Ray backend: the same workers, as actors.

Ray is imported only once `Connection.open` has set the environment that it reads on import.
"""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from spray.errors import InputError, SprayError, printable, so_many
from spray.kernels.compiler import COMPILING
from spray.planning.budget import Budget
from spray.planning.machine import SAFE_SHARE, usable_cores, usable_memory
from spray.runtime.backends.base import CLOSED, Call, WorkerLost
from spray.runtime.backends.ray_connection import CONNECTION
from spray.runtime.worker import Worker
from spray.store.places import Place

#: How long actors may wait for CPUs that no node has free, and how long while nodes are being added.
_PATIENCE_SECONDS, _REPLACING_SECONDS, _LONGEST_WAIT_SECONDS = 15, 8, 1200

_log = logging.getLogger("spray")


class RayObjects:
    """Blocks go through Ray's object store, which spills to disk what it cannot hold."""

    def put(self, value: Any) -> Any:
        import ray

        return [ray.put(value)]  # in a list, so that Ray does not fetch it for whoever is handed it

    def get(self, handle: Any) -> Any:
        import ray

        return ray.get(handle[0])


class Actors:
    def __init__(self, address: str | None, workers: int | None) -> None:
        self._is_first = not CONNECTION.is_private
        CONNECTION.open(address, workers or usable_cores())
        self.shares_disk = CONNECTION.is_private
        self._actors: dict[int, Any] = {}
        self._closed = False
        self._placed_before: set[int] = set()
        self._starting, self._aborted = threading.Lock(), threading.Event()

    def budget(self, workers: int | None, memory: int | None) -> Budget:
        import ray

        if CONNECTION.is_private:
            return Budget(workers or usable_cores(), memory or usable_memory(), bool(workers), True, False)
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        each = min((node["memory"] / node["CPU"] for node in nodes if node.get("CPU")), default=usable_memory())
        count = workers or max(1, int(ray.available_resources().get("CPU", 0)))
        if not workers:
            free = so_many(count, "free CPU")
            _log.info("using the cluster's %s; ask for more --workers to make an autoscaler add nodes", free)
        return Budget(count, memory or int(SAFE_SHARE * each * count), bool(workers), False, False)

    def start(self, workers: Sequence[int]) -> None:
        with self._starting:
            if self._closed:
                raise SprayError(CLOSED)
            self._aborted.clear()
            wanted = [worker for worker in workers if worker not in self._actors]
            if not wanted:
                return
            # A replacement asks for a CPU, so that an autoscaler replaces a lost node, but shares one rather
            # than wait for a node that is not coming. So does a second graph on a private Ray.
            may_share = CONNECTION.is_private or self._placed_before.issuperset(wanted)
            cpus = int(not CONNECTION.is_private or (self._is_first and self._placed_before.isdisjoint(wanted)))
            new = self._place(wanted, cpus, _REPLACING_SECONDS if may_share else _PATIENCE_SECONDS)
            new = new or (self._place(wanted, 0, _PATIENCE_SECONDS) if may_share else None)
            if new is None:
                raise _no_room(len(wanted) + len(self._actors))
            self._actors |= new
            self._placed_before |= new.keys()

    def _place(self, workers: list[int], cpus: int, patience: float) -> dict[int, Any] | None:
        """New actors; or None if the cluster has had no room for them, and none on the way, for so long."""
        import ray

        actors = {worker: _new_actor(cpus) for worker in workers}
        greetings = [actor.is_warm.remote() for actor in actors.values()]
        began = hopeful = time.monotonic()
        with contextlib.ExitStack() as unplaced, _as_losses():
            unplaced.callback(_kill, actors.values())
            while ray.wait(greetings, num_returns=len(greetings), timeout=1)[1]:
                now = time.monotonic()
                if self._aborted.is_set():
                    raise WorkerLost("the job was stopped")
                if CONNECTION.is_private or not _is_starved():
                    hopeful = now
                if now - hopeful > patience or now - began > _LONGEST_WAIT_SECONDS:
                    return None
            if not all(ray.get(greetings)):
                _log.info(COMPILING)
            unplaced.pop_all()
        return actors

    def run(self, calls: dict[int, Call]) -> dict[int, Any]:
        import ray

        actors = {worker: self._actors.get(worker) for worker in calls}
        if any(actor is None for actor in actors.values()):
            raise WorkerLost("a worker was stopped")
        pending = {worker: getattr(actors[worker], call[0]).remote(*call[1:]) for worker, call in calls.items()}
        replies, errors = {}, []
        for worker, reply in pending.items():
            try:
                with _as_losses():
                    replies[worker] = ray.get(reply)
            except Exception as error:
                errors.append(error)
                if isinstance(error.__cause__, ray.exceptions.RayError) and self._actors.get(worker) is actors[worker]:
                    _kill([self._actors.pop(worker)])
        if errors:
            raise errors[0]
        return replies

    def object_store(self, scratch: Place) -> RayObjects:
        return RayObjects()

    def abort(self) -> None:
        self._aborted.set()
        actors, self._actors = self._actors, {}
        _kill(actors.values())

    def close(self) -> None:
        self._closed = True
        try:
            self.abort()
        finally:
            CONNECTION.close()


def _new_actor(cpus: int) -> Any:
    import ray

    home = os.environ.get("HOME") if CONNECTION.is_private else None
    return ray.remote(Worker).options(num_cpus=cpus, scheduling_strategy="SPREAD").remote(alone=True, home=home)


def _no_room(workers: int) -> InputError:
    import ray

    return InputError(
        f"the cluster cannot place {workers} workers: each needs a free CPU, and its nodes have "
        f"{ray.cluster_resources().get('CPU', 0):.0f} in all; lower --workers, or add nodes"
    )


def _kill(actors: Iterable[Any]) -> None:
    import ray

    for actor in actors if ray.is_initialized() else ():
        ray.kill(actor)


@contextlib.contextmanager
def _as_losses() -> Iterator[None]:
    """Raise what a worker raised as itself, and what Ray says of a dead worker or object as a loss."""
    from ray import exceptions

    try:
        yield
    except exceptions.RayTaskError as error:
        if isinstance(error.cause, exceptions.RayError):  # a block whose sender died
            raise WorkerLost("a Ray worker died while the graph was being prepared") from None
        error.cause.add_note(f"In a worker:\n{error}")
        raise error.cause from None
    except exceptions.RuntimeEnvSetupError as error:
        raise SprayError(f"a node could not set up the job's environment: {error}") from None
    except exceptions.RayError as error:
        raise WorkerLost(f"a Ray worker died ({printable(str(error).strip().splitlines()[-1])[:160]})") from error


def _is_starved() -> bool:
    """Whether actors wait for CPUs that are neither free nor on their way."""
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_status

    status = get_cluster_status(ray.get_runtime_context().gcs_address)
    return bool(status.resource_demands.ray_task_actor_demand) and not (status.pending_nodes or status.pending_launches)
