"""The solvers beside SciPy with nothing compressed, and the papers' own experiments."""

import functools
from collections.abc import Iterator
from typing import get_args

import spray
from benchmark import queues
from benchmark.graphs import Bench, Subject, run_of
from benchmark.measure import Figure, in_turns, one_core, ratios, warm_seconds_of
from benchmark.queries import drain
from spray.api.graph import opened_of
from spray.options import Solver
from spray.solvers.table import SOLVERS, uses_lanes

SPEED = "The solvers with no compression, as a multiple of SciPy's speed"
SHARES = "The Contest algorithm's second phase"
CHAINS = "What `chains` saves Dijkstra"
QUEUES = "A million keys through a queue, against random ones"

#: The graphs of the Contest paper's Table 2: a kind, its vertices and its degree.
PAPER = {"complete": ("complete", 2000, None), "random 18": ("random", 222_222, 18), "grid": ("grid", 1_000_000, None)}
#: A run that takes longer than this is not repeated.
_LONG_SECONDS = 1.0


def measure(bench: Bench) -> Iterator[Figure]:
    with one_core():
        for name, shape in PAPER.items():
            subject = Subject(name, bench.generated(*shape))
            yield from _shares(bench, subject)
            yield from _speeds(bench, subject)
        for subject in bench.subjects():
            yield from _speeds(bench, subject)
        for queue, seconds in queues.measure(bench.count(1_000_000)).items():
            for pattern in ("rising", "falling", "equal"):
                yield Figure(QUEUES, queue, pattern, [seconds[pattern] / seconds["random"]])


def _shares(bench: Bench, subject: Subject) -> Iterator[Figure]:
    out, sources = bench.folder(), subject.named(subject.draw(2))
    with spray.load(subject.path, compress="none", solver="contest", workers=1) as graph:
        graph.summary(sources).write(out)
    run = run_of(out)
    read, improved = run["contest_arcs_read"], run["contest_labels_improved"]
    yield Figure(SHARES, "arcs read, for each arc", subject.name, [read / run["arcs"] / len(sources)], "")
    yield Figure(SHARES, "of which improve a label", subject.name, [100 * improved / max(read, 1)], "%")


def _speeds(bench: Bench, subject: Subject) -> Iterator[Figure]:
    with (
        spray.load(subject.path, compress="none", workers=1) as plain,
        spray.load(subject.path, compress="chains", workers=1) as chains,
    ):
        # Bellman-Ford needs a whole group of sources to fill its lanes.
        sample = subject.sample[: max(2, len(subject.sample) // 2)]
        solvers = [solver for solver in get_args(Solver) if solver in SOLVERS]
        runs = {solver: (plain, solver, subject.draw(16) if uses_lanes(solver) else sample) for solver in solvers}
        runs["chains"] = chains, "dijkstra", sample
        first: dict[str, float] = {}

        def seconds(name: str) -> float:
            graph, solver, sources = runs[name]
            if first.get(name, 0) * len(sources) > _LONG_SECONDS:
                return first[name]
            taken = warm_seconds_of(lambda: drain(graph.paths(subject.named(sources), solver=solver))) / len(sources)
            first.setdefault(name, taken)
            return taken

        for graph, solver, sources in runs.values():
            subject.check_rows(graph.paths(subject.named(sources[:1]), solver=solver).to_table(), sources[:1])
        contenders = {name: functools.partial(seconds, name) for name in runs}
        times = in_turns({"scipy": subject.tree_seconds, **contenders}, min(bench.rounds, 3))
        left = opened_of(chains).manifest.core_arcs / opened_of(plain).manifest.core_arcs
    for solver in SOLVERS:
        yield Figure(SPEED, subject.name, solver, ratios(times["scipy"], times[solver]))
    yield Figure(CHAINS, subject.name, "arcs", [100 * (1 - left)], "%")
    yield Figure(
        CHAINS, subject.name, "time", [100 * (1 - share) for share in ratios(times["chains"], times["dijkstra"])], "%"
    )
