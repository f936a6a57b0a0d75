"""The ids that no route may pass through, in the form in which a manifest and a result keep them."""

import numpy as np
import pyarrow as pa

from spray.columns import from_bytes, to_arrow, to_numpy


def recorded_ids(ids: pa.Array) -> list[str]:
    """Ascending ids as JSON can hold them: integers in ranges such as `1..1525`, and bytes in hexadecimal."""
    if not pa.types.is_integer(ids.type):
        return [id_.hex() if isinstance(id_, bytes) else id_ for id_ in ids.to_pylist()]
    values = to_numpy(ids)
    runs = np.split(values, np.flatnonzero(np.diff(values) != 1) + 1)
    return [f"{run[0]}..{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run)]


def restored_ids(recorded: list[str], id_type: pa.DataType) -> pa.Array:
    """The inverse of `recorded_ids`."""
    if not pa.types.is_integer(id_type):
        encode = bytes.fromhex if id_type == pa.large_binary() else str.encode
        return from_bytes([encode(text) for text in recorded], id_type)
    dtype = np.int64 if id_type == pa.int64() else np.uint64
    ends = [[int(end) for end in text.split("..")] for text in recorded]
    runs = [np.arange(each[-1] - each[0] + 1, dtype=dtype) + dtype(each[0]) for each in ends]
    return to_arrow(np.concatenate([np.empty(0, dtype), *runs]))
