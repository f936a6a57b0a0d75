"""Keeps two runs out of one folder.

A run writes a *lease* and then looks for others: of two that start together, at least one sees the other.
A lease is renewed while its run lives, and is void once it is not. A local folder also gets the system's
lock, which is not enough alone: on a network file system it succeeds, but binds only this machine.
"""

import contextlib
import json
import logging
import os
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterator

import psutil
import pyarrow.fs as pafs

from spray import platforms
from spray.errors import InputError, SprayError, StorageDenied, option, printable
from spray.storage.places import Place
from spray.storage.retries import retrying, tidying
from spray.storage.scratch import clear_abandoned

_LEASE = "_lease-"
#: What a kill can leave of a lease or a `_SUCCESS` that was being written.
_HALF_WRITTEN = re.compile(r"\.(_lease-|_SUCCESS).*\.draft")
_RENEW_SECONDS, _VOID_SECONDS = 10, 60
#: Where Ray unpacks a submitted job's working directory.
_RAY_COPIES = "/runtime_resources/working_dir_files/"

#: The names of the leases that this process holds.
_held: set[str] = set()

_log = logging.getLogger("spray")


@contextlib.contextmanager
def locked(folder: Place) -> Iterator[Callable[[], None]]:
    """Make the folder, and hold it. Gives a function that raises if the hold has been lost.

    A folder that was made here, and is left empty, goes again.
    """
    clear_abandoned()  # an earlier run may have been killed, and this one may need no scratch folder of its own
    with contextlib.ExitStack() as held:
        try:
            is_new = _make(folder)
            lock = _lock_locally(folder, held) if folder.is_local else None
            if is_new:
                held.callback(_remove_if_empty, folder.path)
            lease = _Lease(folder, lock)
            held.callback(lease.release)
            lease.take()
        except StorageDenied as error:
            fault = f"{folder} cannot be written to: {error.fault}"
            raise InputError(fault, f"{error.cure}, or give another {option('out')}") from None
        with retrying(guard=lease.check):  # a write that is tried again later must still be ours to make
            yield lease.check


def _make(folder: Place) -> bool:
    """Return whether a local folder is new."""
    try:
        info = folder.info()
    except StorageDenied:
        if folder.is_local:
            raise
        return False  # credentials for a prefix may not look at the key of the same name
    if info.is_file:
        raise InputError(f"{folder} is a file", f"give {option('out')} a folder")
    folder.make_folder()
    if folder.is_local and _RAY_COPIES in folder.path:
        _log.warning(
            "the output goes to %s, in a copy of the working directory that Ray may delete after the job; "
            f"move it soon, or give {option('out')} a URI or an absolute path",
            printable(folder.path),
        )
    return folder.is_local and info.type == pafs.FileType.NotFound


def _remove_if_empty(path: str) -> None:
    with contextlib.suppress(OSError):
        os.rmdir(path)


def _lock_locally(folder: Place, held: contextlib.ExitStack) -> str | None:
    """Return a name for the lock, which no other process can then hold; or None if there is no such lock."""
    if platforms.WINDOWS:  # which would need a file in the user's folder
        return None
    try:
        held.callback(platforms.lock(folder.path))
        status = os.stat(folder.path)
    except BlockingIOError:
        raise InputError(
            f"another run is writing to {folder}", f"wait for it, or give another {option('out')}"
        ) from None
    except OSError:
        return None
    return f"{platforms.machine_name().split()[0]} {status.st_dev} {status.st_ino}"


class _Lease:
    def __init__(self, folder: Place, lock: str | None) -> None:
        self._folder, self._lock, self._file = folder, lock, folder / f"{_LEASE}{uuid.uuid4().hex}"
        self._holder = json.dumps({"machine": platforms.machine_name(), "pid": os.getpid(), "lock": lock}).encode()
        self._renewed = time.time()  # which, unlike the monotonic clock, runs on while the machine sleeps
        self._is_lost, self._turn, self._done = False, threading.Lock(), threading.Event()
        self._renewing = threading.Thread(target=self._keep_renewing, daemon=True)

    def take(self) -> None:
        _held.add(self._file.name)
        self._file.write(self._holder)
        if self._has_rival():
            raise InputError(
                f"another run is writing to {self._folder}",
                f"wait for it, or give another {option('out')}. "
                f"If that run was killed, try again in {_VOID_SECONDS} seconds",
            )
        self._renewing.start()

    def check(self) -> None:
        with self._turn, retrying(guard=None):
            if self._has_lapsed():
                self._renew()
        if self._is_lost:
            raise SprayError(
                f"this run has lost its hold on {self._folder}: it could not renew its lease in time, or that was "
                "deleted",
                "the same command goes on, unless another run is writing there",
            )

    def release(self) -> None:
        self._done.set()
        if self._renewing.is_alive():
            self._renewing.join()
        _held.discard(self._file.name)
        with tidying():
            self._file.remove()

    def _keep_renewing(self) -> None:
        while not self._done.wait(_RENEW_SECONDS):
            with self._turn, retrying(deadline=0), tidying():  # the next renewal is its retry
                self._renew()

    def _has_lapsed(self) -> bool:
        return time.time() - self._renewed >= _VOID_SECONDS - 2 * _RENEW_SECONDS

    def _renew(self) -> None:
        """A lease that has lapsed is good again unless another run has come, and that one deletes it first."""
        began = time.time()
        self._is_lost = self._is_lost or not self._file.exists()
        if not self._is_lost:
            self._file.write(self._holder)
            self._is_lost = self._has_lapsed() and self._has_rival()
            self._renewed = began

    def _has_rival(self) -> bool:
        """Whether another run's lease is in force. Void ones are deleted."""
        entries = {entry.base_name: entry for entry in self._folder.entries()}
        now = (entries.get(self._file.name) or self._file.info()).mtime_ns  # by the store's clock
        if now is None:  # it was deleted as void
            return True
        for name, entry in entries.items():
            if name.startswith(_LEASE) and name != self._file.name:
                if now - entry.mtime_ns < _VOID_SECONDS * 1e9 and self._may_live(self._folder / name):
                    return True
                (self._folder / name).remove()
        for name in filter(_HALF_WRITTEN.fullmatch, entries):
            (self._folder / name).remove()
        return False

    def _may_live(self, lease: Place) -> bool:
        try:
            holder = json.loads(lease.read())
            if holder["machine"] != platforms.machine_name():  # another container's would hold the same lock
                return self._lock is None or holder.get("lock") != self._lock
            if holder["pid"] == os.getpid():
                return lease.name in _held
            return bool(psutil.Process(holder["pid"]).status() != psutil.STATUS_ZOMBIE)
        except (FileNotFoundError, psutil.NoSuchProcess):
            return False
        except (ValueError, KeyError, TypeError, psutil.AccessDenied):  # only its age can tell
            return True
