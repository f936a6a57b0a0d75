"""Turns the codes that kernels write for ids into a result's columns.

Arrow's `take` would do for strings, but takes several times as long over ones as short as ids.
"""

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import empty, text_buffers, to_arrow
from spray.errors import SprayError, option
from spray.graph.grouping import frozen
from spray.graph.ids import decode, outward_type
from spray.kernels.compiler import kernel, wide
from spray.kernels.unaligned import STRIDE, copy_stride

#: Fewer rows than this do not repay compiling or loading the kernels.
_FEW_ROWS = 2**12


def id_column(ids: pa.Array, codes: Array, valid: Array | None = None) -> pa.Array:
    """The ids that some of `codes_of(ids)` stand for. Even a null's code must stand for one."""
    if pa.types.is_integer(ids.type) or len(codes) < _FEW_ROWS:
        return decode(ids, codes, valid)
    offsets, data = text_buffers(ids)
    codes, ends = frozen(codes), empty(len(codes) + 1, np.int32)
    size = _measure(offsets, codes, ends)
    if size >= 2**31:
        raise too_long()
    out = empty(size + STRIDE, np.uint8)
    _gather(offsets, data, codes, ends, out)
    buffers = [to_arrow(codes, valid).buffers()[0], pa.py_buffer(ends), pa.py_buffer(out)]
    return pa.Array.from_buffers(outward_type(ids.type), len(codes), buffers)


def id_places(ids: pa.Array, places: Array, valid: Array | None = None) -> pa.Array:
    """The ids at `places` as a dictionary array, which is how Parquet stores them."""
    return pa.DictionaryArray.from_arrays(to_arrow(places, valid), ids, safe=False)


def repeated(column: pa.Array, copies: int) -> pa.Array:
    """A column of ids, so many times over."""
    if column.nbytes * copies >= 2**31:
        raise too_long()
    return pa.concat_arrays([column.cast(outward_type(column.type))] * copies)


def too_long() -> SprayError:
    return SprayError(
        "the ids in one batch of rows pass 2 GB", f"use shorter ids, or {option('layout', choice='rows')}"
    )


@kernel
def _measure(offsets: Array, codes: Array, ends: Array) -> int:
    ends[0] = size = wide(0)
    for row in range(len(codes)):
        code = np.uint64(codes[row])
        size += offsets[code + np.uint64(1)] - offsets[code]
        ends[row + 1] = size
    return size


@kernel
def _gather(offsets: Array, data: Array, codes: Array, ends: Array, out: Array) -> None:
    """Whole strides are copied. What that puts past an id's end, the next id overwrites."""
    for row in range(len(codes)):
        start, at, length = offsets[np.uint64(codes[row])], ends[row], ends[row + 1] - ends[row]
        if start + length + STRIDE <= len(data):
            copy_stride(data, start, out, at)
            step = STRIDE
            while step < length:
                copy_stride(data, start + step, out, at + step)
                step += STRIDE
        else:
            for step in range(length):
                out[at + step] = data[start + step]
