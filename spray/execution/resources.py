"""The workers and memory that an open graph may use, and the time that it has spent."""

import contextlib
import copy
import functools
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from spray.errors import SprayError
from spray.execution.backends.base import CLOSED, Backend
from spray.execution.backends.local import InProcess, Processes
from spray.options import RunOptions
from spray.planning.budget import Budget
from spray.planning.machine import usable_cores, usable_memory


class Resources:
    """Nothing starts until it is needed."""

    def __init__(self, options: RunOptions) -> None:
        self.options, self.is_closed = options, False
        #: By stage, since the last result was written.
        self.seconds: dict[str, float] = defaultdict(float)
        self._backends: dict[str, Any] = {}
        self._closing, self._starting = contextlib.ExitStack(), threading.Lock()
        self._users = {id(self)}

    @functools.cached_property
    def budget(self) -> Budget:
        workers, memory = self.options.workers, self.options.memory
        if self.options.backend == "ray":
            return self._started("ray").budget(workers, memory)
        return Budget(workers or usable_cores(), memory or usable_memory(), bool(workers), True, True)

    def backend(self, workers: int) -> Backend:
        """Where so many workers run."""
        return self._started("ray" if self.options.backend == "ray" else "here" if workers == 1 else "processes")

    @contextlib.contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[stage] += time.perf_counter() - began

    def check_open(self) -> None:
        if self.is_closed:
            raise SprayError(CLOSED)

    def shared(self) -> "Resources":
        """The same workers for another user. They end when the last one closes."""
        other = copy.copy(self)
        self._users.add(id(other))
        return other

    def close(self) -> None:
        self.is_closed = True
        self._users.discard(id(self))
        if not self._users:
            self._backends.clear()
            self._closing.close()

    def _started(self, kind: str) -> Any:
        with self._starting:
            self.check_open()
            if kind not in self._backends:
                if kind == "ray":
                    from spray.execution.backends.ray_actors import Actors

                    with self.timed("start"):
                        self._backends[kind] = Actors(self.options.address, self.options.workers)
                else:
                    self._backends[kind] = InProcess() if kind == "here" else Processes()
                self._closing.callback(self._backends[kind].close)
            return self._backends[kind]
