"""All that differs between Linux, macOS and Windows. No other module uses what only some of them have.

Each Windows branch also runs on Linux, where the tests force it by setting `WINDOWS`.
"""

import contextlib
import errno
import functools
import io
import ntpath
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, cast

WINDOWS = sys.platform == "win32"

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_SOCKET_BYTES = 2**22
_FORBIDDEN_NAME = re.compile(r'.*[<>:"|?*\x00-\x1f].*|.*[ .]|(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\..*)?', re.I | re.S)
#: Windows's numbers for a file that another program has open, or has locked a part of.
_IN_USE = (32, 33)


# Files.


def with_slashes(path: str) -> str:
    """Only on Windows does a backslash part two names."""
    return path.replace("\\", "/") if WINDOWS else path


def forbidden_name(path: str) -> str | None:
    """The first name in an absolute path, with slashes, that no file here can have."""
    names = ntpath.splitdrive(path)[1].split("/") if WINDOWS else []
    return next(filter(_FORBIDDEN_NAME.fullmatch, names), None)


def is_in_use(error: Exception) -> bool:
    """Whether a file was refused because another program has it open, as a virus scanner does for a moment."""
    return getattr(error, "winerror", None) in _IN_USE


def may_map_files() -> bool:
    """Windows can neither remove nor replace a file while any process has it mapped."""
    return not WINDOWS


def lock(path: str | Path, wait: bool = False) -> Callable[[], None]:
    """Lock a folder, and return what unlocks it. So does the process's end.

    Raises `BlockingIOError` if another holds it, and any other `OSError` if the file system has no locks.
    """
    with contextlib.ExitStack() as held:
        held.callback(_lock(path, wait))
        try:
            held.callback(_lock(path, wait=False))
        except BlockingIOError:
            return held.pop_all().close
    raise OSError(errno.ENOLCK, "the file system grants every lock")


def _lock(path: str | Path, wait: bool) -> Callable[[], None]:
    if sys.platform == "win32" or WINDOWS:
        import filelock

        held = filelock.FileLock(Path(path, ".lock"), thread_local=False)
        try:
            held.acquire(blocking=wait)
        except filelock.Timeout:
            raise BlockingIOError(errno.EAGAIN, "it is locked") from None
        return held.release
    else:
        import fcntl

        descriptor = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BaseException:
            os.close(descriptor)
            raise
        return functools.partial(os.close, descriptor)


def flush(path: str) -> None:
    """See that a file, or a folder's list of names, would outlast a loss of power."""
    if WINDOWS and os.path.isdir(path):  # which it cannot open
        return
    descriptor = os.open(path, os.O_RDWR if WINDOWS else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # not every mount can
            raise
    finally:
        os.close(descriptor)


def user_id() -> int:
    """As `st_uid` gives it. On Windows that is 0 for everybody, and each user has a temporary folder of their own."""
    if sys.platform == "win32":
        return 0
    else:
        return os.getuid()


def home_variable() -> str:
    """The one that `~` stands for."""
    return "USERPROFILE" if WINDOWS else "HOME"


def folder_for_sockets(longest: int) -> str:
    """The temporary folder, or if its path is longer than that and sockets have paths, one that is not."""
    return tempfile.gettempdir() if WINDOWS or len(tempfile.gettempdir()) <= longest else "/tmp"


# The machine.


def machine_name() -> str:
    """Names the space in which process ids mean something. Its first word names the running system."""
    with contextlib.suppress(OSError):
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def allowed_cores() -> int:
    """On how many this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def control_group_settings(controller: str, name: str) -> Iterator[str]:
    """On Linux, a setting of this process's control group and of each above it. Version 2 names no controller."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                for level in (group, *group.parents):
                    with contextlib.suppress(OSError):
                        yield (_CGROUPS / controller / level / name).read_text().strip()


# Processes.


def interrupt() -> None:
    """Do to this process what Ctrl-C does, from any thread."""
    if WINDOWS:  # where `os.kill` would end it on the spot
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


def start_child(command: Sequence[str], environment: Mapping[str, str]) -> tuple["subprocess.Popen[bytes]", IO[bytes]]:
    """A process that Ctrl-C does not reach, and a stream both ways. The process must call `join_parent`."""
    if sys.platform == "win32" or WINDOWS:
        child = subprocess.Popen(
            [*command, str(os.getpid())],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**environment, "PYTHONUNBUFFERED": ""},  # so that nothing printed at its start gets into the stream
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        return child, _both_ways(child.stdout, child.stdin)
    else:
        ours, theirs = socket.socketpair()
        with ours, theirs, contextlib.ExitStack() as then:
            with contextlib.suppress(OSError):  # macOS refuses what it cannot grant
                theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BYTES)
            # A scheduler signals every process of a job, whatever its group. The child inherits the mask.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            then.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
            child = subprocess.Popen(
                [*command, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=environment,
                process_group=0,
            )
            return child, cast(IO[bytes], ours.makefile("rwb"))


def join_parent() -> IO[bytes]:
    """The other end of the stream. From now on this process ends as soon as its parent does, however that ends."""
    wait_for_parent: Callable[[], object]
    if WINDOWS:
        import psutil

        stream = _both_ways(io.FileIO(os.dup(0), "r"), io.FileIO(os.dup(1), "w"))
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2 if sys.stderr else os.open(os.devnull, os.O_WRONLY), 1)
        wait_for_parent = psutil.Process(int(sys.argv[-1])).wait
    else:
        stream = cast(IO[bytes], socket.socket(fileno=int(sys.argv[-1])).makefile("rwb"))
        wait_for_parent = functools.partial(os.read, 0, 1)  # returns when the parent's end closes

    def follow() -> None:
        wait_for_parent()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
    return stream


def _both_ways(reader: object, writer: object) -> IO[bytes]:
    return cast(IO[bytes], io.BufferedRWPair(cast(io.RawIOBase, reader), cast(io.RawIOBase, writer)))
