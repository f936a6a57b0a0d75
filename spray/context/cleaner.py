"""Clears up after objects that were dropped, on a thread of its own.

The garbage collector can run in the middle of any call, whatever locks that holds. So a finalizer here only puts
its work on a queue, which is safe at any point.
"""

import logging
import os
import queue
import threading
import weakref
from collections.abc import Callable

_log = logging.getLogger("spray")


class _Cleaner:
    def __init__(self) -> None:
        self.chores: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        threading.Thread(target=self._work, name="spray-cleaner", daemon=True).start()

    def _work(self) -> None:
        while True:
            try:
                self.chores.get()()
            except Exception as error:
                _log.debug("could not clear up: %s", error)


#: By process id. A fork has no thread, so what it inherits is never cleared up by it.
_cleaners: dict[int, _Cleaner] = {}


def _chores() -> "queue.SimpleQueue[Callable[[], object]]":
    return (_cleaners.get(os.getpid()) or _cleaners.setdefault(os.getpid(), _Cleaner())).chores


def when_dropped(owner: object, chore: Callable[[], object]) -> Callable[[], object]:
    """Do `chore`, which must not refer to `owner`, soon after that is dropped. Return what cancels it."""
    finalizer = weakref.finalize(owner, _chores().put, chore)
    finalizer.atexit = False
    return finalizer.detach


def wait() -> None:
    """Wait until the chores that are due have been done, and any that those made due."""
    while True:
        _chores().put((done := threading.Event()).set)
        done.wait()
        if _chores().empty():
            return
