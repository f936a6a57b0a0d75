"""Moves columns between NumPy and Arrow without a copy.

`pyarrow.array`, `pyarrow.scalar` and `to_numpy` import pandas wherever it is installed, which takes
longer than a small job does. These do not.
"""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from spray.arrays import Array


def empty(count: int, dtype: npt.DTypeLike) -> Array:
    """From Arrow's allocator, which hands freed pages out again where the system's would fault new ones in."""
    return np.frombuffer(pa.allocate_buffer(count * np.dtype(dtype).itemsize), dtype) if count else np.empty(0, dtype)


def to_arrow(values: Array, valid: Array | None = None) -> pa.Array:
    """A column of numbers or flags, null wherever `valid` is false."""
    mask = None if valid is None else _bits(valid)
    data = _bits(values) if values.dtype == np.bool_ else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [mask, data])


def to_numpy(column: pa.Array | pa.ChunkedArray | Array) -> Array:
    """A read-only view of a column of numbers or flags. What stands in a null's place is arbitrary."""
    if isinstance(column, np.ndarray):
        values = column.ravel()
        values.flags.writeable = False
        return values
    column = whole(column)
    if pa.types.is_boolean(column.type):
        return _flags(column, 1)
    kind = "f" if pa.types.is_floating(column.type) else "i" if pa.types.is_signed_integer(column.type) else "u"
    dtype = np.dtype(f"{kind}{column.type.bit_width // 8}")
    data = column.buffers()[1] if len(column) else b""
    values = np.frombuffer(data, dtype, len(column), column.offset * dtype.itemsize if len(column) else 0)
    values.flags.writeable = False
    return values


def validity(column: pa.Array) -> Array:
    """By row, whether it is not null."""
    return _flags(column, 0) if column.null_count else np.ones(len(column), np.bool_)


def _flags(column: pa.Array, buffer: int) -> Array:
    bits, skipped = np.frombuffer(column.buffers()[buffer] or b"", np.uint8)[column.offset // 8 :], column.offset % 8
    return np.unpackbits(bits, count=skipped + len(column), bitorder="little")[skipped:].view(np.bool_)


def list_offsets(column: pa.Array) -> Array:
    """Where each list begins among the values, and where the last ends."""
    if len(column) == 0:
        return np.zeros(1, np.int32)
    return np.frombuffer(column.buffers()[1], np.int32, len(column) + 1, column.offset * 4)


def text_buffers(column: pa.Array) -> tuple[Array, Array]:
    """The offsets and the bytes of a column of large strings or binary values, read-only."""
    _, offsets, data = column.buffers()
    ends = (
        np.frombuffer(offsets, np.int64, len(column) + 1, column.offset * 8) if len(column) else np.zeros(1, np.int64)
    )
    bytes_ = np.frombuffer(data or b"", np.uint8)
    ends.flags.writeable = bytes_.flags.writeable = False
    return ends, bytes_


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The column in one piece."""
    if isinstance(column, pa.Array):
        return column
    if column.num_chunks == 0:
        return pa.nulls(0, column.type)
    return column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks)


def from_bytes(values: Sequence[bytes], type_: pa.DataType) -> pa.Array:
    """A column of strings or binary values."""
    offsets = np.cumsum([0, *map(len, values)], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(values))]
    return pa.Array.from_buffers(pa.large_binary(), len(values), buffers).cast(type_)


def to_lists(offsets: Array, values: pa.Array, valid: Array | None = None) -> pa.Array:
    """A column whose row `i` is the list `values[offsets[i]:offsets[i + 1]]`."""
    buffers = [None if valid is None else _bits(valid), pa.py_buffer(offsets.astype(np.int32))]
    return pa.Array.from_buffers(pa.list_(values.type), len(offsets) - 1, buffers, children=[values])


def _bits(flags: Array) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
