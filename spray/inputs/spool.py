"""Bytes that are read again later, perhaps by a worker: where they lie, and a place for those that lie nowhere.

A plain file is read where it is. What comes through a pipe, or has to be decompressed or recoded, is
spooled: a little in memory, and the rest in a temporary file that lasts as long as anything points into it.
"""

import zlib
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from spray.errors import InputError, StorageError
from spray.inputs.blocks import reading, reason
from spray.storage.places import Place
from spray.storage.scratch import Scratch

#: What a spool keeps in memory before it starts a file.
MEMORY_BYTES = 2**23


@dataclass(frozen=True)
class InMemory:
    data: bytes
    place = None

    def read(self) -> bytes:
        return self.data


@dataclass(frozen=True)
class InFile:
    """A stretch of a file, which must still be what it was."""

    place: Place
    offset: int
    size: int
    checksum: int

    @staticmethod
    def of(place: Place, offset: int, data: bytes) -> "InFile":
        return InFile(place, offset, len(data), zlib.crc32(data))

    def read(self) -> bytes:
        with reading(self.place, "a file"), self.place.open() as file:
            file.seek(min(self.offset, file.size()))
            data: bytes = file.read(self.size)
        if len(data) != self.size or zlib.crc32(data) != self.checksum:
            raise InputError(f"{self.place}: it changed while it was read", "run again once it is written")
        return data


@dataclass(frozen=True)
class Spooled:
    packed: InFile
    size: int
    #: Keeps the file from being removed, in the process that wrote it.
    scratch: Scratch | None = field(compare=False)

    @property
    def place(self) -> Place:
        return self.packed.place

    def read(self) -> bytes:
        data: bytes = pa.decompress(self.packed.read(), self.size, "lz4", asbytes=True)
        return data

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"scratch": None}


Extent = InMemory | InFile | Spooled


class Spool:
    def __init__(self) -> None:
        self._in_memory = 0
        self._scratch: Scratch | None = None

    def keep(self, data: bytes, place: Place | None = None, offset: int = 0) -> Extent:
        """What gives these bytes again. `place` and `offset` say where they lie already, if they do."""
        if self._in_memory + len(data) <= MEMORY_BYTES:
            self._in_memory += len(data)
            return InMemory(data)
        if place is not None:
            return InFile.of(place, offset, data)
        packed = pa.compress(data, "lz4", asbytes=True)
        try:
            self._scratch = self._scratch or Scratch()
            spool = self._scratch.place / "spool"
            with open(spool.path, "ab") as file:
                offset = file.tell()
                file.write(packed)
        except OSError as error:
            raise StorageError(
                f"cannot keep the input in a temporary file ({reason(error)})", "make room, or set TMPDIR"
            ) from None
        return Spooled(InFile.of(spool, offset, packed), len(data), self._scratch)
