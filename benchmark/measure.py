"""Timing, peak memory, and the figures that come of them."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import pyarrow as pa
from numba.core import event


@dataclass(frozen=True)
class Figure:
    """One cell of a table: the median of some rounds, and their range."""

    table: str
    row: str
    column: str
    values: Sequence[float]
    unit: str = "x"

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    def __str__(self) -> str:
        spread = f" ({_short(min(self.values))}-{_short(max(self.values))})" if len(self.values) > 1 else ""
        return f"{_short(self.median)}{self.unit}{spread}"


def _short(value: float) -> str:
    return (
        f"{value:,.0f}"
        if value >= 100
        else f"{value:.3g}"
        if value >= 10
        else f"{value:.2g}"
        if value < 1
        else f"{value:.2f}"
    )


def seconds_of(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def warm_seconds_of(work: Callable[[], Any]) -> float:
    """Without any time that goes on compiling or loading kernels, which saves running it once before."""
    spent = [0.0]
    with event.install_timer("numba:compiler_lock", spent.append):
        seconds = seconds_of(work)
    return seconds - sum(spent)


def in_turns(contenders: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, list[float]]:
    """Each contender returns its time. They take turns, so that a noisy minute is noisy for all."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            times[name].append(contender())
    return times


def ratios(above: Sequence[float], below: Sequence[float]) -> list[float]:
    return [one / other for one, other in zip(above, below, strict=True)]


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Keep this process, and those that it starts, to one core."""
    cores, threads = psutil.Process().cpu_affinity(), pa.cpu_count()
    psutil.Process().cpu_affinity([min(cores)])
    pa.set_cpu_count(1)
    try:
        yield
    finally:
        psutil.Process().cpu_affinity(cores)
        pa.set_cpu_count(threads)


def peak_bytes(pid: int) -> int:
    """The most resident memory that a process has had, or 0 if it is gone."""
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024
    return 0


class Ran(NamedTuple):
    seconds: float
    #: Peak resident memory: of the largest process, of the first, and of all added up.
    largest: int
    driver: int
    together: int
    said: str


def run_python(*arguments: object, watch: bool = False, environment: Mapping[str, str] | None = None) -> Ran:
    """Run Python in a new process. With `watch`, follow the memory of it and all that it starts."""
    peaks: dict[int, int] = {}
    with tempfile.TemporaryFile("w+") as said:
        began = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        process = psutil.Popen(command, stderr=said, env=os.environ | dict(environment or {}))
        while watch and process.poll() is None:
            with contextlib.suppress(psutil.Error):
                for member in (process, *process.children(recursive=True)):
                    peaks[member.pid] = max(peaks.get(member.pid, 0), peak_bytes(member.pid))
            time.sleep(0.1)
        status = process.wait() if watch else os.waitstatus_to_exitcode(os.waitpid(process.pid, 0)[1])
        seconds = time.perf_counter() - began
        said.seek(0)
        if status != 0:
            raise subprocess.SubprocessError(f"{' '.join(command)} failed:\n{said.read()}")
        return Ran(seconds, max(peaks.values(), default=0), peaks.get(process.pid, 0), sum(peaks.values()), said.read())
