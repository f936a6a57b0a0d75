"""How long a call to storage is tried again, and what may cut that short."""

import contextlib
import contextvars
import dataclasses
import logging
import math
import os
import random
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from spray.errors import InputError, SprayError, StorageUnavailable, quoted

Answer = TypeVar("Answer")

_SETTING, _RETRY_SECONDS = "SPRAY_RETRY_SECONDS", 60.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.0
_TIDYING_SECONDS = 10.0
#: Trouble that lasts this long is worth a notice.
_NOTICE_SECONDS = 5.0
_THREADS = 8

_log = logging.getLogger("spray")


@dataclasses.dataclass(frozen=True)
class _Limits:
    deadline: float = math.inf
    stop: threading.Event = dataclasses.field(default_factory=threading.Event)
    #: Is called before a call is made again, and raises if it must not be.
    guard: Callable[[], None] | None = None


_USUAL = _Limits()
_limits = contextvars.ContextVar("limits", default=_USUAL)


def retry_seconds() -> float:
    text = os.environ.get(_SETTING) or str(_RETRY_SECONDS)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise InputError(f"{_SETTING} is {quoted(text)}", "set it to a number of seconds")


def retried(call: Callable[[], Answer], seconds: float) -> Answer:
    """Make a call, and again for so many seconds while it raises `StorageUnavailable`."""
    limits, began, pause, has_told = _limits.get(), time.monotonic(), _FIRST_PAUSE, False
    deadline = min(began + seconds, limits.deadline)
    while True:
        try:
            return call()
        except StorageUnavailable as error:
            now = time.monotonic()
            if now - began > _NOTICE_SECONDS and now < deadline and not has_told:
                _log.info("%s. Trying again for up to %.0f s", error.message, deadline - now)
                has_told = True
            if now >= deadline or limits.stop.wait(min(pause * random.uniform(0.5, 1), deadline - now)):
                fault = f"{error.fault} after trying for {now - began:.0f} s"
                raise StorageUnavailable(fault, error.cure) from None
        pause = min(2 * pause, _LONGEST_PAUSE)
        if limits.guard:
            with retrying(guard=None):
                limits.guard()


@contextlib.contextmanager
def retrying(**changes: Any) -> Iterator[None]:
    """Change the `_Limits` of this thread's calls."""
    before = _limits.get()
    _limits.set(dataclasses.replace(before, **changes))
    try:
        yield
    finally:
        _limits.set(before)


@contextlib.contextmanager
def tidying() -> Iterator[None]:
    """For clearing up, which is tried briefly and never hides how the work itself ended."""
    deadline = min(_limits.get().deadline, time.monotonic() + _TIDYING_SECONDS)
    try:
        with retrying(deadline=deadline):
            yield
    except (SprayError, OSError) as error:
        _log.debug("could not clear up: %s", error)


class Requests:
    """Calls to storage that run side by side. Those under way stop being retried when the block ends."""

    def __init__(self) -> None:
        self._pool, self._stop = ThreadPoolExecutor(_THREADS), threading.Event()

    def __enter__(self) -> "Requests":
        return self

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)

    def submit(self, call: Callable[..., Answer], *arguments: Any) -> Future[Answer]:
        with retrying(stop=self._stop):
            context = contextvars.copy_context()
        return self._pool.submit(lambda: context.run(call, *arguments))


def side_by_side(call: Callable[[Any], Answer], items: Iterable[Any]) -> list[Answer]:
    with Requests() as requests:
        return [future.result() for future in [requests.submit(call, item) for item in items]]
