"""`auto` against the best fixed plan, and against SciPy: whole trees from the edge list, on one core."""

import functools
import itertools
import math
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.sparse import csr_array

import spray
from benchmark.graphs import Bench, Subject
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of, warm_seconds_of
from benchmark.queries import drain
from spray.api.graph import opened_of
from spray.errors import so_many
from spray.options import Compression, Solver

RATIOS = "`auto`'s time against the best fixed plan's, loading included"
BREAK_EVEN = "The sources from which spray's trees, loading included, take less time than SciPy's"

#: A plan that is expected to take this many times as long as another has lost, and is not timed in full.
_LOST = 1.15
#: `contest` is left out, as the slowest in the solvers' section.
_SOLVERS: tuple[Solver, ...] = ("dijkstra", "ptrie", "bellman-ford")
#: A job gets as many rounds as fit in this, and at least one.
_SECONDS_A_JOB = 3.0
#: By graph and sources: what every plan must give.
_ROWS: dict[tuple[Path, int], int] = {}


class _Rough(NamedTuple):
    """A fixed plan's seconds to load, for one source alone, and for each of many."""

    loading: float
    alone: float
    each: float

    def seconds(self, sources: int) -> float:
        return self.loading + self.alone + (sources - 1) * self.each


def measure(bench: Bench) -> Iterator[Figure]:
    with one_core():
        for subject in itertools.chain(bench.unfamiliar(), bench.subjects()):
            yield from _compare(bench, subject)
            yield from _break_even(subject)


def _seconds(subject: Subject, sources: int, compress: Compression = "auto", solver: Solver = "auto") -> float:
    ids = subject.named(subject.draw(sources))

    def job() -> None:
        with spray.load(subject.path, compress=compress, solver=solver, workers=1) as graph:
            rows = drain(graph.paths(ids))
        if _ROWS.setdefault((subject.path, sources), rows) != rows:
            raise AssertionError(f"{subject.name}: {compress} and {solver} give another count of rows")

    return warm_seconds_of(job)


def _compare(bench: Bench, subject: Subject) -> Iterator[Figure]:
    rough = dict(_rough_costs(subject))
    for count in (1, bench.count(64), bench.count(512)):
        guesses = sorted((costs.seconds(count), plan) for plan, costs in rough.items())
        best = guesses[0][0]
        plans = [("auto", "auto"), *(plan for guess, plan in guesses[:2] if guess < _LOST * best)]
        contenders = {" ".join(plan): functools.partial(_seconds, subject, count, *plan) for plan in plans}
        times = in_turns(contenders, max(1, min(bench.rounds, round(_SECONDS_A_JOB / best))))
        automatic = times.pop("auto auto")
        quickest = min(times.values(), key=statistics.median)
        yield Figure(RATIOS, subject.name, so_many(count, "source"), ratios(automatic, quickest))


def _rough_costs(subject: Subject) -> Iterator[tuple[tuple[Compression, Solver], _Rough]]:
    """They say which plans can be the best. Each plan's first tree is checked."""
    _seconds(subject, 1)  # so that no plan pays for the first reading
    for compress in get_args(Compression)[1:]:
        opened: list[spray.Graph] = []
        loading = warm_seconds_of(lambda: opened.append(spray.load(subject.path, compress=compress, workers=1)))  # noqa: B023
        with opened[0] as graph:
            quickest = math.inf
            for solver in _SOLVERS if opened_of(graph).manifest.core_vertices else _SOLVERS[:1]:
                one, many = (graph.paths(subject.named(subject.draw(count)), solver=solver) for count in (1, 16))
                subject.check_rows(one.to_table(), subject.draw(1))
                alone = warm_seconds_of(functools.partial(drain, one))
                quickest = min(quickest, alone)
                if alone < 3 * quickest:
                    each = warm_seconds_of(functools.partial(drain, many)) / 16
                    yield (compress, solver), _Rough(loading, alone, each)


def _break_even(subject: Subject) -> Iterator[Figure]:
    """The sources are doubled until spray wins, and the figure lies on the line between the last two."""
    tree, reading = subject.tree_seconds(), seconds_of(lambda: _read_for_scipy(subject))
    ours = functools.cache(lambda count: min(_seconds(subject, count) for _ in range(1 + (tree < 0.1))))
    for column, fixed in (("SciPy's search alone", 0.0), ("with SciPy's reading", reading)):
        count, behind = 1, 0.0
        while (lead := fixed + count * tree - ours(count)) < 0 and count < subject.size:
            count, behind = max(2 * count, 4), -lead
        fewer = count // 2 if count > 4 else 1
        if lead >= 0:
            least = math.ceil(fewer + (count - fewer) * behind / (behind + lead))
            yield Figure(BREAK_EVEN, subject.name, column, [least], "")


def _read_for_scipy(subject: Subject) -> csr_array:
    """The least that a script must do. It does not even look for parallel edges."""
    src, dst, weight = pq.read_table(subject.path).columns[:3]
    ends = pc.dictionary_encode(pa.chunked_array(src.chunks + dst.chunks)).combine_chunks()
    tail, head = np.split(ends.indices.to_numpy(), 2)
    return csr_array((weight.to_numpy().astype(float), (tail, head)), shape=(subject.size, subject.size))
