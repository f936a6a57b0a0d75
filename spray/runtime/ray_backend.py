"""The Ray backend: the same workers, as actors. Nothing else in spray imports Ray."""

import contextlib
import logging
import os
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from spray.errors import InputError, SprayError, printable
from spray.formats.storage import Place
from spray.kernel import COMPILING
from spray.plan import Budget
from spray.runtime.machine import SAFE_SHARE, usable_cores, usable_memory
from spray.runtime.pool import Call, WorkerLost
from spray.runtime.scratch import Scratch
from spray.runtime.worker import Worker

#: A private Ray keeps to loopback and reports to nobody. Ray reads some of these as it is imported.
_PRIVATE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
#: How long actors may wait for CPUs that no node has free, unless nodes are being added.
_PATIENCE_SECONDS, _LONGEST_WAIT_SECONDS = 20, 1200
#: Ray puts sockets 70 characters below its folder, and a socket's path may have 103.
_LONGEST_TEMPORARY_PATH = 10

_log = logging.getLogger("spray")


class _Connection:
    """This process's one connection to Ray, shared by its open graphs. spray ends only what it began."""

    users, is_ours, address = 0, False, None
    scratch: Scratch | None = None

    @classmethod
    def open(cls, address: str | None, workers: int) -> None:
        address = address or os.environ.get("RAY_ADDRESS")
        with _environment({} if address else _PRIVATE):
            import ray

            if not ray.is_initialized():
                cls._join(address) if address else cls._start(workers)
                cls.is_ours = True
        cls.users += 1

    @classmethod
    def _start(cls, workers: int) -> None:
        import ray

        is_short = len(tempfile.gettempdir()) <= _LONGEST_TEMPORARY_PATH
        cls.scratch = Scratch(None if is_short else "/tmp")
        try:
            ray.init(
                address="local",
                num_cpus=workers,
                num_gpus=0,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                _node_ip_address="127.0.0.1",
                _temp_dir=cls.scratch.place.path,
                runtime_env=None,
            )
        except BaseException:
            cls._end()
            raise

    @classmethod
    def _join(cls, address: str) -> None:
        import ray

        if address.startswith(("http://", "https://", "ray://")):
            raise InputError(
                f"--address is {printable(address)}; give the head's HOST:PORT or 'auto' from one of the cluster's "
                "nodes, or send the job there with `ray job submit`"
            )
        # A submitted job brings its own code. Otherwise the nodes get this copy of spray.
        code = (
            None
            if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ
            else {"py_modules": [str(Path(__file__).parents[1])]}
        )
        try:
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR, runtime_env=code)
        except (ConnectionError, ValueError, OSError, ray.exceptions.RayError) as error:
            raise SprayError(
                f"cannot join the Ray cluster at {printable(address)}: {printable(error)}"
            ) from None

    @classmethod
    def close(cls) -> None:
        cls.users -= 1
        if cls.users == 0 and cls.is_ours:
            cls._end()

    @classmethod
    def _end(cls) -> None:
        import ray

        ray.shutdown(wait_for_processes=True)
        if cls.scratch:
            cls.scratch.close()
        cls.is_ours, cls.scratch = False, None


@contextlib.contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


class ObjectPost:
    """Parcels go through Ray's object store, which spills to disk what it cannot hold."""

    def send(self, parcel: Any) -> Any:
        import ray

        return [ray.put(parcel)]  # in a list, so that Ray does not fetch it for whoever is handed it

    def fetch(self, handle: Any) -> Any:
        import ray

        return ray.get(handle[0])


