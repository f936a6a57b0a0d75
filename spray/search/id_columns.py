"""Turns the codes that kernels write for ids into a result's columns.

Arrow's `take` would do for strings, but takes several times as long over ones as short as ids.
"""

import numpy as np
import pyarrow as pa

from spray.columns import empty, list_offsets, text_buffers, to_arrow, to_lists, to_numpy
from spray.errors import SprayError
from spray.graph.ids import decode, outward_type
from spray.kernels.compiler import Array, kernel, wide
from spray.kernels.unaligned import STRIDE, copy_stride

_MOST_BYTES = 2**31 - 1
#: Fewer rows than this do not repay compiling or loading the kernels.
_FEW_ROWS = 2**12


def id_column(ids: pa.Array, codes: Array, valid: Array | None = None) -> pa.Array:
    """The ids that some of `codes_of(ids)` stand for; strings as a dictionary array. Even a null's code must be one."""
    if pa.types.is_integer(ids.type):
        return decode(ids, codes, valid)
    return pa.DictionaryArray.from_arrays(to_arrow(codes, valid), ids, safe=False)


def spelled(column: pa.Array) -> pa.Array:
    """The column, with strings in place of the dictionary array that `id_column` made, in lists too."""
    if pa.types.is_list(column.type) and pa.types.is_dictionary(column.type.value_type):
        return to_lists(list_offsets(column), spelled(column.values))
    if not pa.types.is_dictionary(column.type):
        return column
    ids, places = column.dictionary, column.indices
    if len(places) < _FEW_ROWS:
        return ids.take(places)
    offsets, data = text_buffers(ids)
    codes, ends = to_numpy(places), empty(len(places) + 1, np.int32)
    size = _measure(offsets, codes, ends)
    if size > _MOST_BYTES:
        raise SprayError("the ids in one batch of rows pass 2 GB; use shorter ids, or --layout rows")
    out = empty(size + STRIDE, np.uint8)
    _gather(offsets, data, codes, ends, out)
    buffers = [places.buffers()[0], pa.py_buffer(ends), pa.py_buffer(out)]
    return pa.Array.from_buffers(outward_type(ids.type), len(codes), buffers)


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
