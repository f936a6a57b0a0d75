"""Whole commands, each in a new process: against a script, in parallel, on Ray, and at their smallest."""

import functools
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import spray
from benchmark import starting
from benchmark.graphs import Bench, Subject, run_of
from benchmark.measure import Figure, in_turns, one_core, ratios, run_python

TABLE = "Whole commands"
#: Enough trees that a worker's imports, over half a second, are a small part of its time.
_LONG_JOB = 3000


def measure(bench: Bench) -> Iterator[Figure]:
    subject = next(bench.subjects())
    with one_core():
        yield from _against_a_script(bench, subject, _sources(bench, subject, 1000))
    yield from starting.measure(bench)
    yield from _plans(bench, subject, _sources(bench, subject, _LONG_JOB))
    yield from _on_ray(bench, subject)


def _sources(bench: Bench, subject: Subject, count: int) -> Path:
    path = bench.scratch / f"sources-{count}.parquet"
    pq.write_table(pa.table({"source": subject.named(subject.draw(bench.count(count)))}), path)
    return path


def _totals(folder: Path) -> tuple[int, float]:
    """A result's rows and total distance, for comparing one run with another."""
    rows, total = 0, 0
    for part in folder.glob("*.parquet"):
        for batch in pq.ParquetFile(part).iter_batches(2**20, columns=["distance"]):
            rows, total = rows + batch.num_rows, total + pc.sum(batch["distance"]).as_py()
    return rows, total


def _size(folder: Path) -> int:
    return sum(part.stat().st_size for part in folder.glob("*.parquet"))


def _against_a_script(bench: Bench, subject: Subject, sources: Path) -> Iterator[Figure]:
    cold = {"SPRAY_CACHE_DIR": str(bench.scratch / "kernels")}
    first, out = bench.command("paths", subject.path, "--sources", sources, environment=cold)
    shutil.rmtree(out)
    assert "compiling" in first.said
    ours, out = bench.command("paths", subject.path, "--sources", sources, environment=cold, watch=True)
    theirs_out = bench.folder()
    theirs = run_python(Path(__file__).with_name("scipy_script.py"), subject.path, sources, theirs_out, watch=True)
    assert _totals(out) == _totals(theirs_out)
    for row, value, unit in (
        ("1,000 trees on one core, preparation included", ours.seconds, " s"),
        ("its speed, against a SciPy and PyArrow script", theirs.seconds / ours.seconds, "x"),
        ("its files' size, against the script's", _size(out) / _size(theirs_out), "x"),
        ("its peak memory", ours.largest / 1e6, " MB"),
        ("the script's peak memory", theirs.largest / 1e6, " MB"),
        ("what compiling adds to it, the first time", first.seconds - ours.seconds, " s"),
    ):
        yield Figure(TABLE, row, subject.name, [value], unit)
    for folder in (out, theirs_out):
        shutil.rmtree(folder)


def _plans(bench: Bench, subject: Subject, sources: Path) -> Iterator[Figure]:
    graphs = {shards: bench.folder() for shards in (1, 8)}
    for shards, folder in graphs.items():
        spray.prepare(subject.path, folder, shards=shards)
    answers, rounds = set(), []

    def seconds(shards: int, workers: int, backend: str) -> float:
        """The command's time, less that of starting and stopping Ray."""
        _, out = bench.command(
            "paths", graphs[shards], "--sources", sources, "--workers", workers, "--backend", backend
        )
        run = run_of(out)
        answers.add(_totals(out))
        rounds.append(run["rounds"])
        shutil.rmtree(out)
        return float(run["seconds"]["total"] - run["seconds"].get("start", 0))

    plans: list[tuple[Any, ...]] = [(1, 1, "local"), (1, 2, "local"), (1, 1, "ray"), (1, 2, "ray"), (8, 1, "local")]
    times = in_turns({str(plan): functools.partial(seconds, *plan) for plan in plans}, min(bench.rounds, 3))
    assert len(answers) == 1
    for row, above, below in (
        ("two local workers' speed, against one's", 0, 1),
        ("two Ray workers' speed, against one's", 2, 3),
        ("Ray's time against local, its start aside", 3, 1),
        ("8 shards' time against 1", 4, 0),
    ):
        yield Figure(TABLE, row, subject.name, ratios(times[str(plans[above])], times[str(plans[below])]))
    yield Figure(TABLE, "most exchanges a batch, in 8 shards", subject.name, [max(rounds)], "")


def _on_ray(bench: Bench, subject: Subject) -> Iterator[Figure]:
    answers = set()
    for backend in ("local", "ray"):
        sources = f"random:{bench.count(1000)}"
        ran, out = bench.command(
            "paths", subject.path, "--sources", sources, "--shards", 4, "--backend", backend, watch=True
        )
        answers.add(_totals(out))
        shutil.rmtree(out)
        row = f"1,000 trees in 4 shards, {backend}, preparation included"
        yield Figure(TABLE, row, subject.name, [ran.seconds], " s")
        yield Figure(TABLE, f"{backend}: the largest process", subject.name, [ran.largest / 1e6], " MB")
        yield Figure(TABLE, f"{backend}: all processes' peaks together", subject.name, [ran.together / 1e6], " MB")
    assert len(answers) == 1
