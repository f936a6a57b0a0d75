"""Temporary folders that do not outlive their use, even if their owner is killed.

The owner holds a lock on its folder. Whoever makes the next one clears away those that nobody holds. Machines may
share a temporary folder and yet not see each other's locks, so each clears away only its own.
"""

import contextlib
import os
import shutil
import socket
import stat
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from spray import platforms
from spray.storage.places import Place

_PREFIX = "spray-tmp-"
#: An empty folder inside, whose name goes on with the names of the machine that holds the lock.
_MARK = "locked"
#: An empty folder this young may not have been locked yet.
_GRACE_SECONDS = 2


class Scratch:
    def __init__(self, within: str | None = None) -> None:
        path = tempfile.mkdtemp(prefix=_PREFIX, dir=within)
        unlock = None
        with contextlib.suppress(OSError):
            unlock = platforms.lock(path, wait=True)
        self.place, self._closing = Place.of(path), threading.RLock()
        self._remove = weakref.finalize(self, _remove, path, unlock, os.getpid())
        Path(path, " ".join([_MARK, *_machine_names()])).mkdir()
        clear_abandoned(within)

    def close(self) -> None:
        """It is gone when this returns, even if another thread began to close it first."""
        with self._closing:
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
            if _lock_can_tell(path):
                platforms.lock(path)()
                shutil.rmtree(path, ignore_errors=True)


def _lock_can_tell(path: Path) -> bool:
    """Whether this is a folder of ours that would be locked by now, on this machine, if it were in use."""
    status = path.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != platforms.user_id():
        return False
    names = [name for name in os.listdir(path) if not name.startswith(".")]
    for name in names:
        if name.startswith(f"{_MARK} "):
            return any(each in _machine_names() for each in name.split()[1:])
    return bool(names) or time.time() - status.st_mtime > _GRACE_SECONDS


def _machine_names() -> list[str]:
    """The running system's, which its containers share; and the host's, which outlasts a restart."""
    return [quote(name, safe="") for name in (platforms.machine_name().split()[0], socket.gethostname())]