class Actors:
    def __init__(self, address: str | None, workers: int | None) -> None:
        _Connection.open(address, workers or usable_cores())
        self.shares_disk = _Connection.scratch is not None
        self._actors: dict[int, Any] = {}
        self._lost: set[int] = set()
        self._starting, self._aborted = threading.Lock(), threading.Event()

    def budget(self, workers: int | None, memory: int | None) -> Budget:
        import ray

        if self.shares_disk:
            return Budget(workers or usable_cores(), memory or usable_memory(), bool(workers), True, False)
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        each = min(
            (node["memory"] / node["CPU"] for node in nodes if node.get("CPU")), default=usable_memory()
        )
        count = workers or max(1, int(ray.available_resources().get("CPU", 0)))
        return Budget(count, memory or int(SAFE_SHARE * each * count), bool(workers), False, False)

    def start(self, workers: Sequence[int]) -> None:
        with self._starting:
            self._aborted.clear()
            wanted = [worker for worker in workers if worker not in self._actors]
            if not wanted:
                return
            # A private Ray has no other users, and a replacement must not wait for a node that is gone:
            # where no CPU is free, these share one.
            free = int(self._free_cpus())
            may_share = [self.shares_disk or worker in self._lost for worker in wanted]
            new = {
                worker: self._actor(0 if may_share[at] and at >= free else 1)
                for at, worker in enumerate(wanted)
            }
            try:
                if not all(self._await(new)):
                    _log.info(COMPILING)
            except BaseException:
                self._kill(new)
                raise
            self._actors |= new

    def _free_cpus(self) -> float:
        import ray

        return float(ray.available_resources().get("CPU", 0))

    def _actor(self, cpus: int) -> Any:
        import ray

        return ray.remote(Worker).options(num_cpus=cpus, scheduling_strategy="SPREAD").remote(alone=True)

    def _await(self, actors: dict[int, Any]) -> list[bool]:
        """Wait for new actors to be placed. Return whether each one's node has compiled kernels."""
        import ray

        greetings = [actor.is_warm.remote() for actor in actors.values()]
        began = hopeful = time.monotonic()
        with _as_losses():
            while waiting := ray.wait(greetings, num_returns=len(greetings), timeout=1)[1]:
                now = time.monotonic()
                if self._aborted.is_set():
                    raise WorkerLost("the job was stopped")
                if self.shares_disk or not _is_starved():
                    hopeful = now
                if now - hopeful > _PATIENCE_SECONDS or now - began > _LONGEST_WAIT_SECONDS:
                    total = int(ray.cluster_resources().get("CPU", 0))
                    raise InputError(
                        f"the cluster cannot place {len(waiting)} of {len(actors) + len(self._actors)} workers: each needs "
                        f"one free CPU, and its nodes have {total} in all; lower --workers, or add nodes"
                    )
            return list(ray.get(greetings))

    def run(self, calls: dict[int, Call]) -> dict[int, Any]:
        import ray

        actors = {worker: self._actors.get(worker) for worker in calls}
        if None in actors.values():
            raise WorkerLost("a worker was stopped")
        pending = {
            worker: getattr(actors[worker], call[0]).remote(*call[1:]) for worker, call in calls.items()
        }
        replies, errors = {}, []
        for worker, reply in pending.items():
            try:
                with _as_losses():
                    replies[worker] = ray.get(reply)
            except Exception as error:
                errors.append(error)
                if (
                    isinstance(error.__cause__, ray.exceptions.RayError)
                    and self._actors.get(worker) is actors[worker]
                ):
                    self._kill({worker: self._actors.pop(worker)})
                    self._lost.add(worker)
        if errors:
            raise errors[0]
        return replies

    def post(self, scratch: Place) -> ObjectPost:
        return ObjectPost()

    def abort(self) -> None:
        self._aborted.set()
        actors, self._actors = self._actors, {}
        self._lost |= actors.keys()
        self._kill(actors)

    def _kill(self, actors: dict[int, Any]) -> None:
        import ray

        for actor in actors.values() if ray.is_initialized() else ():
            ray.kill(actor)

    def close(self) -> None:
        self.abort()
        _Connection.close()


@contextlib.contextmanager
def _as_losses() -> Iterator[None]:
    """Raise what a worker raised as itself, and what Ray says of a dead worker or object as a loss."""
    import ray

    errors = ray.exceptions
    try:
        yield
    except errors.RayTaskError as error:
        if isinstance(error.cause, errors.RayError):  # a parcel whose sender died
            raise WorkerLost("a Ray worker died while the graph was being prepared") from None
        error.cause.add_note(f"In a worker:\n{error.traceback_str}")
        raise error.cause from None
    except errors.RuntimeEnvSetupError as error:
        raise SprayError(f"a node could not set up the job's environment: {error}") from None
    except errors.RayError as error:
        raise WorkerLost(
            f"a Ray worker died ({printable(str(error).strip().splitlines()[-1])[:200]})"
        ) from error


def _is_starved() -> bool:
    """Whether actors wait for CPUs that are neither free nor on their way."""
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_status

    status = get_cluster_status(ray.get_runtime_context().gcs_address)
    return bool(status.resource_demands.ray_task_actor_demand) and not (
        status.pending_nodes or status.pending_launches
    )
