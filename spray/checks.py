"""Checks the values of options, and brings each into the one form that the rest of spray uses."""

import datetime
import math
import numbers
import re
from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, TypeVar

from spray.errors import InputError, option, quoted

WAYS = ("forward", "backward", "both", "closed")
COLUMNS = ("distance", "parent", "hops", "edge")

_SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?)b?|b?)\s*", re.IGNORECASE)
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9}
_DURATION = re.compile(rf"\s*(\d+\.?\d*|\.\d+)\s*({'|'.join(_NANOSECONDS)})\s*")


Choice = TypeVar("Choice")


def check_choice(name: str, value: object, choices: tuple[Choice, ...]) -> Choice:
    if not isinstance(value, Hashable) or value not in choices:
        shown = ", ".join(each if isinstance(each, str) and each[0].isalpha() else repr(each) for each in choices)
        raise InputError(f"{option(name)} is {quoted(value)}", f"give one of {shown}")
    return choices[choices.index(value)]


def column_name(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(
            f"{option(name)} is {quoted(value)}",
            "give each column as a string: its name, or in a file with no header its number, '1'",
        )
    return value


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{option(name)} is {quoted(value)}", f"give a whole number from {least} to {most:,}")
    return int(value)


def counted(name: str, value: Any, most: int) -> int | None:
    is_auto = value is None or (isinstance(value, str) and value == "auto")
    return None if is_auto else whole_number(name, value, 1, most)


def parse_size(name: str, size: object) -> int:
    """Bytes, from a number or from text such as `8GB` or `512MiB`."""
    found = _SIZE.fullmatch(str(size))
    power = " kmgt".index((found[2] or " ").lower()) if found else 0
    if not found or (bytes_ := int(float(found[1]) * (1024 if found[3] else 1000) ** power)) <= 0:
        raise InputError(f"{option(name)} is {quoted(size)}", "give a size such as 8GB or 512MiB")
    return bytes_


def shown_size(size: float) -> str:
    power = min(int(math.log10(max(size, 1))) // 3, 5)
    return f"{size / 1000**power:,.{1 if power else 0}f} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def parse_cutoff(cutoff: Any, floats: bool, unit: str | None = None) -> int | float | None:
    """The cutoff in the distances' own type, so that a large integer one is never rounded.

    If the weights are durations, `unit` is theirs, and the cutoff may be a duration too.
    """
    if cutoff is None:
        return None
    if (nanoseconds := _nanoseconds(cutoff)) is not None and nanoseconds >= 0:
        if unit is None:
            raise InputError(
                f"{option('cutoff')} is the duration {quoted(cutoff)}, but the weights are plain numbers",
                "give a number in their unit, or make them a column of durations",
            )
        return (float if floats else int)(nanoseconds / _NANOSECONDS[unit])
    try:
        exact = Decimal(str(cutoff))
    except InvalidOperation:
        exact = Decimal("NaN")
    if exact.is_nan() or exact < 0:
        raise InputError(f"{option('cutoff')} is {quoted(cutoff)}", "give a distance of 0 or more")
    if math.isinf(float(exact)):
        return None
    return float(exact) if floats else int(exact)


def _nanoseconds(duration: Any) -> Fraction | None:
    """Of a duration of Python, pandas, NumPy or Arrow, or of text such as `15min`. None for anything else."""
    if isinstance(duration, str):
        found = _DURATION.fullmatch(duration)
        return Fraction(found[1]) * _NANOSECONDS[found[2]] if found else None
    if hasattr(duration, "as_py"):
        duration = duration.as_py()
    if getattr(getattr(duration, "dtype", None), "kind", None) == "m":
        if duration.dtype.name == "timedelta64[ns]" and duration == duration:
            return Fraction(duration.item())
        duration = duration.item()
    if not isinstance(duration, datetime.timedelta):
        return None
    microseconds = (duration.days * 86_400 + duration.seconds) * 10**6 + duration.microseconds
    return Fraction(1000 * microseconds + getattr(duration, "nanoseconds", 0))


def names(keyword: str, given: str | Iterable[str] | None, commas: bool = False) -> tuple[str, ...]:
    """One name or several, each once."""
    listed = (
        [] if given is None else [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    )
    if not all(isinstance(name, str) for name in listed):
        raise InputError(f"{option(keyword)} is {quoted(given)}", "give names as strings")
    if commas:
        listed = [name.strip().lower() for text in listed for name in text.split(",") if name.strip()]
    return tuple(dict.fromkeys(listed))


def settings(keyword: str, given: object, example: str) -> list[tuple[str, str]]:
    """The names and values of a mapping, or of one text or several such as `A=1,B=2`."""
    if isinstance(given, Mapping):
        return [(str(name), str(value)) for name, value in given.items()]
    texts = names(keyword, given)  # type: ignore[arg-type]
    items = [item.rpartition("=") for text in texts for item in text.split(",") if item.strip()]
    for item in items:
        if not (item[0].strip() and item[2].strip()):
            raise InputError(f"{option(keyword)} has {quoted(''.join(item))}", f"write each as in {example}")
    return [(name.strip(), value.strip()) for name, _, value in items]


def checked_directions(name: str, given: object) -> dict[str, str] | None:
    """Each code's way, in lower case and in order, so that the same meanings compare equal."""
    codes: dict[str, str] = {}
    for code, way in settings(name, given, "F=forward,T=backward,B=both,N=closed"):
        if way.casefold() not in WAYS:
            raise InputError(f"{option(name)} has the way {quoted(way)}", f"give one of {', '.join(WAYS)}")
        if codes.setdefault(code.strip().casefold(), way.casefold()) != way.casefold():
            raise InputError(f"{option(name)} gives {quoted(code)} two meanings", "give it one")
    return dict(sorted(codes.items())) or None


def checked_columns(given: str | Iterable[str] | None, usual: tuple[str, ...]) -> tuple[str, ...]:
    if given is None:
        return usual
    asked = names("columns", given, commas=True)
    for name in asked or ("",):
        if name not in (*COLUMNS, "source", "target"):
            raise InputError(f"{option('columns')} has {quoted(name)}", f"give some of {', '.join(COLUMNS)}")
    return tuple(name for name in COLUMNS if name in asked)
