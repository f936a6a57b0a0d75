"""Contraction in an order that ignores the weights, on one core: new weights on roads, and a raster."""

import math
import shutil
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.ndimage import gaussian_filter

import spray
from benchmark.graphs import Bench, Subject
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of
from benchmark.queries import drain

NEW_WEIGHTS = "New weights and a first 16 by 16 matrix, in SciPy trees"
RASTER = "A raster with 8 neighbours and float costs"

_ROADS = ("karlsruhe", "new-york")
_ROAD_VERTICES, _SIDE = 320_000, 512


def measure(bench: Bench) -> Iterator[Figure]:
    paths = {name: path for name, path in bench.paths.items() if name in _ROADS}
    with one_core():
        for name, path in (paths | {"generated roads": bench.generated("road", _ROAD_VERTICES)}).items():
            yield from _new_weights(bench, Subject(name, path))
        side = max(32, round(_SIDE * math.sqrt(bench.scale)))
        yield from _raster(bench, bench.subject(f"{side} by {side}", raster(side)))


def raster(side: int, seed: int = 0) -> pa.Table:
    """A smooth landscape of costs. A step costs its length times the mean of its two cells."""
    height = gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), 8)
    cost, cell = np.exp(height / height.std() / 2).ravel(), np.arange(side * side).reshape(side, side)
    steps = [
        (cell[:, :-1], cell[:, 1:]),
        (cell[:-1], cell[1:]),
        (cell[:-1, :-1], cell[1:, 1:]),
        (cell[:-1, 1:], cell[1:, :-1]),
    ]
    one, other = (np.concatenate([ends[end].ravel() for ends in steps]) for end in (0, 1))
    length = np.repeat([1, 1, math.sqrt(2), math.sqrt(2)], [ends[0].size for ends in steps])
    weight = length * (cost[one] + cost[other]) / 2
    return pa.table({"src": np.append(one, other), "dst": np.append(other, one), "weight": np.tile(weight, 2)})


def _new_weights(bench: Bench, subject: Subject) -> Iterator[Figure]:
    edges, rng = pq.read_table(subject.path).select([0, 1, 2]), np.random.default_rng(0)
    sources, targets = subject.draw(16), np.sort(subject.draw(16, seed=1))
    last: dict[str, pa.Table] = {}

    def jam(graph: spray.Graph) -> float:
        weights = edges[2].to_numpy() * rng.uniform(1, 3, len(edges))
        last["edges"] = edges.set_column(2, "weight", pa.array(weights))

        def ask() -> None:
            with graph.reweighted(weights) as jammed:
                query = jammed.paths(subject.named(sources), targets=subject.named(targets), columns="distance")
                last["rows"] = query.to_table()

        return seconds_of(ask)

    with spray.load(subject.path, workers=1) as graph:
        jam(graph)  # compiles
    with spray.load(subject.path, workers=1) as graph:
        first = jam(graph)
        times = in_turns({"scipy": subject.tree_seconds, "new": lambda: jam(graph)}, bench.rounds)
    bench.subject(subject.name, last["edges"]).check_rows(last["rows"], sources, targets)
    yield Figure(NEW_WEIGHTS, "each set of weights", subject.name, ratios(times["new"], times["scipy"]), "")
    yield Figure(NEW_WEIGHTS, "the first, which finds the order", subject.name, [first / times["scipy"][0]], "")


def _raster(bench: Bench, subject: Subject) -> Iterator[Figure]:
    folder, sources = bench.folder(), subject.named(subject.draw(bench.count(256)))
    spray.prepare(raster(32), folder, workers=1)  # compiles

    def prepare() -> float:
        return seconds_of(lambda: spray.prepare(subject.path, folder, workers=1, overwrite=True))

    times = in_turns({"scipy": subject.tree_seconds, "prepare": prepare}, min(bench.rounds, 2))
    yield Figure(RASTER, "`prepare`, in SciPy trees", subject.name, ratios(times["prepare"], times["scipy"]), "")
    with spray.load(folder, workers=1) as graph:
        rows = graph.summary(sources[:16]).to_table()
        totals = [subject.distances(source).sum() for source in subject.places(rows["source"]).tolist()]
        np.testing.assert_allclose(rows["total_distance"].to_numpy(), totals, rtol=1e-9)

        def summarise() -> float:
            return seconds_of(lambda: drain(graph.summary(sources))) / len(sources)

        times = in_turns({"scipy": subject.tree_seconds, "summary": summarise}, bench.rounds)
    yield Figure(RASTER, "`summary`, against SciPy", subject.name, ratios(times["scipy"], times["summary"]))
    shutil.rmtree(folder)
