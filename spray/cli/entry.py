"""Runs a command, and turns how it ended into one message and an exit status."""

import gc
import io
import logging
import signal
import sys
import threading
from collections.abc import Sequence
from types import FrameType
from typing import Any, NoReturn

import click

from spray import platforms
from spray.cli import assign, commands, snap  # noqa: F401  (importing them declares the commands)
from spray.cli.app import app
from spray.errors import InputError, SprayError, printable, worded
from spray.progress import showing
from spray.queries.table import QUERIES, query_class

_interrupted = threading.Event()


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """The program: `run`, in a process that is its own."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, a pipe's encoding lacks most of the world's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.unraisablehook = _interrupt_again
    # Imports make many objects and no garbage. Looking for some, then and at exit, is a fifth of a small job.
    gc.set_threshold(200_000)
    status = run(sys.argv[1:] if arguments is None else arguments)
    gc.freeze()
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """0 is done, 1 failed, 2 bad input or usage, and 130 interrupted."""
    try:
        with showing(logging.WARNING if "--quiet" in arguments else logging.INFO, as_flags=True):
            return int(app.main(list(arguments), "spray", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        message, status = error.format_message(), 2
    except click.UsageError as error:
        help_ = f" See '{error.ctx.command_path} --help'." if error.ctx else ""
        message, status = f"spray: error: {printable(error.format_message())}{help_}", 2
    except (Exception, KeyboardInterrupt) as error:
        # Libraries turn an interruption into errors of their own.
        if _interrupted.is_set() or isinstance(error, click.Abort | KeyboardInterrupt):
            resumes = "; the same command resumes the work" * any(map(_resumes, arguments[:1]))
            message, status = f"spray: interrupted{resumes}", 130
        elif isinstance(error, SprayError):
            message, status = (
                f"spray: error: {worded(error.message, as_flags=True)}",
                2 if isinstance(error, InputError) else 1,
            )
        else:
            raise
    print(message, file=sys.stderr)
    return status


def _resumes(command: str) -> bool:
    """It imports nothing, since an import may be what was interrupted. Then no work had begun."""
    module, _, name = QUERIES[command][0].partition(":") if command in QUERIES else ("", "", "")
    return hasattr(sys.modules.get(module), name) and query_class(command).is_batched


def _interrupt(number: int, frame: FrameType | None) -> None:
    _interrupted.set()
    raise KeyboardInterrupt


def _interrupt_again(unraisable: Any) -> None:
    """Python drops an exception that falls in a finaliser or a callback, and the compiler has many."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, platforms.interrupt).start()
    else:
        sys.__unraisablehook__(unraisable)
