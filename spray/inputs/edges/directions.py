"""Reads a column that gives each row's direction."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_numpy
from spray.errors import option, quoted
from spray.inputs import casting

#: The first four are bit sets of the ways that are open. `UNSTATED` runs both ways too.
CLOSED, FORWARD, BACKWARD, BOTH, UNSTATED, INVALID = 0, 1, 2, 3, 7, 8

_WAYS = {"forward": FORWARD, "backward": BACKWARD, "both": BOTH, "closed": CLOSED}
#: `F` and `T` are left out: false and true in PostgreSQL, they are forward and backward in shapefiles.
_NUMBERS = {"1": FORWARD, "true": FORWARD, "0": BOTH, "false": BOTH, "-1": BACKWARD}
_ANSWERS = {"yes": FORWARD, "no": BOTH}
_WORDS = {
    "directed": FORWARD,
    "undirected": BOTH,
    "reverse": BACKWARD,
    "reversed": BACKWARD,
    **dict.fromkeys(("", "na", "nan", "null", "none", "\\n", "unknown"), UNSTATED),
}


def can_be_direction(type_: pa.DataType) -> bool:
    return casting.can_be_id(type_) or pa.types.is_boolean(type_)


def read_directions(column: pa.Array, codes: Mapping[str, str] | None = None) -> Array:
    """One of the constants above for each row. `codes` are the column's own, each with the name of its way."""
    if column.null_count == len(column):
        return np.full(len(column), UNSTATED, np.int8)
    meanings = _meanings(codes or {})
    encoded = (column.cast(pa.float32()) if column.type == pa.float16() else column).dictionary_encode("encode")
    found = [meanings.get(_word(value), INVALID) for value in encoded.dictionary.to_pylist()]
    return np.array(found, np.int8)[to_numpy(encoded.indices)]


def direction_fault(value: object, codes: Mapping[str, str] | None) -> str:
    if codes:
        return f"{quoted(value)} is not a direction; add it to {option('directions')}"
    return (
        f"{quoted(value)} is not a direction; write yes, true, 1 or directed for forward, no, false, 0, undirected "
        "or nothing for both ways, and -1 or reverse for backward; or say what each of the column's codes means, "
        f"forward, backward, both or closed, as in {option('directions', f'{_word(value)}=both')}"
    )


def _meanings(codes: Mapping[str, str]) -> dict[str, int]:
    """Where an agency's 2 or `yes` has a meaning of its own, its 1 or `no` is not taken to have the usual one."""
    own = {_word(code): _WAYS[way] for code, way in codes.items()}
    has_numbers = any(word in _NUMBERS or word.lstrip("-").isdigit() for word in own)
    return ({} if has_numbers else _NUMBERS) | ({} if own.keys() & _ANSWERS else _ANSWERS) | _WORDS | own


def _word(value: object) -> str:
    """A value as it is compared: `01`, `1.0` and the integer are all "1"."""
    if value is None or value != value:
        return ""
    value = value.decode("latin-1") if isinstance(value, bytes) else value
    number = None if isinstance(value, bool) else casting.whole_number(value)
    return str(value if number is None else number).strip().casefold()
