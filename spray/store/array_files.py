"""A file of named arrays that can be mapped into memory: an Arrow IPC file with one row of lists."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import xxhash

from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, option
from spray.storage.places import Place

_READ_BYTES = 2**20


@dataclass(frozen=True)
class Stored:
    """A file as its folder's manifest knows it."""

    name: str
    size: int
    checksum: str


@dataclass(frozen=True)
class InMemory(Stored):
    """Arrays that stand for a file until another process needs them. The `checksum` is only a unique name."""

    arrays: dict[str, Array | pa.Array] = field(compare=False, repr=False)


def _as_column(values: Array | pa.Array) -> pa.Array:
    return values if isinstance(values, pa.Array) else to_arrow(values.ravel())


class _Hashing:
    """A sink that hashes what passes through it."""

    closed = False

    def __init__(self, sink: pa.NativeFile) -> None:
        self.sink, self.hash = sink, xxhash.xxh3_128()

    def write(self, data: bytes | pa.Buffer) -> None:
        self.hash.update(data)
        self.sink.write(data)


def write_arrays(sink: pa.NativeFile, name: str, arrays: Mapping[str, Array | pa.Array]) -> Stored:
    columns = []
    for column in map(_as_column, arrays.values()):
        offsets = pa.py_buffer(np.array([0, len(column)], np.int64))
        columns.append(pa.Array.from_buffers(pa.large_list(column.type), 1, [None, offsets], children=[column]))
    batch, hashing = pa.RecordBatch.from_arrays(columns, names=list(arrays)), _Hashing(sink)
    options = pa.ipc.IpcWriteOptions(allow_64bit=True)
    with pa.ipc.new_file(pa.PythonFile(hashing, mode="w"), batch.schema, options=options) as writer:
        writer.write_batch(batch)
    return Stored(name, sink.tell(), hashing.hash.hexdigest())


def read_arrays(folder: Place, stored: Stored, content: pa.Buffer | None = None) -> dict[str, pa.Array]:
    """Check a file and map it. If it is remote, or its `content` is given, it is held in memory."""
    if isinstance(stored, InMemory):
        return stored.arrays
    place, digest = folder / stored.name, xxhash.xxh3_128()
    try:
        if content is None and place.is_local:
            with place.open() as file:  # reading keeps unused pages out of the process
                block = memoryview(bytearray(_READ_BYTES))
                while size := file.readinto(block):
                    digest.update(block[:size])
            content = place.mapped()
        else:
            if content is None:
                with place.open() as remote:
                    content = remote.read_buffer()
            digest.update(content)
    except FileNotFoundError:
        raise damaged(place, "is missing") from None
    if digest.hexdigest() != stored.checksum:
        raise damaged(place, "does not match its checksum")
    batch = pa.ipc.open_file(content).get_batch(0)
    return {name: batch[name].values for name in batch.schema.names}


def damaged(place: Place, fault: str) -> InputError:
    return InputError(
        f"{place} {fault}: the prepared graph is damaged or half-written",
        f"copy it again, or run `spray prepare` with {option('overwrite', True)}",
    )
