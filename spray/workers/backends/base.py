"""All that the driver knows of a backend: numbered workers that it can call, and that may die."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from spray.storage.credentials import adopt_credential_variables, credential_variables
from spray.storage.places import Place
from spray.workers.worker import Call, Reply, Worker, call


class ObjectStore(Protocol):
    """How workers pass large things to each other, while the driver holds only a handle."""

    def put(self, value: Any) -> Any: ...

    def get(self, handle: Any) -> Any: ...

    def discard(self, handle: Any) -> None:
        """Nobody will get it again."""


class Backend(Protocol):
    #: Whether every worker sees the driver's disk.
    shares_disk: bool

    def start(self, workers: Sequence[int]) -> None:
        """See that these workers run: start those that never did, and replace those that died."""

    def try_start(self, workers: Sequence[int], replicas: Sequence[Sequence[int]]) -> bool:
        """Start one of a job's `replicas`, unless it would have to wait for a node. Say whether it runs."""

    def has_relief(self, workers: Sequence[int]) -> bool:
        """Whether one of these workers shares a CPU, and `start` would now replace it by one that does not."""

    def run(self, calls: Mapping[int, Call[Reply]]) -> dict[int, Reply]:
        """Make one call on each of some workers, all at once. Threads may do so together."""

    def object_store(self, scratch: Place) -> ObjectStore: ...

    def abort(self) -> None:
        """End every worker now. Calls under way raise `WorkerLost`."""

    def close(self) -> None:
        """End every worker, and start no more."""


def with_credentials(work: Call[Reply]) -> Call[Reply]:
    """The same call, for another process on the driver's machine: the driver may have logged in since that began."""
    if work.function is Worker.step:  # most calls are these, and they touch no storage
        return work
    return call(_perform_with, credential_variables(), work)


def _perform_with(worker: Worker, variables: dict[str, str], work: Call[Reply]) -> Reply:
    adopt_credential_variables(variables)
    return worker.perform(work)
