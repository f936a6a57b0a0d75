"""All that the driver knows of a backend: numbered workers that it can call, and that may die."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from spray.errors import SprayError, StorageUnavailable, option
from spray.storage.places import Place

#: A method of `Worker`, then its arguments.
Call = tuple[Any, ...]
Answer = TypeVar("Answer")

#: How often one piece of work is tried, if its worker keeps dying.
ATTEMPTS = 4
#: The same if storage stays unavailable, though each request has been retried already.
STORAGE_ATTEMPTS = 3

CLOSED = "the graph is closed; read its results before leaving its `with` block"

_log = logging.getLogger("spray")


class WorkerLost(Exception):
    """A worker died, or was replaced and has forgotten its job."""


#: What costs a piece of work, and may not happen again.
LOSSES = WorkerLost, StorageUnavailable


class ObjectStore(Protocol):
    """How workers pass large things to each other, while the driver holds only a handle."""

    def put(self, value: Any) -> Any: ...

    def get(self, handle: Any) -> Any: ...


class Backend(Protocol):
    #: Whether every worker sees the driver's disk.
    shares_disk: bool

    def start(self, workers: Sequence[int]) -> None:
        """See that these workers run: start those that never did, and replace those that died."""

    def try_start(self, workers: Sequence[int], replicas: Sequence[Sequence[int]]) -> bool:
        """Start one of a job's `replicas`, unless it would have to wait for a node. Say whether it runs."""

    def has_relief(self, workers: Sequence[int]) -> bool:
        """Whether one of these workers shares a CPU, and `start` would now replace it by one that does not."""

    def run(self, calls: dict[int, Call]) -> dict[int, Any]:
        """Make one call on each of some workers, all at once. Threads may do so together."""

    def object_store(self, scratch: Place) -> ObjectStore: ...

    def abort(self) -> None:
        """End every worker now. Calls under way raise `WorkerLost`."""

    def close(self) -> None:
        """End every worker, and start no more."""


def note_loss(loss: Exception, attempt: int) -> None:
    """Say that work will be redone after one of the `LOSSES`, or give up if this was its last attempt."""
    if isinstance(loss, StorageUnavailable):
        if attempt + 1 >= STORAGE_ATTEMPTS:
            raise loss
        _log.warning("%s; redoing the work that needed it", loss)
    elif attempt + 1 >= ATTEMPTS:
        raise SprayError(
            f"gave up after {ATTEMPTS} attempts at one piece of work: {loss}. If it ran out of memory, lower "
            f"{option('memory')} or {option('workers')}, or raise {option('shards')}",
            "the same command resumes",
        ) from None
    else:
        _log.warning("%s; replacing it and redoing its work", loss)


def persist(work: Callable[[], Answer]) -> Answer:
    """Do `work`, which must start the workers that it needs, again if one of them dies or storage is unavailable."""
    attempt = 0
    while True:
        try:
            return work()
        except LOSSES as loss:
            note_loss(loss, attempt)
            attempt += 1
