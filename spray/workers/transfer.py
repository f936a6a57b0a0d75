"""The driver's side of files between it and its workers.

A worker reads and writes a folder itself if it can see it. On a cluster it may not: a local path of
the driver's means nothing on another node, or worse, means another folder. Then the driver carries
the bytes, a piece at a time.
"""

import uuid
from collections.abc import Sequence

from spray.storage.places import Place
from spray.store.array_files import Stored
from spray.workers import files
from spray.workers.backends.base import Backend
from spray.workers.worker import Worker, call


def all_see(backend: Backend, workers: Sequence[int], file: Place, same_time: bool = True) -> bool:
    """Whether these workers can read a file themselves."""
    if backend.shares_disk or not file.is_local:
        return True
    info = file.info()
    asking = call(Worker.sees, file, info.size, info.mtime_ns if same_time else None)
    return all(backend.run(dict.fromkeys(workers, asking)).values())


def all_share(backend: Backend, workers: Sequence[int], folder: Place, prefix: str = "") -> bool:
    """Whether what these workers write to a folder, under names with this `prefix`, lands in the driver's."""
    if backend.shares_disk or not folder.is_local:
        return True
    marker = folder / f"{prefix}marker-{uuid.uuid4().hex}"
    marker.write(b"!")
    try:
        return all_see(backend, workers, marker, same_time=False)
    finally:
        marker.remove()


def deliver(backend: Backend, worker: int, folder: Place, file: Stored) -> None:
    """Carry a file to a worker."""
    with (folder / file.name).open() as source:
        for offset in range(0, file.size, files.PIECE_BYTES):
            backend.run({worker: call(Worker.take_piece, file, offset, source.read_buffer(files.PIECE_BYTES))})


def collect(backend: Backend, worker: int, folder: Place, file: Stored) -> None:
    """Carry a file that a worker has saved into the folder."""
    with (folder / file.name).create() as sink:
        for offset in range(0, file.size, files.PIECE_BYTES):
            sink.write(backend.run({worker: call(Worker.give_piece, file, offset)})[worker])
