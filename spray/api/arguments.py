"""What a caller passes in is read once, at the door. Everything behind the door may then be tried again."""

from collections.abc import Iterable, Mapping, Sized
from typing import Any

from spray.inputs.in_memory import drained, is_stream


def read_once(arguments: Mapping[str, object]) -> dict[str, Any]:
    """The same arguments, with what each generator or stream gave in its place."""
    return {name: _lasting(value) for name, value in arguments.items() if name != "self"}


def _lasting(value: object) -> object:
    if is_stream(value):
        return value if isinstance(value, Sized) else drained(value)
    if isinstance(value, dict) and any(map(_is_spent_by_reading, value.values())):
        return {key: _lasting(column) for key, column in value.items()}
    if isinstance(value, Iterable) and _is_spent_by_reading(value):
        return list(value)
    return value


def _is_spent_by_reading(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, Sized) and not hasattr(value, "read")
