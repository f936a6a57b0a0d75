"""Runs a command, and turns how it ended into one message and an exit status."""

import logging
import signal
import sys
from collections.abc import Sequence
from types import FrameType
from typing import NoReturn

from spray.errors import InputError, SprayError


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    sys.exit(run(sys.argv[1:] if arguments is None else arguments))


def run(arguments: Sequence[str]) -> int:
    """0 is done, 1 failed, 2 bad input or usage, and 130 interrupted."""
    from spray.cli import commands, tools  # noqa: F401  (importing them declares the commands)
    from spray.cli.app import app
    from spray.progress import showing

    try:
        with showing(logging.WARNING if "--quiet" in arguments else logging.INFO):
            app(list(arguments), prog_name="spray")
    except SystemExit as ended:
        status = int(ended.code or 0)
    except KeyboardInterrupt:
        status = 130
    except SprayError as error:
        print(f"spray: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    else:
        status = 0
    if status == 130:
        print("spray: interrupted; the same command resumes the work", file=sys.stderr)
    return status


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt
