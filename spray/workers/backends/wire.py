"""Objects over a pipe or through a file, between processes of one job. Arrays travel without a copy."""

import pickle
import struct
from typing import IO, Any

import numpy as np


def dump(value: Any, stream: IO[bytes]) -> None:
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
    stream.write(struct.pack(f"<{len(parts) + 1}q", len(parts), *(part.nbytes for part in parts)))
    for part in parts:
        stream.write(part)
    stream.flush()


def load(stream: IO[bytes]) -> Any:
    """Raises EOFError if the other end is gone."""
    (count,) = struct.unpack("<q", _read(stream, 8))
    head, *buffers = (_read(stream, size) for size in struct.unpack(f"<{count}q", _read(stream, 8 * count)))
    return pickle.loads(head, buffers=buffers)


def _read(stream: Any, size: int) -> Any:
    data = np.empty(size, np.uint8)
    if size and stream.readinto(data) != size:
        raise EOFError
    return data
