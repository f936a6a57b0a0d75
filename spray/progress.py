"""What a run says on standard error: a bar on a terminal, plain lines in a log.

Everything goes through the logger "spray", as plain text, so nothing in an id or a path is markup.
"""

import contextlib
import logging
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

from spray.errors import so_many, worded

_LINE_SECONDS = 5.0
#: A stage that is over sooner than this gets no bar.
_BAR_SECONDS = 0.5

_log = logging.getLogger("spray")


class _Lines(logging.Handler):
    """Writes to whatever standard error is just then, so that a bar can keep its place below."""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):  # a closed pipe is no reason to lose a run
            warning = "warning: " * (record.levelno >= logging.WARNING)
            print(f"spray: {warning}{record.getMessage()}", file=sys.stderr, flush=True)


class _LastResort(logging.Handler):
    """Shows warnings as the command does, to a program that has set up no logging of its own."""

    def emit(self, record: logging.LogRecord) -> None:
        if _log.handlers == [self] and not (_log.propagate and logging.root.handlers):
            _Lines().emit(record)


class _Wording(logging.Filter):
    """Spells the options in a message, before any handler sees it."""

    as_flags = False

    def filter(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = worded(record.getMessage(), self.as_flags), ()
        return True


_wording = _Wording()
_log.addHandler(_LastResort(logging.WARNING))
_log.addFilter(_wording)


@contextlib.contextmanager
def speaking(quiet: bool) -> Iterator[None]:
    """Unless `quiet`, show notices and progress. Otherwise the program's own logging decides."""
    if quiet or _is_speaking():
        yield
        return
    with showing(logging.INFO):
        yield


@contextlib.contextmanager
def showing(level: int, as_flags: bool = False) -> Iterator[None]:
    handler, before = _Lines(), (_log.level, _log.propagate, _wording.as_flags)
    _wording.as_flags |= as_flags
    _log.addHandler(handler)
    _log.setLevel(level)
    _log.propagate = False
    try:
        yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(before[0])
        _log.propagate, _wording.as_flags = before[1:]


@contextlib.contextmanager
def at_least(level: int) -> Iterator[None]:
    """Say nothing less grave than this, for a step that is repeated many times."""
    before = _log.level
    _log.setLevel(max(level, _log.getEffectiveLevel()))
    try:
        yield
    finally:
        _log.setLevel(before)


@contextlib.contextmanager
def tracking(total: int, done: int, unit: str) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount of work that is finished."""
    if _draws_bars():
        with _bar() as bar:
            task = bar.add_task(unit, total=total, completed=done)
            yield lambda amount: bar.advance(task, amount)
        return
    began = said = time.monotonic()
    since = 0

    def advance(amount: int) -> None:
        nonlocal said, since
        since, now = since + amount, time.monotonic()
        if now - said >= _LINE_SECONDS and 0 < since < total - done:
            left = timedelta(seconds=round((now - began) / since * (total - done - since)))
            _log.info("%s of %s %s, about %s left", f"{done + since:,}", f"{total:,}", unit, left)
            said = now

    yield advance


@contextlib.contextmanager
def stage(doing: str, seconds: float | None = None) -> Iterator[Callable[[float], None]]:
    """A stage of preparation. Gives a function to call with each share of its work, out of 1, that is finished.

    Until one is, the time left goes by the `seconds` that it should take. A thread does the telling, so there
    is a sign of life during a long call to a worker too.
    """
    clock = _Clock(seconds)
    if not _log.isEnabledFor(logging.INFO):
        yield clock.advance
        return
    over = threading.Event()
    teller = threading.Thread(target=_draw if _draws_bars() else _tell, args=(doing, clock, over), daemon=True)
    teller.start()
    try:
        yield clock.advance
    finally:
        over.set()
        teller.join()


class _Clock:
    def __init__(self, seconds: float | None) -> None:
        self.done, self._began, self._seconds = 0.0, time.monotonic(), seconds

    def advance(self, share: float) -> None:
        self.done = min(self.done + share, 1.0)
        if self.done > 0 and share > 0:
            self._seconds = (time.monotonic() - self._began) / self.done

    def __str__(self) -> str:
        spent, parts = time.monotonic() - self._began, [f"{math.floor(100 * self.done)}%"] * (self.done > 0)
        parts.append(f"{timedelta(seconds=round(spent))} so far")
        if self._seconds is not None and self._seconds > spent:
            parts.append(f"about {timedelta(seconds=math.ceil(self._seconds - spent))} left")
        return ", ".join(parts)


def _tell(doing: str, clock: _Clock, over: threading.Event) -> None:
    while not over.wait(_LINE_SECONDS):
        _log.info("%s: %s", doing, str(clock))


def _draw(doing: str, clock: _Clock, over: threading.Event) -> None:
    if over.wait(_BAR_SECONDS):
        return
    with _bar(counts=False) as bar:
        task = bar.add_task(f"{doing}: {clock}", total=None)
        while not over.wait(_BAR_SECONDS):
            bar.update(task, description=f"{doing}: {clock}", total=1 if clock.done else None, completed=clock.done)


def report(run: dict[str, Any], folder: object) -> None:
    """The closing report of a result."""
    seconds = ", ".join(f"{stage} {value:.1f}" for stage, value in run["seconds"].items() if stage != "total")
    resumed = f" ({run['parts_resumed']:,} resumed)" if run["parts_resumed"] else ""
    exchanges = f", at most {so_many(run['rounds'], 'exchange')} a batch" if run["shards"] > 1 else ""
    _log.info("%s", describe_sizes(run))
    workers = so_many(run["workers"], f"{run['backend']} worker")
    _log.info("plan: %s, %s, %s%s", run["solver"], so_many(run["shards"], "shard"), workers, exchanges)
    written = f"{so_many(run['rows'], 'row')} in {so_many(run['parts'], 'part')}{resumed}"
    _log.info("wrote %s to %s in %.1f s (%s)", written, folder, run["seconds"]["total"], seconds)


def describe_sizes(sizes: dict[str, Any]) -> str:
    saved = 1 - sizes["core_arcs"] / sizes["arcs"] if sizes["arcs"] else 0
    return (
        f"{sizes['vertices']:,} vertices and {sizes['arcs']:,} arcs; compression '{sizes['compress']}' left "
        f"{sizes['core_vertices']:,} and {sizes['core_arcs']:,} in the core (degree of compression {saved:.1%})"
    )


def _is_speaking() -> bool:
    return any(isinstance(handler, _Lines) for handler in _log.handlers)


def _draws_bars() -> bool:
    return _is_speaking() and _log.isEnabledFor(logging.INFO) and bool(sys.stderr) and sys.stderr.isatty()


def _bar(counts: bool = True) -> Any:
    from rich import progress
    from rich.console import Console

    columns: list[Any] = [progress.TextColumn("{task.description}" + "," * counts, markup=False)]
    if counts:
        columns = [progress.MofNCompleteColumn(), *columns, progress.TimeRemainingColumn(), progress.TextColumn("left")]
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    return progress.Progress(progress.BarColumn(), *columns, console=console, transient=True)
