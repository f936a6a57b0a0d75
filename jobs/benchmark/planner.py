"""`auto` against the best fixed plan: whole trees from the edge list, preparation included, on one core."""

import functools
import statistics
from collections.abc import Iterator

import spray
from jobs.benchmark.graphs import Bench, Subject
from jobs.benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of
from jobs.benchmark.queries import drain

TABLE = "`auto`'s time against the best fixed plan's, preparation included"

_PLANS = [
    (compress, solver) for compress in ("none", "chains", "full") for solver in ("dijkstra", "ptrie", "bellman-ford")
]
#: A plan that is expected to be this much slower than another is not timed in full.
_HOPELESS = 2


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

    # Each plan's fixed and running costs, from one group of sources, say which few can be the best.
    fixed, each = {}, {}
    for compress in ("none", "chains", "full"):
        spray.load(subject.path, compress=compress, workers=1).close()
        preparing = seconds_of(lambda: spray.load(subject.path, compress=compress, workers=1).close())  # noqa: B023
        with spray.load(subject.path, compress=compress, workers=1) as graph:
            for plan in (plan for plan in _PLANS if plan[0] == compress):
                results = {count: graph.paths(subject.named(subject.draw(count)), solver=plan[1]) for count in (1, 16)}
                subject.check_rows(results[1].to_table(), subject.draw(1))
                fixed[plan] = preparing
                each[plan] = {
                    count: min(seconds_of(lambda r=result: drain(r)) for _ in range(2 if subject.size < 2e5 else 1))
                    / count
                    for count, result in results.items()
                }  # type: ignore[misc]
    for count in (1, bench.count(30), bench.count(1000)):
        guesses = {plan: fixed[plan] + count * each[plan][1 if count == 1 else 16] for plan in _PLANS}
        likely = [
            plan
            for plan in sorted(_PLANS, key=guesses.__getitem__)[:3]
            if guesses[plan] < _HOPELESS * min(guesses.values())
        ]
        contenders = {" ".join(plan): functools.partial(seconds, count, *plan) for plan in [("auto", "auto"), *likely]}
        times = in_turns(contenders, min(bench.rounds, 3))
        automatic = times.pop("auto auto")
        assert len(rows[count]) == 1
        yield Figure(
            TABLE, subject.name, f"{count:,} sources", ratios(automatic, min(times.values(), key=statistics.median))
        )
