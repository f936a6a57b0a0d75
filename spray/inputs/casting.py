"""Converts columns to ids and to numbers exactly, and says why where a value will not convert."""

import math
import numbers
import re
import uuid
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import from_bytes, to_arrow, to_numpy
from spray.errors import quoted
from spray.limits import MAX_DISTANCE

#: What people and programs write for a missing number, in lower case.
BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "\\n", "-", "?"})
SPREADSHEET_ERROR = r"#(N/A|NAME\?|(DIV/0|NULL|NUM|REF|VALUE)!)"

#: From here on, a float of this many bits cannot tell one whole number from the next.
_EXACT_BITS = {16: 11, 32: 24, 64: 53}
_WHOLE = re.compile(r"[+-]?[0-9]{1,40}")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}([,'\xa0\u202f][0-9]{3}){1,6}")
_FLOAT = re.compile(r"[+-]?[0-9]{1,40}(?:\.([0-9]{1,40}))?(?:[eE]([+-][0-9]{1,2}))?")


def is_text(type_: pa.DataType) -> bool:
    return type_ in (pa.large_string(), pa.large_binary())


def can_be_id(type_: pa.DataType) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null, is_text)
    return any(is_kind(type_) for is_kind in kinds)


def is_fractional(type_: pa.DataType) -> bool:
    return bool(pa.types.is_floating(type_) or (pa.types.is_decimal(type_) and type_.scale > 0))


def common_id_type(types: Iterable[pa.DataType]) -> pa.DataType:
    found = set(types)
    return next((t for t in (pa.large_binary(), pa.large_string(), pa.uint64()) if t in found), pa.int64())


def null_mask(column: pa.Array) -> Array | None:
    return to_numpy(column.is_null()) if column.null_count else None


def either(first: Array | None, second: Array | None) -> Array | None:
    """The union of two masks, where None stands for one with nothing set."""
    return second if first is None else first if second is None else first | second


def as_ids(column: pa.Array, id_type: pa.DataType) -> pa.Array:
    """A column of plain type as ids: null wherever a value cannot be one."""
    type_ = column.type
    if type_ == id_type:
        return column
    if column.null_count == len(column):
        return pa.nulls(len(column), id_type)
    if pa.types.is_floating(type_) or pa.types.is_integer(type_):
        if not is_text(id_type):
            return _numbers_as_ids(column, id_type)
        whole = _numbers_as_ids(column, pa.int64()) if pa.types.is_floating(type_) else column
        return whole.cast(pa.large_string()).cast(id_type)
    try:
        ids = column.cast(id_type)
        if is_text(type_) == is_text(id_type) or (is_text(type_) and written_as(ids, column)):
            return ids
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass
    return python_ids(column.to_pylist(), id_type)


def written_as(integers: pa.Array, texts: pa.Array) -> bool:
    """Whether the texts are just how these integers print: not `007`, `+7` or `0x7`."""
    return bool(integers.cast(pa.large_string()).cast(texts.type).equals(texts))


def _numbers_as_ids(column: pa.Array, id_type: pa.DataType) -> pa.Array:
    values, bad = to_numpy(column), null_mask(column)
    signed = id_type == pa.int64()
    if values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            exact = (np.abs(values) < 2.0 ** _EXACT_BITS[column.type.bit_width]) & (values == np.rint(values))
        values, bad = np.where(exact, values, 0).astype(np.int64), either(bad, ~exact)
    if signed and values.dtype == np.uint64:
        bad = either(bad, values >= 2**63)
    elif not signed and values.dtype.kind == "i":
        bad = either(bad, values < 0)
    return to_arrow(values.astype(np.int64 if signed else np.uint64, copy=False), None if bad is None else ~bad)


def python_ids(values: Sequence[object], id_type: pa.DataType) -> pa.Array:
    """Python values as ids: null wherever a value cannot be one."""
    if is_text(id_type):
        texts = [_id_bytes(value, id_type == pa.large_string()) for value in values]
        ids = from_bytes([text or b"" for text in texts], id_type)
        valid = np.array([text is not None for text in texts], np.bool_)
        return ids if valid.all() else ids.take(to_arrow(np.arange(len(ids)), valid))
    dtype = np.int64 if id_type == pa.int64() else np.uint64
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    wholes = [value if type(value) is int else whole_number(value) for value in values]
    wholes = [whole if whole is not None and low <= whole <= high else None for whole in wholes]
    valid = np.array([whole is not None for whole in wholes], np.bool_)
    return to_arrow(np.array([whole or 0 for whole in wholes], dtype), None if valid.all() else valid)


def _id_bytes(value: object, must_be_utf8: bool) -> bytes | None:
    if isinstance(value, pa.Scalar):
        value = value.as_py()
    try:
        if isinstance(value, str):
            return value.encode()
        if isinstance(value, bytes | bytearray):
            return value.decode().encode() if must_be_utf8 else bytes(value)
    except UnicodeError:
        return None
    if isinstance(value, uuid.UUID):
        return str(value).encode() if must_be_utf8 else value.bytes
    whole = whole_number(value)
    return None if whole is None else b"%d" % whole


def whole_number(value: object) -> int | None:
    """The integer that a value surely stands for."""
    if isinstance(value, pa.Scalar):
        value = value.as_py()
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    if isinstance(value, str):
        return _whole_text(value.strip())
    if isinstance(value, bool):
        return None
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, float | np.floating):
        bits = _EXACT_BITS.get(8 * np.dtype(type(value)).itemsize, 53)
        return int(value) if abs(float(value)) < 2.0**bits and float(value).is_integer() else None
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return int(value)
    return None


