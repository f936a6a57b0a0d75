"""Temporary folders that do not outlive their use, even if their owner is killed.

The owner holds a lock on its folder. Whoever makes the next one clears away those that nobody holds.
"""

import contextlib
import fcntl
import os
import shutil
import tempfile
import time
import weakref
from pathlib import Path

from spray.storage.places import Place

_PREFIX = "spray-tmp-"
#: A folder this young may not have been locked yet.
_GRACE_SECONDS = 2


class Scratch:
    def __init__(self, within: str | None = None) -> None:
        path = tempfile.mkdtemp(prefix=_PREFIX, dir=within)
        descriptor = os.open(path, os.O_RDONLY)
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        self.place = Place.of(path)
        self._remove = weakref.finalize(self, _remove, path, descriptor, os.getpid())
        for other in Path(path).parent.glob(f"{_PREFIX}*"):
            _remove_if_abandoned(other)

    def close(self) -> None:
        self._remove()


def _remove(path: str, descriptor: int, owner: int) -> None:
    """The garbage collector may run this inside any other call, so it takes no lock."""
    if os.getpid() == owner:  # not a fork of it
        shutil.rmtree(path, ignore_errors=True)
    os.close(descriptor)


def _remove_if_abandoned(path: Path) -> None:
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            status = os.fstat(descriptor)
            is_settled = time.time() - status.st_mtime > _GRACE_SECONDS or any(path.iterdir())
            if status.st_uid == os.getuid() and is_settled:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(path, ignore_errors=True)
        finally:
            os.close(descriptor)
