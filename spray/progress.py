"""What a run says on standard error: a bar on a terminal, plain lines in a log.

Everything goes through the logger "spray", as plain text, so nothing in an id or a path is markup.
"""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

from spray.errors import so_many

_LINE_SECONDS = 5.0

_log = logging.getLogger("spray")


class _Lines(logging.Handler):
    """Writes to whatever standard error is just then, so that a bar can keep its place below."""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):  # a closed pipe is no reason to lose a run
            warning = "warning: " * (record.levelno >= logging.WARNING)
            print(f"spray: {warning}{record.getMessage()}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def speaking(quiet: bool) -> Iterator[None]:
    """Unless `quiet`, show notices and progress. Otherwise the program's own logging decides."""
    if quiet or _is_speaking():
        yield
        return
    with showing(logging.INFO):
        yield


@contextlib.contextmanager
def showing(level: int) -> Iterator[None]:
    handler, before = _Lines(), (_log.level, _log.propagate)
    _log.addHandler(handler)
    _log.setLevel(level)
    _log.propagate = False
    try:
        yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(before[0])
        _log.propagate = before[1]


@contextlib.contextmanager
def tracking(total: int, done: int, unit: str) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount of work that is finished."""
    if _is_speaking() and _log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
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


def _bar() -> Any:
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TextColumn("{task.description},"))
    left = (progress.TimeRemainingColumn(), progress.TextColumn("left"))
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    return progress.Progress(*columns, *left, console=console, transient=True)
