"""Keeps two runs out of one folder.

On a local disk the system's lock on the folder does it, and ends with the process, however that ends.
Elsewhere a run writes a *lease* and then looks for others: of two that start together, at least one
sees the other. A lease is renewed while its run lives, and is void once it is not.
"""

import contextlib
import fcntl
import json
import os
import socket
import threading
import uuid
from collections.abc import Iterator

import psutil

from spray.errors import InputError, printable
from spray.formats.storage import Place

_LEASE = "_lease-"
_RENEW_SECONDS, _VOID_SECONDS = 10, 60


@contextlib.contextmanager
def locked(folder: Place) -> Iterator[None]:
    """Make the folder, and hold it."""
    try:
        folder.make_folder()
    except OSError as error:
        raise InputError(f"cannot make the folder {folder} ({printable(error)}); give another --out") from None
    if folder.is_local and not os.access(folder.path, os.W_OK | os.X_OK):
        raise InputError(f"{folder} cannot be written to; give another --out")
    with contextlib.ExitStack() as held:
        if not folder.is_local or not _lock_locally(folder, held):
            held.enter_context(_leased(folder))
        yield


def _lock_locally(folder: Place, held: contextlib.ExitStack) -> bool:
    descriptor = os.open(folder.path, os.O_RDONLY)
    held.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another run is writing to {folder}; wait for it, or give another --out") from None
    except OSError:  # a network file system that cannot lock a folder
        return False
    return True


@contextlib.contextmanager
def _leased(folder: Place) -> Iterator[None]:
    lease, done = folder / f"{_LEASE}{uuid.uuid4().hex}", threading.Event()
    holder = json.dumps({"machine": _machine(), "pid": os.getpid()}).encode()

    def renew() -> None:
        while not done.wait(_RENEW_SECONDS):
            with contextlib.suppress(OSError):
                lease.write(holder)

    renewing = threading.Thread(target=renew, daemon=True)
    lease.write(holder)
    renewing.start()
    try:
        now = lease.info().mtime_ns  # by the store's clock, not this machine's
        for entry in folder.entries():
            if entry.base_name.startswith(_LEASE) and entry.base_name != lease.name:
                other = folder / entry.base_name
                if now - entry.mtime_ns < _VOID_SECONDS * 1e9 and _may_live(other):
                    raise InputError(
                        f"another run is writing to {folder}; wait for it, or give another --out. "
                        f"If that run was killed, try again in {_VOID_SECONDS} seconds"
                    )
                other.remove()
        yield
    finally:
        done.set()
        renewing.join()
        lease.remove()


def _may_live(lease: Place) -> bool:
    try:
        holder = json.loads(lease.read())
        return holder["machine"] != _machine() or psutil.Process(holder["pid"]).status() != psutil.STATUS_ZOMBIE
    except (FileNotFoundError, psutil.NoSuchProcess):
        return False


def _machine() -> str:
    """Names the space in which process ids mean something."""
    with contextlib.suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        return f"{boot.read().strip()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()