def _whole_text(text: str) -> int | None:
    if _WHOLE.fullmatch(text):
        return int(text)
    if _GROUPED.fullmatch(text):
        return int(re.sub("[^-0-9]", "", text))
    parts = _FLOAT.fullmatch(text)
    if parts is None or is_rounded(text) or (len(parts[1] or "") == 3 and not parts[2]):
        return None  # `1.000` may be a thousand.
    return whole_number(Decimal(text))


def is_rounded(text: str) -> bool:
    """Whether this is an integer that lost digits on its way through a float or a spreadsheet."""
    parts = _FLOAT.fullmatch(text)
    if parts is None or _WHOLE.fullmatch(text):
        return False
    return abs(float(text)) >= 2**53 or 2 <= len(parts[1] or "") < int(parts[2] or 0)


def as_numbers(column: pa.Array, floating: bool) -> tuple[Array, Array | None]:
    """The column as float64 or int64, and where it is null, NaN or an integer past the limit."""
    dtype = np.float64 if floating else np.int64
    if column.null_count == len(column):
        return np.zeros(len(column), dtype), np.ones(len(column), np.bool_)
    if pa.types.is_duration(column.type):
        column = column.view(pa.int64())
    elif pa.types.is_decimal(column.type):
        # By way of text, because the direct cast does not round to the nearest float.
        column = column.cast(pa.string()).cast(pa.float64()) if floating else as_ids(column, pa.int64())
    values, bad = to_numpy(column), null_mask(column)
    with np.errstate(invalid="ignore"):
        if values.dtype.kind == "f":
            if np.isnan(values.min()):
                bad = either(bad, np.isnan(values))
            return np.add(values, 0.0, dtype=np.float64), bad  # Adding zero turns -0.0 into 0.0.
    if int(values.max()) > MAX_DISTANCE or int(values.min()) < -MAX_DISTANCE:
        bad = either(bad, (values > MAX_DISTANCE) | (values < -MAX_DISTANCE))
    return values.astype(dtype, copy=False), bad


def value_at(column: pa.Array, index: int) -> object:
    """One value, as a message shows it."""
    if pa.types.is_duration(column.type):
        column = column.view(pa.int64())
    if pa.types.is_floating(column.type) and column[index].is_valid:
        return to_numpy(column)[index]
    return column[index].as_py()


def id_fault(value: object, id_type: pa.DataType) -> str:
    """Why `as_ids` refused this value, and the cure."""
    if value is None or value == "" or value != value:
        return "the id is missing; fill it in"
    if isinstance(value, str) and re.fullmatch(SPREADSHEET_ERROR, value):
        return f"the id is the spreadsheet error {quoted(value)}; correct it"
    if isinstance(value, np.floating) and np.isfinite(value) and value == np.rint(value):
        bits = _EXACT_BITS[8 * value.itemsize]
        if abs(value) >= 2.0**bits:
            return (
                f"the id {value} is a float at or past 2^{bits}, so it may have been rounded; "
                "write the ids again as integers"
            )
    elif isinstance(value, str) and is_rounded(value):
        return f"the id {quoted(value)} has been rounded as a float; write the ids again with all their digits"
    elif whole_number(value) is None:
        return f"the id {quoted(value)} is not a whole number; write the ids as integers or as strings"
    return f"the id {quoted(value)} does not fit {id_type}, the type of the other ids; write the ids as strings"


def number_fault(value: object, noun: str) -> str:
    """Why this value is no use as a number, and the cure."""
    if value is None or value == "":
        return f"the {noun} is missing (null); fill it in"
    if isinstance(value, int | Decimal) or (isinstance(value, str) and re.fullmatch(r"[+-]?[0-9]+", value)):
        return (
            f"the {noun} {quoted(value)} is past the limit for integers, {MAX_DISTANCE:,}; use a larger unit or floats"
        )
    if isinstance(value, str):
        return f"the {noun} {quoted(value)} is not a number like the others in its column; correct it"
    if value == -math.inf:
        return f"the {noun} is negative infinity; correct it"
    return f"the {noun} is {'NaN' if value != value else 'infinite'}; correct it"
