"""Looks for cliffs: varies one thing at a time from whole trees of a road graph, and compares the time for each byte.

The bytes are those of the result as Arrow holds it, written or not, so that values which pack well cost no more.
"""

import functools
import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import spray
from benchmark.graphs import Bench, Subject, with_column, with_ids
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of
from benchmark.queries import drain
from benchmark.workloads import ROAD_VERTICES, written
from spray.tools.road import road_network

TABLE = "Time for each byte of the result, against the plain job's"
_COMPONENTS = 100


class Variant(NamedTuple):
    name: str
    #: Keywords of `paths`.
    asked: dict[str, Any]
    #: A variant with few rows for each source has more sources.
    sources: int = 48


def measure(bench: Bench) -> Iterator[Figure]:
    road = Subject("road", bench.generated("road", ROAD_VERTICES))
    edges = pq.read_table(road.path)
    edges = edges.append_column("toll", pa.array(np.random.default_rng(0).integers(0, 100, len(edges))))
    with one_core(), _prepared(bench, edges, {"sum": "toll"}) as plain:
        for variant in _queries(bench, road):
            yield from _compare(bench, plain, plain, variant)
        for own, options, variants in _graphs(edges, road.size):
            with _prepared(bench, own, options) as graph:
                for variant in variants:
                    yield from _compare(bench, plain, graph, variant)


def _queries(bench: Bench, road: Subject) -> Iterator[Variant]:
    for columns in ("distance", "distance,parent,hops", "distance,parent,edge"):
        yield Variant(f"`--columns {columns}`", {"columns": columns})
    yield Variant("`--sum`", {"sum": "toll"})
    yield Variant("`--unreachable`", {"unreachable": True})
    yield Variant("`--layout arrays`", {"layout": "arrays"})
    yield Variant("`--targets`, a tenth of the graph", {"targets": f"random:{road.size // 10}:1"}, 256)
    yield Variant("`--targets`, 1,000", {"targets": f"random:{bench.count(1000)}:1"}, 2000)
    nearest_first = np.sort([road.distances(source) for source in road.draw(8).tolist()])
    for part, name, sources in ((10, "tenth", 256), (100, "hundredth", 1000)):
        cutoff = int(np.median(nearest_first[:, road.size // part]))
        yield Variant(f"`--cutoff` at a {name} of the graph", {"cutoff": cutoff}, sources)
        if part == 10:
            yield Variant("that cutoff with `--unreachable`", {"cutoff": cutoff, "unreachable": True})


def _graphs(edges: pa.Table, size: int) -> Iterator[tuple[pa.Table, dict[str, Any], list[Variant]]]:
    """Edges, keywords of `prepare`, and what to ask of that graph."""
    rng, numbers, weight = np.random.default_rng(1), np.arange(size), edges["weight"].to_numpy()
    for option in ("reverse", "undirected", "unweighted"):
        yield edges.drop_columns("toll"), {option: True}, [Variant(f"`--{option}`", {})]
    yield edges, {"no_through": numbers[::200]}, [Variant("`--no-through`", {})]
    forms: dict[str, dict[str, Any]] = {"": {}, ", arrays": {"layout": "arrays"}, ", with sums": {"sum": "toll"}}
    yield edges, {"shards": 8, "sum": "toll"}, [Variant(f"`--shards 8`{name}", own) for name, own in forms.items()]
    digests = [hashlib.sha256(b"%d" % number).digest()[:16] for number in range(size)]
    for name, ids in {
        "shuffled ids": rng.permutation(size),
        "hashed `uint64` ids": rng.integers(0, 2**64, size, np.uint64),
        "string ids": [f"node-{number}" for number in range(size)],
        "hashed string ids": [digest.hex() for digest in digests],
        "hashed binary ids": digests,
    }.items():
        yield with_ids(edges, pa.array(ids)), {}, [Variant(name, {})]
    floats, lot = weight * rng.uniform(0.99, 1.01, len(weight)), rng.random(len(weight))
    for name, weights in {
        "weights past 32 bits": weight << 24,
        "float weights": floats,
        "float weights that are whole": weight.astype(float),
        "a tenth of the float weights 0.0": np.where(lot < 0.1, 0.0, floats),
        "one float weight 1e30": np.where(lot == lot.min(), 1e30, floats),
    }.items():
        yield with_column(edges, "weight", weights), {}, [Variant(name, {})]
    each = max(50, size // _COMPONENTS)
    parts = [road_network(each, rng) for _ in range(_COMPONENTS)]
    islands = [
        pa.table({"src": own.src + at * each, "dst": own.dst + at * each, "weight": own.weight})
        for at, own in enumerate(parts)
    ]
    yield pa.concat_tables(islands), {}, [Variant(f"{_COMPONENTS} components", {}, 1000)]


@contextmanager
def _prepared(bench: Bench, edges: pa.Table, options: dict[str, Any]) -> Iterator[spray.Graph]:
    spray.prepare(edges, folder := bench.folder(), workers=1, quiet=True, **options)
    with spray.load(folder, workers=1) as graph:
        yield graph
    shutil.rmtree(folder)


def _compare(bench: Bench, plain: spray.Graph, graph: spray.Graph, variant: Variant) -> Iterator[Figure]:
    results = {
        "plain": plain.paths(f"random:{bench.count(Variant('', {}).sources)}"),
        "varied": graph.paths(f"random:{bench.count(variant.sources)}", **variant.asked),
    }
    sizes = {name: sum(batch.nbytes for batch in result.to_batches()) for name, result in results.items()}
    written(bench, results["varied"])
    for column, use in (("streamed", drain), ("written", functools.partial(written, bench))):
        contenders = {
            name: lambda name=name, use=use: seconds_of(lambda: use(results[name])) / sizes[name] for name in results
        }
        times = in_turns(contenders, min(bench.rounds, 3))
        yield Figure(TABLE, variant.name, column, ratios(times["varied"], times["plain"]))
