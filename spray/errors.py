"""The errors that users see, and how options and users' own text appear in one.

A message names an option through `option`, which holds both of its spellings. The edge picks one: a
keyword in Python, and a flag on the command line.
"""

import contextlib
import re
from collections.abc import Iterator

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
#: Delimited by control characters, which `printable` keeps out of users' text.
_OPTION = re.compile("\x02([^\x1f]*)\x1f([^\x03]*)\x03")
#: A keyword that is the subject of a sentence drops its "=".
_AS_SUBJECT = re.compile("=(?=\x03 (is|has|was|needs|names|goes|gives) )")
_LONGEST_VALUE = 80


class SprayError(Exception):
    """A run failed. Every error that spray raises derives from this one."""

    def __init__(self, fault: object = "", cure: str = "") -> None:
        #: What is wrong and where, and what to do about it. Both may hold options that are yet to be worded.
        self.fault, self.cure = str(fault), cure
        super().__init__(worded(self.message, as_flags=False))

    @property
    def message(self) -> str:
        """The whole of it, for quoting in another message."""
        return f"{self.fault}; {self.cure}" if self.cure else self.fault


class InputError(SprayError):
    """The input or an option is wrong. The message names the place and the cure."""


class HeaderUnclear(InputError):
    """A text's first row may name its columns, or may be a row like the others."""


class PastTheLimit(InputError):
    """A sum of integer weights turned out too large, so the job has no answer."""


class GraphClosed(SprayError):
    """Something was asked of a graph, or of its result, after it was closed."""

    def __init__(self, fault: object = "the graph is closed") -> None:
        super().__init__(fault, "read its results before leaving its `with` block")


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
        raise InputDenied(error.fault, error.cure) from None


def option(name: str, value: object = None, *, choice: str | None = None) -> str:
    """An option as a message names it: alone, with a `value` (True for a switch), or with one `choice` of its own."""
    flag = "--" + "no-" * (value is False) + name.replace("_", "-")
    if value is not None and not isinstance(value, bool):
        flag += f" {quoted(value)}"
    elif choice is not None:
        flag, value = f"{flag} {choice}", choice
    return f"\x02{flag}\x1f{name}={'' if value is None else quoted(value)}\x03"


def worded(message: str, as_flags: bool) -> str:
    """`message` with its options spelled as flags, or as keywords."""
    return _OPTION.sub(r"\1" if as_flags else r"\2", _AS_SUBJECT.sub("", message))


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
