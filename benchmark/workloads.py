"""The main job and its common variations, on one core: sums, arrays, string ids, zero weights and a small graph."""

import functools
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import spray
from benchmark.graphs import ZONES, Bench, Subject, with_column, with_ids
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of
from benchmark.queries import drain

SPEED = "Workloads on one core, as a multiple of SciPy's speed"
TIME = "One workload's time against another's"
UNPREPARED = "From an edge list of roads, on one core"
ROAD_VERTICES = 320_000
_REAL_ROADS = ("new-york", "karlsruhe", "andorra")

#: By name: how many sources it has, and the work.
Workloads = dict[str, tuple[int, Callable[[], object]]]


def measure(bench: Bench) -> Iterator[Figure]:
    edges = pq.read_table(bench.generated("road", ROAD_VERTICES))
    # A column whose sums can be checked: they are three times the distance.
    road = bench.subject("road", edges.append_column("toll", pc.multiply(edges["weight"], 3)))
    with one_core():
        for subject in (*(Subject(name, path) for name, path in bench.paths.items() if name in _REAL_ROADS), road):
            yield from _from_the_edge_list(bench, subject)
        yield from _planning(bench)
        yield from _sums_and_arrays(bench, road)
        named = with_ids(edges, pa.array([f"node-{vertex}" for vertex in range(road.size)]))
        yield from _trees(bench, bench.subject("named", named), "whole trees with string ids")
        if "flights" in bench.paths:
            yield from _trees(bench, Subject("flights", bench.paths["flights"]), "whole trees on flights")


def written(bench: Bench, result: spray.Result) -> None:
    result.write(folder := bench.folder(), quiet=True)
    shutil.rmtree(folder)


def _timed(bench: Bench, subject: Subject, workloads: Workloads) -> dict[str, list[float]]:
    """Seconds a source, SciPy's too. Each is run once before it is timed."""

    def each(count: int, work: Callable[[], object]) -> float:
        return seconds_of(work) / count

    contenders = {name: functools.partial(each, *workload) for name, workload in workloads.items()}
    in_turns(contenders, 1)
    return in_turns({"scipy": subject.tree_seconds, **contenders}, bench.rounds)


def _speed(row: str, times: dict[str, list[float]], name: str) -> Figure:
    return Figure(SPEED, row, "measured", ratios(times["scipy"], times[name]))


def _prepared(bench: Bench, edges: Path, *sums: str) -> spray.Graph:
    spray.prepare(edges, folder := bench.folder(), sum=sums, workers=1, quiet=True)
    return spray.load(folder, workers=1)


def _from_the_edge_list(bench: Bench, road: Subject) -> Iterator[Figure]:
    sources, path = road.draw(bench.count(1000)), bench.scratch / "workload-sources.parquet"
    pq.write_table(pa.table({"source": road.named(sources)}), path)

    def command() -> float:
        ran, out = bench.command("paths", road.path, "--sources", path)
        road.check_rows(pq.read_table(out, filters=pc.field("source").isin(road.named(sources[:2]))), sources[:2])
        shutil.rmtree(out)
        return ran.seconds / len(sources)

    def load() -> float:
        return seconds_of(lambda: spray.load(road.path, compress="full", workers=1).close())

    in_turns({"load": load, "command": command}, 1)
    times = in_turns({"scipy": road.tree_seconds, "load": load, "command": command}, bench.rounds)
    loading, speeds = ratios(times["load"], times["scipy"]), ratios(times["scipy"], times["command"])
    yield Figure(UNPREPARED, '`load` with `compress="full"`, in SciPy trees', road.name, loading, "")
    yield Figure(UNPREPARED, "the whole command, 1,000 trees, against SciPy's search alone", road.name, speeds)


def _planning(bench: Bench) -> Iterator[Figure]:
    network = bench.planning()
    edges, zones = pq.read_table(network.path), np.arange(bench.count(ZONES))
    nudged = bench.subject("nudged", with_column(edges, "weight", np.maximum(edges["weight"].to_numpy(), 0.001)))
    ids = network.named(zones)

    def matrix() -> pa.Table:
        with spray.load(network.path, workers=1) as graph:
            return graph.paths(ids, targets=ids, columns="distance").to_table()

    network.check_rows(matrix(), zones[:16], zones)
    with _prepared(bench, network.path) as exact, _prepared(bench, nudged.path) as other:
        network.check_rows(exact.paths(ids[:16]).to_table(), zones[:16])
        work = {"matrix": matrix, "zeros": lambda: drain(exact.paths(ids)), "nudged": lambda: drain(other.paths(ids))}
        times = _timed(bench, network, {name: (len(zones), own) for name, own in work.items()})
    yield _speed("a planning network's zone-to-zone matrix, preparation included", times, "matrix")
    yield _speed("whole trees on that network", times, "zeros")
    yield Figure(TIME, "those trees, against 0.001 for the zeros", "measured", ratios(times["zeros"], times["nudged"]))


def _sums_and_arrays(bench: Bench, road: Subject) -> Iterator[Figure]:
    few, many = road.draw(bench.count(64)), road.draw(bench.count(1000))
    targets = np.sort(road.draw(bench.count(1000), seed=1))
    with _prepared(bench, road.path, "toll") as graph:
        trees = functools.partial(graph.paths, road.named(few))
        matrix = functools.partial(graph.paths, road.named(many), targets=road.named(targets), columns="distance")
        for rows, wanted in ((trees(sum="toll").to_table(), slice(None)), (matrix(sum="toll").to_table(), targets)):
            road.check_rows(rows, few[:4], wanted)
            assert rows["sum_toll"].equals(pc.multiply(rows["distance"], 3))
        lists = trees().to_arrays()
        for source, own in zip(road.places(lists["source"][:4]), lists["distance"], strict=False):
            road.check_distances(source, own.values.to_numpy())
        del rows, lists
        workloads: Workloads = {
            "whole trees": (len(few), lambda: drain(trees())),
            "whole trees with `--sum`": (len(few), lambda: drain(trees(sum="toll"))),
            "1,000 by 1,000 matrix with `--sum`": (len(many), lambda: drain(matrix(sum="toll"))),
            "`--layout arrays`": (len(few), lambda: drain(trees(layout="arrays"))),
            "`to_arrays`": (len(few), lambda: trees().to_arrays()),
            "whole trees, written": (len(few), lambda: written(bench, trees())),
            "`--layout arrays`, written": (len(few), lambda: written(bench, trees(layout="arrays"))),
        }
        times = _timed(bench, road, workloads)
    yield from (_speed(name, times, name) for name in workloads)
    for how in ("", ", written"):
        against = ratios(times[f"`--layout arrays`{how}"], times[f"whole trees{how}"])
        yield Figure(TIME, f"arrays against rows{how}", "measured", against)


def _trees(bench: Bench, subject: Subject, row: str) -> Iterator[Figure]:
    few = subject.draw(bench.count(64))
    ids = subject.named(few)
    with _prepared(bench, subject.path) as graph:
        subject.check_rows(graph.paths(ids[:4]).to_table(), few[:4])
        yield _speed(row, _timed(bench, subject, {row: (len(few), lambda: drain(graph.paths(ids)))}), row)
