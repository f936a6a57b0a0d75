"""Decompresses a stream of bytes as it is read, and stops one that expands beyond all reason."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa

from spray.inputs.blocks import reading
from spray.inputs.memory_limit import Expansion

#: Files are read so many bytes at a time.
READ_BYTES = 2**22

_PACKED: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
    "Zstandard": (rb"\x28\xb5\x2f\xfd", lambda file: pa.CompressedInputStream(file, "zstd")),
}


def runs_of(read: Callable[[int], bytes]) -> Iterator[bytes]:
    return iter(lambda: read(READ_BYTES), b"")


def peek(runs: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the first bytes to tell what they are, and then all the bytes."""
    start = b""
    while len(start) < 4096 and (run := next(runs, b"")):
        start += run
    again = (start[at : at + READ_BYTES] for at in range(0, len(start), READ_BYTES))
    return start[:4096], itertools.chain(again, runs)


def packing(start: bytes) -> str | None:
    """How bytes that start so are compressed, if they are."""
    return next((kind for kind, (magic, _) in _PACKED.items() if re.match(magic, start)), None)


def unpacked(name: str, kind: str, runs: Iterator[bytes], expansion: Expansion) -> Iterator[bytes]:
    source, counted = _RunsFile(runs), 0
    with reading(name, kind, zlib.error, lzma.LZMAError), _PACKED[kind][1](source) as file:
        for run in runs_of(file.read):
            expansion.add(name, source.taken - counted, len(run), run.count(b"\n") or run.count(b"\r"))
            counted = source.taken
            yield run


class _RunsFile(io.RawIOBase):
    def __init__(self, runs: Iterator[bytes]) -> None:
        self._runs, self._rest = runs, memoryview(b"")
        self.taken = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = 0
        while size < len(buffer) and (rest := self._rest or memoryview(next(self._runs, b""))):
            part, self._rest = rest[: len(buffer) - size], rest[len(buffer) - size :]
            buffer[size : size + len(part)] = part
            size += len(part)
        self.taken += size
        return size
