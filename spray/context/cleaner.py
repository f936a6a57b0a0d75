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

_Chores = queue.SimpleQueue[Callable[[], object]]
#: By process id. A fork has no thread, so what it inherits is never cleared up by it.
_queues: dict[int, _Chores] = {}


def _chores() -> _Chores:
    fresh = _Chores()
    if (chores := _queues.setdefault(os.getpid(), fresh)) is fresh:
        threading.Thread(target=_work, args=(chores,), name="spray-cleaner", daemon=True).start()
    return chores


def _work(chores: _Chores) -> None:
    while True:
        try:
            chores.get()()
        except Exception as error:
            _log.debug("could not clear up: %s", error)


def when_dropped(owner: object, chore: Callable[[], object]) -> Callable[[], object]:
    """Do `chore`, which must not refer to `owner`, soon after that is dropped.

    Return what cancels it, which gives a true value to its first caller alone.
    """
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
