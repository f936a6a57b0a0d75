"""The context: the one owner of a graph's workers, scratch files and budget."""

import atexit
import contextlib
import dataclasses
import functools
import itertools
import os
import threading
import time
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from spray.context.cleaner import when_dropped
from spray.errors import GraphClosed
from spray.options import RunOptions
from spray.planning import costs
from spray.planning.budget import Budget
from spray.planning.machine import usable_cores, usable_memory
from spray.storage.places import Place
from spray.storage.scratch import Scratch
from spray.store.array_files import InMemory, Stored
from spray.store.manifest import HierarchyFacts, ShardFacts
from spray.store.prepared import Prepared
from spray.workers.backends.base import Backend
from spray.workers.backends.local import InProcess, Processes
from spray.workers.backends.ray_actors import Actors
from spray.workers.files import Destination, WorkerFiles
from spray.workers.replica import Replica

Facts = TypeVar("Facts", ShardFacts, HierarchyFacts)

#: A graph with more arcs goes to files at once, if there may be workers in other processes: they are likely to need it.
_MOST_IN_MEMORY = 5_000_000


class Context:
    """A graph shares one with all that are reweighted from it, and it ends when the last of them is closed.

    Nothing starts, and no file is made, until it is needed.
    """

    def __init__(self, options: RunOptions, out: Place | None = None) -> None:
        """Shards are written to `out`, if that is given."""
        self.options, self.is_kept = options, out is not None
        #: What the names of its files are relative to.
        self.folder = out or Place.temporary_folder()
        #: Threads may read results at once, but take turns to make versions and to look ids up.
        self.turn = threading.RLock()
        self.is_closed, self._graphs, self._process = False, 0, os.getpid()
        self._seconds: dict[str, float] = defaultdict(float)
        self._starting = threading.RLock()
        self._backends: dict[Callable[[], Backend], Backend] = {}
        self._scratch: Scratch | None = None
        self._scratches: weakref.WeakSet[Scratch] = weakref.WeakSet()
        self._stages = itertools.count()
        self._spilled: weakref.WeakKeyDictionary[Stored, Stored] = weakref.WeakKeyDictionary()
        #: What else ends with it, after the workers.
        self.closing = contextlib.ExitStack()
        _open.add(self)

    # Workers.

    @functools.cached_property
    def budget(self) -> Budget:
        workers, memory = self.options.workers, self.options.memory
        if self.options.backend == "ray":
            actors = self.backend(1)
            assert isinstance(actors, Actors)
            return actors.budget(workers, memory)
        return Budget(workers or usable_cores(), memory or usable_memory(), bool(workers), True, True)

    def backend(self, workers: int) -> Backend:
        """Where so many workers run."""
        start = self._start_ray if self.options.backend == "ray" else InProcess if workers == 1 else Processes
        with self._starting:
            self.check_open()
            if start not in self._backends:
                self._backends[start] = start()
            return self._backends[start]

    def _start_ray(self) -> Backend:
        with self.timed("start"):
            return Actors(self.options.address, self.options.workers)

    def replica(self, workers: int, prepared: Prepared, some: range | None = None) -> Replica:
        """The first so many workers, or `some` of them, to hold one copy of a graph."""
        reachable = self._within_reach(workers, prepared)
        return Replica(self.backend(workers), some or range(workers), reachable, self.new_scratch)

    # Files.

    def destination(self, backend: Backend, arcs: int) -> Destination:
        """Where these workers are to put a stage's arrays, for a graph of so many arcs."""
        if self.is_kept:
            return Destination(self.folder)
        if isinstance(backend, InProcess) and self._stays_in_memory(arcs):
            return Destination(self.folder, way="memory")
        return self._in_scratch()

    def _stays_in_memory(self, arcs: int) -> bool:
        fits = 4 * arcs * costs.PREPARE_BYTES["full"] <= self.budget.room(1)
        return fits and (arcs <= _MOST_IN_MEMORY or self.budget.workers == 1)

    def adopt(self, file: Stored) -> None:
        """Remove a file that was put in scratch, once nothing names it."""
        if not self.is_kept and not isinstance(file, InMemory):
            when_dropped(file, Path(self.folder.path, file.name).unlink)

    def _within_reach(self, workers: int, prepared: Prepared) -> Prepared:
        """The graph as so many workers can load it: in files, unless the one worker is this process."""
        if isinstance(self.backend(workers), InProcess):
            return prepared
        manifest = prepared.manifest
        spilled = dataclasses.replace(
            manifest,
            shards=[self._spill(facts) for facts in manifest.shards],
            hierarchies=[self._spill(facts) for facts in manifest.hierarchies],
            top=manifest.top and self._spill(manifest.top),
        )
        return Prepared(prepared.folder, spilled)

    def _spill(self, facts: Facts) -> Facts:
        if not isinstance(held := facts.file, InMemory):
            return facts
        with self._starting:
            if held not in self._spilled:
                self._spilled[held] = WorkerFiles().save(self._in_scratch(), held.name, held.arrays)
                self.adopt(self._spilled[held])
            return dataclasses.replace(facts, file=self._spilled[held])

    def _in_scratch(self) -> Destination:
        with self._starting:
            self.check_open()
            self._scratch = self._scratch or self.new_scratch(self.folder.path)
        stage = f"{os.getpid()}-{next(self._stages)}"  # forks share the folder, and each counts on from where it began
        return Destination(self.folder, f"{self._scratch.place.name}/{stage}.")

    def new_scratch(self, within: str | None = None) -> Scratch:
        """A folder that goes when it is closed or dropped, and at the latest with this context."""
        with self._starting:
            self.check_open()
            self._scratches.add(scratch := Scratch(within))
            return scratch

    # Time.

    @contextlib.contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self._seconds[stage] += time.perf_counter() - began

    def take_seconds(self) -> dict[str, float]:
        """By stage, since this was last called."""
        seconds, self._seconds = self._seconds, defaultdict(float)
        return dict(seconds)

    # Its end.

    def check_open(self) -> None:
        if self.is_closed:
            raise GraphClosed()

    def join(self) -> None:
        """Stay open for one more graph, until that one leaves."""
        with self._starting:
            self.check_open()
            self._graphs += 1

    def leave(self) -> None:
        with self._starting:
            self._graphs -= 1
            is_last = self.is_closed = self.is_closed or not self._graphs
        if is_last:
            self.close()

    def close(self) -> None:
        if self._process != os.getpid():  # a fork owns nothing
            return
        with self._starting:
            self.is_closed, backends, self._backends = True, self._backends, {}
        try:
            for backend in backends.values():
                backend.close()
        finally:
            with self.turn:  # a stage that another thread has under way may still be writing
                self.closing.close()
                for scratch in list(self._scratches):
                    scratch.close()


_open: weakref.WeakSet[Context] = weakref.WeakSet()


@atexit.register
def _close_all() -> None:
    for context in list(_open):
        context.close()
