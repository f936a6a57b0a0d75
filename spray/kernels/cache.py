"""Keeps compiled kernels from one process to the next. That is only ever a saving: whatever goes wrong costs time.

An entry is one file, for one kernel, set of types and processor. It starts with a checksum, since damaged machine code
would crash, and it is written under another name first. It is code that will run, so it must be this user's or root's.

Numba's own cache notices a change only in the kernel's file, not in what the kernel calls, and compiles again for every
place that the code is unpacked in.
"""

import contextlib
import errno
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, cast

import numba

COMPILING = "compiling the kernels that this job needs; later runs reuse them"

_SUBFOLDER = f"numba-{numba.__version__}-{sys.implementation.cache_tag}"
#: How long to wait for another process to compile a kernel. It may have been suspended.
_PATIENCE = 60
_IMPORT = re.compile(r"^(?:try:\s+)?from (spray[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_log = logging.getLogger("spray")

#: Why this process could not save some kernel in `cache_folder()`.
failures_to_save: list[OSError] = []


def cache_folder() -> Path:
    """Where compiled kernels are kept: never in the installation, which may be read-only."""
    if named := os.environ.get("SPRAY_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(named).absolute()
    if home := os.environ.get("XDG_CACHE_HOME"):
        return Path(home, "spray")
    import platformdirs

    return platformdirs.user_cache_path("spray", appauthor=False)


def entries() -> Iterator[Path]:
    """The files of the kernels that this version of Numba has compiled."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            yield from folder.glob("*.nbc")


def has_compiled() -> bool:
    return any(entries())


@functools.cache
def stamp_of(module: str) -> str:
    """Changes with the text of a module, and of each module of spray's that it has imported, other than this one."""
    text = Path(getattr(sys.modules[module], "__file__", None) or __file__).read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for package, names in _IMPORT.findall(text):
        for imported in (package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))):
            if imported != __name__ and imported in sys.modules and not hasattr(sys.modules[imported], "__path__"):
                digest.update(stamp_of(imported).encode())
    return digest.hexdigest()


class Cached:
    """Stands in for one of Numba's pipelines, and runs it only if the kernel is not in the cache."""

    def __init__(self, pipeline: Callable[..., Any], stamp: str, *arguments: Any) -> None:
        self._pipeline, self._stamp = functools.partial(pipeline, *arguments), stamp
        _, self._context, _, self._types, *_ = arguments

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        name = self._name(function)
        if name is None:
            return self._pipeline().compile_extra(function)
        if (found := self._load(name)) is not None:
            return found
        with _turn(name):  # of workers that need it together, the first compiles and the rest load its work
            if (found := self._load(name)) is None:
                _announce()
                found = self._pipeline().compile_extra(function)
                with contextlib.suppress(Exception):
                    if not found.library.has_dynamic_globals:
                        _write(name, numba.core.serialize.dumps(found._reduce()))
        return found

    def _name(self, function: Callable[..., Any]) -> str | None:
        """None if the kernel cannot be kept."""
        try:
            target = self._context.codegen().magic_tuple(), os.environ.get("NUMBA_BOUNDSCHECK")
        except AttributeError:
            return None
        key = repr((self._stamp, function.__qualname__, [_in_full(kind) for kind in self._types], target))
        title = f"{function.__module__.removeprefix('spray.')}.{function.__name__}"
        return None if function.__closure__ else f"{title}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"

    def _load(self, name: str) -> Any:
        with contextlib.suppress(Exception):
            if (stored := _read(name)) is not None:
                numba.core.runtime.rtsys.initialize(self._context)
                found = numba.core.compiler.CompileResult._rebuild(self._context, *pickle.loads(stored))
                self._context.insert_user_function(found.entry_point, found.fndesc, [found.library])
                return found
        return None


def _in_full(kind: Any) -> object:
    """A type's own name does not tell two classes of named tuple apart."""
    if isinstance(kind, numba.types.BaseTuple):
        return getattr(kind, "instance_class", None), getattr(kind, "fields", None), [*map(_in_full, cast(Any, kind))]
    return str(kind)


def _folders() -> Iterator[Path]:
    """The second serves where the first is read-only, full or another user's."""
    yield cache_folder() / _SUBFOLDER
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), f"spray-cache-{_user()}", _SUBFOLDER)


@functools.cache
def _user() -> int:
    """The owner of what this process makes. On Windows that is 0, as it is for every file."""
    reading, writing = os.pipe()
    with open(reading), open(writing, "w"):
        return os.fstat(reading).st_uid


def _is_trusted(descriptor: int) -> bool:
    return os.fstat(descriptor).st_uid in (_user(), 0)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _read(name: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError), (folder / name).open("rb") as file:
            if _is_trusted(file.fileno()) and file.read(32) == _checksum(name, content := file.read()):
                return content
    return None


def _write(name: str, content: bytes) -> None:
    for folder in _folders():
        try:
            return _write_in(folder, name, content)
        except OSError as error:
            failures_to_save.append(error)


def _write_in(folder: Path, name: str, content: bytes) -> None:
    folder.mkdir(0o755, parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(".draft", dir=folder)
    try:
        with open(descriptor, "wb") as file:
            if not _is_trusted(descriptor):
                raise PermissionError(errno.EPERM, "the file system gives new files to another user")
            file.write(_checksum(name, content) + content)
        os.chmod(draft, 0o644)  # what root compiles for an image serves every user
        os.replace(draft, folder / name)
    finally:
        Path(draft).unlink(missing_ok=True)


@contextlib.contextmanager
def _turn(name: str) -> Iterator[None]:
    """Hold an entry's lock, if there is one to be had."""
    import filelock

    with contextlib.ExitStack() as held:
        for folder in _folders():
            with contextlib.suppress(OSError, NotImplementedError):
                folder.mkdir(0o755, parents=True, exist_ok=True)
                with contextlib.suppress(filelock.Timeout):
                    held.enter_context(filelock.FileLock(folder / f"{name}.lock", _PATIENCE))
                break
        yield


@functools.cache
def _announce() -> None:
    """Explain the wait, once a process."""
    _log.info(COMPILING)
