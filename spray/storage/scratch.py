"""Temporary folders that do not outlive their use, even if their owner is killed.

The owner holds a lock on its folder. Whoever makes the next one clears away those that nobody holds.
"""

import contextlib
import os
import shutil
import stat
import tempfile
import time
import weakref
from collections.abc import Callable
from pathlib import Path

from spray import platforms
from spray.storage.places import Place

_PREFIX = "spray-tmp-"
#: An empty folder this young may not have been locked yet.
_GRACE_SECONDS = 2


class Scratch:
    def __init__(self, within: str | None = None) -> None:
        path = tempfile.mkdtemp(prefix=_PREFIX, dir=within)
        unlock = None
        with contextlib.suppress(OSError):
            unlock = platforms.lock(path, wait=True)
            Path(path, "locked").mkdir()
        self.place = Place.of(path)
        self._remove = weakref.finalize(self, _remove, path, unlock, os.getpid())
        clear_abandoned(within)

    def close(self) -> None:
        self._remove()


def _remove(path: str, unlock: Callable[[], None] | None, owner: int) -> None:
    """The garbage collector may run this inside any other call, so it takes no lock."""
    if os.getpid() == owner:  # not a fork of it
        if unlock:  # first, since Windows removes no file that is open
            unlock()
        shutil.rmtree(path, ignore_errors=True)


def clear_abandoned(within: str | None = None) -> None:
    for path in Path(within or tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with contextlib.suppress(OSError):
            status = path.lstat()
            is_ours = stat.S_ISDIR(status.st_mode) and status.st_uid == platforms.user_id()
            if is_ours and (time.time() - status.st_mtime > _GRACE_SECONDS or any(path.glob("[!.]*"))):
                platforms.lock(path)()
                shutil.rmtree(path, ignore_errors=True)
