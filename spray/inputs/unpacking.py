"""Decompresses a stream of bytes as it is read, and stops one that expands beyond all reason."""

import bz2
import gzip
import io
import itertools
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from spray.errors import InputError
from spray.inputs.allowance import EDGE_BYTES
from spray.inputs.blocks import reading
from spray.options import shown_size

#: Files are read so many bytes at a time.
READ_BYTES = 2**22
#: Real edge lists shrink to a third, and seldom to less than a twentieth.
_HUGE_EXPANSION = 64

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


@dataclass
class Unpacker:
    """For all the files of one input.

    Text that is larger than the memory is no fault, since it is read in pieces and spread over shards.
    But text that expands hugely is a few lines over and over, which no cut spreads, so it has to fit.
    """

    memory: int | None
    packed: int = 0
    unpacked: int = 0
    lines: int = 0

    def unpack(self, name: str, kind: str, runs: Iterator[bytes]) -> Iterator[bytes]:
        source, before = _RunsFile(runs), self.packed
        with reading(name, kind, zlib.error, lzma.LZMAError), _PACKED[kind][1](source) as file:
            for run in runs_of(file.read):
                self.packed, self.unpacked = before + source.taken, self.unpacked + len(run)
                self.lines += run.count(b"\n") or run.count(b"\r")
                self._check(name)
                yield run

    def _check(self, name: str) -> None:
        needed = max(self.unpacked, self.lines * EDGE_BYTES)
        if self.memory is not None and needed > self.memory and self.unpacked > _HUGE_EXPANSION * self.packed:
            raise InputError(
                f"{name} expands to {self.unpacked // self.packed:,} times its size, and its first "
                f"{shown_size(self.unpacked)} already need more than the {shown_size(self.memory)} that may be "
                "used; raise --memory, or decompress it first"
            )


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
