"""A worker's side of the files of arrays that it reads and makes."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.storage.places import Place
from spray.store.array_files import InMemory, Stored, read_arrays, write_arrays
from spray.workers.losses import Kept

#: The driver carries a file so many bytes at a time.
PIECE_BYTES = 2**24


@dataclass(frozen=True)
class Destination:
    """Where a stage of preparation puts the arrays that it makes."""

    folder: Place
    #: What the name of each file in it begins with.
    prefix: str = ""
    #: "driver" is for a worker that cannot see the folder: the file waits until the driver collects it.
    way: Literal["file", "memory", "driver"] = "file"


class WorkerFiles:
    def __init__(self) -> None:
        #: Files on their way to or from the driver.
        self._carried = Kept[str, pa.Buffer]()

    def sees(self, place: Place, size: int, changed: int | None) -> bool:
        """Whether the file is here too, with this size and time of change."""
        info = place.info()
        return bool(info.size == size and changed in (None, info.mtime_ns))

    def take_piece(self, file: Stored, offset: int, piece: pa.Buffer) -> None:
        if offset == 0:
            self._carried[file.name] = pa.allocate_buffer(file.size)
        np.frombuffer(self._carried[file.name], np.uint8)[offset : offset + len(piece)] = np.frombuffer(piece, np.uint8)

    def give_piece(self, file: Stored, offset: int) -> bytes:
        content = self._carried[file.name]
        if offset + PIECE_BYTES >= file.size:
            del self._carried[file.name]
        return bytes(content[offset : offset + PIECE_BYTES].to_pybytes())

    def read(self, folder: Place, file: Stored) -> dict[str, pa.Array]:
        return read_arrays(folder, file, self._carried.pop(file.name, None))

    def save(self, to: Destination, name: str, arrays: Mapping[str, Array | pa.Array]) -> Stored:
        if to.way == "memory":
            return InMemory(name, sum(values.nbytes for values in arrays.values()), uuid.uuid4().hex, dict(arrays))
        name = to.prefix + name
        if to.way == "file":
            with (to.folder / name).create() as sink:
                return write_arrays(sink, name, arrays)
        sink = pa.BufferOutputStream()
        file = write_arrays(sink, name, arrays)
        self._carried[name] = sink.getvalue()
        return file
