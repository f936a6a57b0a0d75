"""What a caller passes in is read once, at the door. Everything behind the door may then be tried again."""

from collections.abc import Mapping
from typing import Any

from spray.inputs.opening import rereadable


def read_once(arguments: Mapping[str, object]) -> dict[str, Any]:
    """The same arguments, with what each generator, stream, pipe or open file gave in its place."""
    given = ((name, value) for name, value in arguments.items() if name != "self")
    return {name: value if isinstance(value, int | float | None) else rereadable(value) for name, value in given}
