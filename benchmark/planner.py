"""`auto` against the best fixed plan: whole trees from the edge list, preparation included, on one core."""

import functools
import math
import statistics
import time
from collections.abc import Iterator

import spray
from benchmark.graphs import Bench, Subject
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of
from benchmark.queries import drain
from spray.api.graph import opened_of
from spray.errors import so_many

TABLE = "`auto`'s time against the best fixed plan's, preparation included"

#: A plan that is expected to be this much slower than another is not timed in full.
_HOPELESS = 1.5
#: `contest` is left out, as the slowest in the solvers' section.
_SOLVERS = ("dijkstra", "ptrie", "bellman-ford")
_CHEAP_SECONDS = 60


def measure(bench: Bench) -> Iterator[Figure]:
    with one_core():
        for subject in bench.subjects():
            yield from _compare(bench, subject)


def _compare(bench: Bench, subject: Subject) -> Iterator[Figure]:
    rows: dict[int, set[int]] = {}

    def seconds(count: int, compress: str, solver: str) -> float:
        def job() -> None:
            with spray.load(subject.path, compress=compress, solver=solver, workers=1) as graph:
                rows.setdefault(count, set()).add(drain(graph.paths(subject.named(subject.draw(count)))))

        return seconds_of(job)

    began, costs = time.perf_counter(), dict(_rough_costs(subject))
    if time.perf_counter() - began < _CHEAP_SECONDS:  # again, now that nothing is left to compile or load
        costs = dict(_rough_costs(subject))
    for count in (1, bench.count(30), bench.count(1000)):
        guesses = {plan: fixed + (one if count == 1 else count * each) for plan, (fixed, one, each) in costs.items()}
        best = min(guesses.values())
        likely = [plan for plan in sorted(guesses, key=guesses.__getitem__)[:3] if guesses[plan] < _HOPELESS * best]
        contenders = {" ".join(plan): functools.partial(seconds, count, *plan) for plan in [("auto", "auto"), *likely]}
        times = in_turns(contenders, min(bench.rounds, 3))
        automatic = times.pop("auto auto")
        assert len(rows[count]) == 1
        quickest = min(times.values(), key=statistics.median)
        yield Figure(TABLE, subject.name, so_many(count, "source"), ratios(automatic, quickest))


def _rough_costs(subject: Subject) -> Iterator[tuple[tuple[str, str], tuple[float, float, float]]]:
    """Each plan's seconds to prepare, for one source, and for each of many. They say which can be the best."""
    for compress in ("none", "chains", "full"):
        began = time.perf_counter()
        with spray.load(subject.path, compress=compress, workers=1) as graph:
            fixed, quickest = time.perf_counter() - began, math.inf
            for solver in _SOLVERS if opened_of(graph).manifest.core_vertices else _SOLVERS[:1]:
                one, many = (graph.paths(subject.named(subject.draw(count)), solver=solver) for count in (1, 16))
                subject.check_rows(one.to_table(), subject.draw(1))
                alone = seconds_of(functools.partial(drain, one))
                quickest = min(quickest, alone)
                if alone < 4 * quickest:
                    yield (compress, solver), (fixed, alone, seconds_of(functools.partial(drain, many)) / 16)
