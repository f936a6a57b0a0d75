"""What costs a piece of work, and how often the work is tried again."""

import logging
from collections.abc import Callable
from typing import TypeVar

from spray.errors import SprayError, StorageUnavailable, option

Answer = TypeVar("Answer")
Key = TypeVar("Key")

#: How often one piece of work is tried, if its worker keeps dying.
ATTEMPTS = 4
#: The same if storage stays unavailable, though each request has been retried already.
STORAGE_ATTEMPTS = 3

_log = logging.getLogger("spray")


class WorkerLost(Exception):
    """A worker died, or was replaced and has forgotten its job."""


class Kept(dict[Key, Answer]):
    """What a worker keeps from one call to a later one. If that is missing, this worker has replaced another."""

    def __missing__(self, key: Key) -> Answer:
        raise WorkerLost("a worker was replaced")


#: What costs a piece of work, and may not happen again.
LOSSES = WorkerLost, StorageUnavailable


def note_loss(loss: Exception, attempt: int) -> None:
    """Say that work will be redone after one of the `LOSSES`, or give up if this was its last attempt."""
    if isinstance(loss, StorageUnavailable):
        if attempt + 1 >= STORAGE_ATTEMPTS:
            raise loss
        _log.warning("%s; redoing the work that needed it", loss.message)
    elif attempt + 1 >= ATTEMPTS:
        raise SprayError(
            f"gave up after {ATTEMPTS} attempts at one piece of work: {loss}. If it ran out of memory, lower "
            f"{option('memory')} or {option('workers')}, or raise {option('shards')}",
            "the same command resumes",
        ) from None
    else:
        _log.warning("%s; replacing it and redoing its work", loss)


def redo_if_lost(work: Callable[[], Answer]) -> Answer:
    """Do `work`, which must start the workers that it needs, again if one of them dies or storage is unavailable."""
    attempt = 0
    while True:
        try:
            return work()
        except LOSSES as loss:
            note_loss(loss, attempt)
            attempt += 1
