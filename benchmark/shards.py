"""What shards cost a matrix on one worker, and what a second core gives preparation."""

import contextlib
import functools
import shutil
from collections.abc import Iterator

import numpy as np

import spray
from benchmark.graphs import Bench, Subject, run_of
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of
from benchmark.queries import drain
from spray.planning.machine import usable_cores

MATRIX = "A 1,000 by 1,000 matrix on one worker"
PREPARING = "`prepare --compress full`, the whole command"
ROADS = ("new-york", "karlsruhe", "road")
LARGE = ("north-east", "road")


def measure(bench: Bench) -> Iterator[Figure]:
    for name, path in bench.paths.items():
        if name in ROADS:
            with one_core():
                yield from _matrix(bench, Subject(name, path))
        if name in LARGE and usable_cores() > 1:
            yield from _preparing(bench, name)


def _matrix(bench: Bench, subject: Subject) -> Iterator[Figure]:
    sources, targets = subject.draw(bench.count(1000)), np.sort(subject.draw(bench.count(1000), seed=1))
    source_ids, target_ids = subject.named(sources), subject.named(targets)

    def matrix(graph: spray.Graph) -> spray.Result:
        return graph.paths(source_ids, targets=target_ids, columns="distance")

    def timed(graph: spray.Graph) -> float:
        return seconds_of(lambda: drain(matrix(graph)))

    with contextlib.ExitStack() as opened:
        contenders = {}
        for shards in (1, 8, 64):
            folder, out = bench.folder(), bench.folder()
            spray.prepare(subject.path, folder, compress="full", shards=shards, workers=1, quiet=True)
            graph = opened.enter_context(spray.load(folder, workers=1, quiet=True))
            subject.check_rows(matrix(graph).to_table(), sources[:32], targets)
            matrix(graph).write(out)
            contenders[str(shards)] = functools.partial(timed, graph)
            if shards > 1:
                yield Figure(
                    MATRIX, f"exchanges a batch, in {shards} shards", subject.name, [run_of(out)["rounds"]], ""
                )
        times = in_turns(contenders, 2 * bench.rounds)
    for name in ("8", "64"):
        yield Figure(MATRIX, f"{name} shards' time against 1", subject.name, ratios(times[name], times["1"]))


def _preparing(bench: Bench, name: str) -> Iterator[Figure]:
    def prepare(workers: int) -> float:
        with one_core() if workers == 1 else contextlib.nullcontext():
            ran, out = bench.command("prepare", bench.paths[name], "--compress", "full", "--workers", workers)
        shutil.rmtree(out)
        return ran.seconds

    times = in_turns({"one": lambda: prepare(1), "two": lambda: prepare(2)}, min(bench.rounds, 3))
    yield Figure(PREPARING, "on one core", name, times["one"], " s")
    yield Figure(PREPARING, "two cores' speed against one's", name, ratios(times["one"], times["two"]))
