"""The errors that users see, and how their text appears in one."""

import contextlib
import re
from collections.abc import Iterator

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_VALUE = 80


class SprayError(Exception):
    """A run failed. Every error that spray raises derives from this one."""


class InputError(SprayError):
    """The input or an option is wrong. The message names the place and the cure."""


class PastTheLimit(InputError):
    """A sum of integer weights turned out too large, so the job has no answer."""


class StorageError(SprayError):
    """Storage could not be read or written. That says nothing of what it holds."""


class StorageUnavailable(StorageError):
    """It was throttled, failing or out of reach, so the same work may succeed later."""


class StorageDenied(StorageError):
    """It refused: the address, the credentials or the permissions are wrong."""


class InputDenied(StorageDenied):
    """It refused an input. Only on its way out is this an `InputError`, so that no reader takes it for bad content."""


@contextlib.contextmanager
def denial_is_bad_input() -> Iterator[None]:
    """For reading what the user has named."""
    try:
        yield
    except StorageDenied as error:
        raise InputDenied(str(error)) from None


def printable(text: object) -> str:
    """`text` with its control characters spelled out, so that a terminal cannot act on them."""
    return _CONTROL.sub(lambda found: found.group().encode("unicode_escape").decode(), str(text))


def quoted(value: object) -> str:
    """A user's id, name or value as a message shows it: text in quotes, and never very long."""
    shown = printable(value)
    if len(shown) > _LONGEST_VALUE:
        shown = shown[:_LONGEST_VALUE] + "..."
    return f"'{shown}'" if isinstance(value, str) else shown


def so_many(count: float, noun: str) -> str:
    """As in "1 part" and "2,500 searches"."""
    return f"{count:,.0f} {noun}" + ("" if round(count) == 1 else "es" if noun.endswith("ch") else "s")
