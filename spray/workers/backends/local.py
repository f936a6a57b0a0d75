"""The local backend: a worker in the driver's own process, or in processes beside it.

A process is a new interpreter that imports spray and nothing of the user's, so a script needs no
`__main__` guard and a notebook works. It ends as soon as the driver does, however that ends.
"""

import contextlib
import os
import sys
import threading
import traceback
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from spray import platforms
from spray.errors import GraphClosed
from spray.storage.places import Place
from spray.workers.backends import wire
from spray.workers.backends.base import with_credentials
from spray.workers.losses import WorkerLost
from spray.workers.worker import Call, Reply, Worker


@dataclass(frozen=True)
class FileObjects:
    """Blocks wait on the disk, so that only the shard being built is in memory."""

    folder: str

    def put(self, value: Any) -> str:
        path = os.path.join(self.folder, uuid.uuid4().hex)
        with open(path, "wb") as file:
            wire.dump(value, file)
        return path

    def get(self, handle: str) -> Any:
        with open(handle, "rb") as file:
            return wire.load(file)

    def discard(self, handle: str) -> None:
        os.remove(handle)


class _OnThisMachine:
    """Local workers see the driver's disk, and never wait for a node."""

    shares_disk = True

    def start(self, workers: Sequence[int]) -> None:
        raise NotImplementedError

    def try_start(self, workers: Sequence[int], replicas: Sequence[Sequence[int]]) -> bool:
        self.start(workers)
        return True

    def has_relief(self, workers: Sequence[int]) -> bool:
        return False

    def object_store(self, scratch: Place) -> FileObjects:
        return FileObjects(scratch.path)


class InProcess(_OnThisMachine):
    """One worker, called directly. Its rows reach the driver without a copy."""

    def __init__(self) -> None:
        self._worker, self._turn = Worker(), threading.RLock()

    def start(self, workers: Sequence[int]) -> None:
        """It is always there."""

    def run(self, calls: Mapping[int, Call[Reply]]) -> dict[int, Reply]:
        with self._turn:
            return {worker: self._worker.perform(work) for worker, work in calls.items()}

    def abort(self) -> None:
        """Its calls run in the caller's thread, so none is under way."""

    def close(self) -> None:
        """It goes with its last reference."""


class _Process:
    def __init__(self) -> None:
        settings = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        self.process, self.stream = platforms.start_child([sys.executable, "-P", "-m", __name__], os.environ | settings)
        self.turn = threading.Lock()

    def end(self) -> None:
        self.process.kill()
        self.process.wait()

    def __del__(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            self.process.stdin.close()  # type: ignore[union-attr]
            self.stream.close()

    def loss(self) -> WorkerLost:
        self.end()
        return WorkerLost(f"worker process {self.process.pid} died (exit status {self.process.returncode})")


class Processes(_OnThisMachine):
    def __init__(self) -> None:
        self._processes: dict[int, _Process] = {}
        self._starting, self._closed = threading.Lock(), False

    def start(self, workers: Sequence[int]) -> None:
        with self._starting:
            if self._closed:
                raise GraphClosed()
            for worker in workers:
                if worker not in self._processes or self._processes[worker].process.poll() is not None:
                    self._processes[worker] = _Process()

    def run(self, calls: Mapping[int, Call[Reply]]) -> dict[int, Reply]:
        processes = {worker: self._processes[worker] for worker in sorted(calls)}
        replies: dict[int, Any] = {}
        with contextlib.ExitStack() as turns:
            for process in processes.values():
                turns.enter_context(process.turn)
            try:
                for worker, process in processes.items():
                    with contextlib.suppress(OSError):  # shows when its reply is read
                        wire.dump(with_credentials(calls[worker]), process.stream)
                for worker, process in processes.items():
                    try:
                        replies[worker] = wire.load(process.stream)
                    except (OSError, EOFError):
                        replies[worker] = process.loss()
            finally:  # after Ctrl-C, a reply left unread would be taken for the next call's
                for worker in processes.keys() - replies.keys():
                    processes[worker].end()
        for reply in replies.values():
            if isinstance(reply, Exception):
                raise reply
        return replies

    def abort(self) -> None:
        with self._starting:
            for process in self._processes.values():
                process.end()

    def close(self) -> None:
        self._closed = True
        self.abort()


def _serve() -> None:
    stream, worker = platforms.join_parent(), Worker(alone=True)
    with contextlib.suppress(EOFError, OSError):
        while True:
            work = wire.load(stream)
            try:
                reply = worker.perform(work)
            except Exception as error:
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
                reply = error
            wire.dump(reply, stream)
            del reply, work
    os._exit(0)


if __name__ == "__main__":
    _serve()
