"""Keeps two runs out of one folder.

On a local disk the system's lock on the folder does it, and ends with the process, however that ends.
Elsewhere a run writes a *lease* and then looks for others: of two that start together, at least one
sees the other. A lease is renewed while its run lives, and is void once it is not.
"""

import contextlib
import fcntl
import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator

import psutil

from spray.errors import InputError, SprayError, printable
from spray.store.places import Place

_LEASE = "_lease-"
_RENEW_SECONDS, _VOID_SECONDS = 10, 60
#: Where Ray unpacks a submitted job's working directory.
_RAY_COPIES = "/runtime_resources/working_dir_files/"

_log = logging.getLogger("spray")


@contextlib.contextmanager
def locked(folder: Place) -> Iterator[Callable[[], None]]:
    """Make the folder, and hold it. Gives a function that raises if the hold has been lost."""
    try:
        folder.make_folder()
    except OSError as error:
        raise InputError(f"cannot make the folder {folder} ({printable(error)}); give another --out") from None
    if folder.is_local and not os.access(folder.path, os.W_OK | os.X_OK):
        raise InputError(f"{folder} cannot be written to; give another --out")
    if folder.is_local and _RAY_COPIES in folder.path:
        _log.warning(
            "the output goes to %s, in a copy of the working directory that Ray may delete after the job; "
            "move it soon, or give --out a URI or an absolute path",
            printable(folder.path),
        )
    with contextlib.ExitStack() as held:
        is_locked = folder.is_local and _lock_locally(folder, held)
        yield (lambda: None) if is_locked else held.enter_context(_leased(folder))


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
def _leased(folder: Place) -> Iterator[Callable[[], None]]:
    lease, done = folder / f"{_LEASE}{uuid.uuid4().hex}", threading.Event()
    holder = json.dumps({"machine": _machine(), "pid": os.getpid()}).encode()

    renewed = time.time()  # which, unlike the monotonic clock, runs on while the machine sleeps

    def is_held() -> bool:
        return time.time() - renewed < _VOID_SECONDS - _RENEW_SECONDS

    def renew() -> None:
        nonlocal renewed
        while not done.wait(_RENEW_SECONDS) and is_held():
            with contextlib.suppress(OSError):
                began = time.time()
                lease.write(holder)
                renewed = began

    def check_held() -> None:
        if not is_held():
            raise SprayError(f"this run could not renew its hold on {folder} in time; the same command resumes it")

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
        yield check_held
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
