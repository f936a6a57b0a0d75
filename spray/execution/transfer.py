"""Files between the driver and its workers.

A worker reads and writes a folder itself if it can see it. On a cluster it may not: a local path of
the driver's means nothing on another node, or worse, means another folder. Then the driver carries
the bytes, a piece at a time.
"""

import contextlib
import uuid
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.execution.backends.base import Backend, Call
from spray.kernels.compiler import has_compiled
from spray.storage.places import Place
from spray.store.array_files import Stored, read_arrays, write_arrays

_PIECE_BYTES = 2**24


class FileTransfer:
    """The worker's side."""

    def __init__(self) -> None:
        self._carried: dict[str, pa.Buffer] = {}
        #: What preparation leaves with this worker from one step to the next.
        self.kept: dict[str, Any] = {}

    def is_warm(self) -> bool:
        """Whether this worker's machine has compiled kernels before."""
        return has_compiled()

    def sees(self, place: Place, size: int, changed: int | None) -> bool:
        """Whether the file is here too, with this size and time of change."""
        info = place.info()
        return bool(info.size == size and changed in (None, info.mtime_ns))

    def take_piece(self, file: Stored, offset: int, piece: pa.Buffer) -> None:
        if offset == 0:
            self._carried[file.name] = pa.allocate_buffer(file.size)
        np.frombuffer(self._carried[file.name], np.uint8)[offset : offset + len(piece)] = np.frombuffer(piece, np.uint8)

    def give_piece(self, file: Stored, offset: int) -> bytes:
        content = self._carried[file.name] if offset + _PIECE_BYTES < file.size else self._carried.pop(file.name)
        return bytes(content[offset : offset + _PIECE_BYTES].to_pybytes())

    def read(self, folder: Place, file: Stored) -> dict[str, pa.Array]:
        return read_arrays(folder, file, self._carried.pop(file.name, None))

    def save(self, folder: Place | None, name: str, arrays: Mapping[str, Array | pa.Array]) -> Stored:
        """Write a file. With no folder, it waits here for `collect`."""
        if folder is not None:
            with (folder / name).create() as sink:
                return write_arrays(sink, name, arrays)
        sink = pa.BufferOutputStream()
        file = write_arrays(sink, name, arrays)
        self._carried[name] = sink.getvalue()
        return file


def all_see(backend: Backend, workers: Sequence[int], file: Place, same_time: bool = True) -> bool:
    """Whether these workers can read a file themselves."""
    if backend.shares_disk or not file.is_local:
        return True
    info = file.info()
    call = ("sees", file, info.size, info.mtime_ns if same_time else None)
    return all(backend.run(dict.fromkeys(workers, call)).values())


def all_share(backend: Backend, workers: Sequence[int], folder: Place) -> bool:
    """Whether what these workers write to a folder lands in the driver's."""
    if backend.shares_disk or not folder.is_local:
        return True
    with _marker(folder) as marker:
        return all_see(backend, workers, marker, same_time=False)


@contextlib.contextmanager
def _marker(folder: Place) -> Iterator[Place]:
    marker = folder / f"marker-{uuid.uuid4().hex}"
    marker.write(b"!")
    try:
        yield marker
    finally:
        marker.remove()


def deliver(backend: Backend, worker: int, folder: Place, file: Stored) -> None:
    """Carry a file to a worker."""
    with (folder / file.name).open() as source:
        for offset in range(0, file.size, _PIECE_BYTES):
            backend.run({worker: ("take_piece", file, offset, source.read_buffer(_PIECE_BYTES))})


def collect(backend: Backend, worker: int, folder: Place, file: Stored) -> None:
    """Carry a file that a worker has saved into the folder."""
    with (folder / file.name).create() as sink:
        for offset in range(0, file.size, _PIECE_BYTES):
            sink.write(backend.run({worker: ("give_piece", file, offset)})[worker])


def save_each(backend: Backend, workers: Sequence[int], folder: Place, calls: list[Call]) -> list[Any]:
    """Perform a task for each shard, that saves a file and returns facts about it."""
    shared, facts = all_share(backend, workers, folder), []
    for start in range(0, len(calls), len(workers)):
        turn = dict(zip(workers, calls[start:], strict=False))
        replies = backend.run(
            {at: ("perform", task, folder if shared else None, *rest) for at, (task, *rest) in turn.items()}
        )
        for worker in turn:
            facts.append(replies[worker])
            if not shared:
                collect(backend, worker, folder, replies[worker].file)
    return facts
