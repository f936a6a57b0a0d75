"""Reads a column that gives each row's direction."""

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_numpy
from spray.errors import quoted
from spray.inputs import casting

FORWARD, BOTH, BACKWARD, UNKNOWN = 1, 0, -1, 2

#: `F` and `T` are left out: false and true in PostgreSQL, they are forward and backward in shapefiles.
_WORDS = {
    **dict.fromkeys(("true", "yes", "directed"), FORWARD),
    **dict.fromkeys(("false", "no", "undirected", "", "na", "nan", "null", "none", "\\n"), BOTH),
    "reverse": BACKWARD,
}


def can_be_direction(type_: pa.DataType) -> bool:
    return casting.can_be_id(type_) or pa.types.is_boolean(type_)


def read_directions(column: pa.Array) -> Array:
    """One of the four codes above for each row."""
    if column.null_count == len(column):
        return np.full(len(column), BOTH, np.int8)
    encoded = (column.cast(pa.float32()) if column.type == pa.float16() else column).dictionary_encode("encode")
    return np.array([_direction(value) for value in encoded.dictionary.to_pylist()], np.int8)[to_numpy(encoded.indices)]


def direction_fault(value: object) -> str:
    return (
        f"{quoted(value)} is not a direction; write yes, true, 1 or directed for forward, no, false, 0, undirected "
        "or nothing for both ways, and -1 or reverse for backward"
    )


def _direction(value: object) -> int:
    if value is None or value != value:
        return BOTH
    if isinstance(value, bool):
        return FORWARD if value else BOTH
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if isinstance(value, str) and (word := value.strip().casefold()) in _WORDS:
        return _WORDS[word]
    number = casting.whole_number(value)
    return number if number is not None and abs(number) <= 1 else UNKNOWN
