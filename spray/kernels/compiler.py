"""How kernels are compiled and cached: every Numba setting is here.

A kernel fills arrays that its caller owns and allocates nothing. That lets it run without Numba's
reference counts, which cost more than the work in a tight loop, and without the GIL.

Some of this leans on names that Numba does not promise to keep. Each is looked up by `_internal` or tried
under `_UNLIKE`, so that a Numba without one costs time and nothing else.
"""

import contextlib
import fcntl
import functools
import hashlib
import importlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, overload

Function = TypeVar("Function", bound=Callable[..., Any])

#: What using an internal raises once it has changed.
_UNLIKE = (AttributeError, TypeError)

#: Makes an integer a signed 64-bit one. Numba would join an unsigned and a signed one into a float, and
#: compile a function again for each type, or literal, that it is given.
wide: Callable[[Any], int] = cast(Any, np.int64)

COMPILING = "compiling the kernels that this job needs; later runs reuse them"

_IMPORT = re.compile(r"^from (spray[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_log = logging.getLogger("spray")


def _internal(module: str, name: str) -> Any:
    """One of Numba's own names, or None if this Numba has no such thing."""
    try:
        return getattr(importlib.import_module(f"numba.core.{module}"), name)
    except (ImportError, AttributeError):
        return None


def _settings(**speedups: bool) -> dict[str, Any]:
    """Those of the settings that this Numba knows."""
    known = _internal("cpu", "CPUTargetOptions")
    return {"error_model": "numpy"} | {
        name: on for name, on in (speedups | {"_nrt": False}).items() if hasattr(known, name)
    }


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled at first use, once a machine."""
    config: Any = numba.config
    if not hasattr(config, "CACHE_LOCATOR_CLASSES"):  # Numba's own cache would miss a change in what a kernel calls
        return cast(Function, numba.njit(nogil=True, **_settings())(function))
    theirs, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        compiled: Any = numba.njit(cache=True, nogil=True, **_settings(no_cfunc_wrapper=True))(function)
    finally:  # the program's own kernels are cached as before
        config.CACHE_LOCATOR_CLASSES = theirs
    with contextlib.suppress(*_UNLIKE):
        _load_lightly(compiled._cache)
    with contextlib.suppress(*_UNLIKE):
        lock = Path(compiled.stats.cache_path, f"{function.__name__}.lock")
        compiled.compile = _one_process_at_a_time(compiled.compile, lock)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small function that only compiled code calls. It leaves no call behind."""
    return cast(Function, _compiler(no_cpython_wrapper=True, forceinline=True)(function))


def routine(function: Function) -> Function:
    """A large or recursive function that only compiled code calls."""
    return cast(Function, _compiler(no_cpython_wrapper=True)(function))


def primitive(function: Callable[..., Any]) -> Callable[..., Any]:
    """An operation written in LLVM's own terms: given its arguments' types, a signature and an emitter."""
    return cast(Any, intrinsic(function))


def by_type(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Declares how compiled code does `function`: given its arguments' types, the body to inline."""
    return cast(Any, overload(function, jit_options=cast(Any, _settings(forceinline=True)), strict=False))


def _compiler(**speedups: bool) -> Any:
    return cast(Any, numba).njit(**_settings(no_cfunc_wrapper=True, **speedups))


@functools.cache
def cache_folder() -> Path:
    """Where compiled kernels are kept: never in the installation, which may be read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (
        Path(os.environ.get("SPRAY_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR") or Path(home, "spray")),
        Path(tempfile.gettempdir(), f"spray-cache-{os.getuid()}"),
    ):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            continue
        # The cache is code that will run, so one in a shared place must be this user's own.
        if os.access(folder, os.W_OK) and folder.stat().st_uid in (os.getuid(), 0):
            return folder
    return Path(tempfile.mkdtemp(prefix="spray-cache-"))


def has_compiled() -> bool:
    """Whether any kernel is in the cache."""
    return any(cache_folder().glob("*/*/*.nbi"))


class Locator:
    """Tells Numba where a kernel is cached.

    Numba notices a change only in the kernel's own file, not in what the kernel calls, and compiles again
    for every new place that the code is unpacked in. So the folder is named after the text of the module
    and of every spray module that it imports, and after nothing else of spray's.
    """

    def __init__(self, module: str) -> None:
        self._folder = cache_folder() / f"numba-{numba.__version__}" / _stamp(module)

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "Locator":
        return cls(function.__module__)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return "0"


@functools.cache
def _stamp(module: str) -> str:
    path = Path(getattr(sys.modules[module], "__file__", None) or __file__)
    text = path.read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for package, names in _IMPORT.findall(text):
        for imported in (package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))):
            if imported in sys.modules and not hasattr(sys.modules[imported], "__path__"):
                digest.update(_stamp(imported).encode())
    return digest.hexdigest()[:16]


def _one_process_at_a_time(compile_: Callable[[Any], Any], lock: Path) -> Callable[[Any], Any]:
    """Workers that need a kernel together queue up: the first compiles, and the rest load its work."""

    # Taken first, as Numba takes it, so that two threads never hold one lock each.
    compiling = _internal("compiler_lock", "global_compiler_lock")
    if compiling is None:
        return compile_

    def compile_once(signature: Any) -> Any:
        lock.parent.mkdir(parents=True, exist_ok=True)
        with compiling, lock.open("a") as held:
            with contextlib.suppress(OSError):  # a file system without locks only costs time
                fcntl.flock(held, fcntl.LOCK_EX)
            return compile_(signature)

    return compile_once


def _load_lightly(cache: Any) -> None:
    """Before it loads a kernel Numba imports all that it could compile, SciPy's BLAS included, which takes
    longer than a small job. Loading needs only its runtime; compiling imports the rest for itself."""

    load_fully = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            _internal("runtime", "rtsys").initialize(context)
            with cache._guard_against_spurious_io_errors():
                return cache._load_overload(signature, context)
        except _UNLIKE:
            return load_fully(signature, context)

    cache.load_overload = load


def _announce_compiling() -> None:
    """Explain the wait, the first time that this process has to compile."""

    class Notice(_internal("event", "Listener")):  # type: ignore[misc]
        said = False

        def on_start(self, started: Any) -> None:
            with contextlib.suppress(KeyError, *_UNLIKE):
                if not self.said and started.data["dispatcher"].py_func.__module__.startswith("spray."):
                    self.said = True
                    _log.info(COMPILING)

        def on_end(self, ended: Any) -> None:
            """Nothing to say."""

    _internal("event", "register")("numba:compile", Notice())


with contextlib.suppress(ValueError, *_UNLIKE):
    _announce_compiling()
