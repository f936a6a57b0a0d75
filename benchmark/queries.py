"""Each query on a prepared graph, on one core, as a multiple of SciPy's speed; and two floors."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array

import spray
from benchmark.graphs import Bench, Subject
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of
from spray.api.graph import opened_of

SPEED = "Speed on one core, as a multiple of SciPy's"
COST = "Cost on one core"


def measure(bench: Bench) -> Iterator[Figure]:
    with one_core():
        for subject in bench.subjects():
            folder = bench.folder()
            yield from _preparing(bench, subject)
            spray.prepare(subject.path, folder, workers=1)
            with spray.load(folder, workers=1) as graph:
                yield from _trees(bench, subject, graph)
                yield from _pairs(bench, subject, graph)
            shutil.rmtree(folder)


def drain(result: spray.Result) -> int:
    return sum(batch.num_rows for batch in result.to_batches())


def _preparing(bench: Bench, subject: Subject) -> Iterator[Figure]:
    def prepare() -> None:
        spray.prepare(subject.path, bench.scratch / "prepared", compress="full", workers=1, overwrite=True)

    def index() -> None:
        spray.load(subject.path, workers=1).close()

    prepare()
    contenders = {"prepare": prepare, "index": index, "by hand": lambda: _index_by_hand(subject.path)}
    timed = {name: lambda work=work: seconds_of(work) for name, work in contenders.items()}
    times = in_turns({"scipy": subject.tree_seconds, **timed}, min(bench.rounds, 3))
    yield Figure(
        COST, "`prepare --compress full`, in SciPy trees", subject.name, ratios(times["prepare"], times["scipy"]), ""
    )
    yield Figure(
        COST,
        "reading and indexing, against PyArrow, NumPy and SciPy",
        subject.name,
        ratios(times["index"], times["by hand"]),
    )


def _index_by_hand(path: Path) -> Any:
    src, dst, weight = (column.to_numpy() for column in pq.read_table(path).columns[:3])
    ids, ends = np.unique(np.concatenate([src, dst]), return_inverse=True)
    return csr_array((weight, (ends[: len(src)], ends[len(src) :])), shape=(len(ids), len(ids)))


def _trees(bench: Bench, subject: Subject, graph: spray.Graph) -> Iterator[Figure]:
    few, many = subject.draw(bench.count(64)), subject.draw(bench.count(1000))
    targets = np.sort(subject.draw(bench.count(1000), seed=1))
    # The distance within which a typical source has a hundredth of the graph.
    cutoff = float(np.median([np.sort(subject.distances(source))[subject.size // 100] for source in few.tolist()]))
    few_ids, many_ids, target_ids = map(subject.named, (few, many, targets))
    queries = {
        "trees": (len(few), lambda: graph.paths(few_ids)),
        "summary": (len(few), lambda: graph.summary(few_ids)),
        "matrix": (len(many), lambda: graph.paths(many_ids, targets=target_ids, columns="distance")),
        "cutoff": (len(many), lambda: graph.paths(many_ids, cutoff=cutoff)),
    }

    for start in range(0, len(few), 16):
        subject.check_rows(graph.paths(few_ids[start : start + 16]).to_table(), few[start : start + 16])
    subject.check_rows(queries["cutoff"][1]().to_table(), few, cutoff=cutoff)
    matrix = queries["matrix"][1]().to_table()
    subject.check_rows(matrix, few, targets)
    _check_summary(subject, queries["summary"][1]().to_table())

    tree = graph.paths(few_ids[:4]).to_table().combine_chunks()
    contenders = {
        name: lambda query=query, count=count: seconds_of(lambda: drain(query())) / count
        for name, (count, query) in queries.items()
    }
    floors = {"copy": lambda: _copy_seconds(tree) / 4, "write": lambda: _write_seconds(tree, bench.scratch) / 4}
    times = in_turns({"scipy": subject.tree_seconds, **contenders, **floors}, bench.rounds)
    for name, row in {
        "trees": "whole trees through `to_batches`",
        "summary": "`summary`",
        "matrix": "1,000 by 1,000 matrix of distances",
        "copy": "floor: a memory copy of the trees' bytes",
        "write": "floor: PyArrow writing the trees' rows",
    }.items():
        yield Figure(SPEED, row, subject.name, ratios(times["scipy"], times[name]))
    yield Figure(
        COST, "a cutoff at 1% of the graph, against a whole tree", subject.name, ratios(times["cutoff"], times["trees"])
    )
    yield Figure(COST, "one SciPy tree", subject.name, [1000 * value for value in times["scipy"]], " ms")


def _check_summary(subject: Subject, rows: pa.Table) -> None:
    for source, row in zip(subject.places(rows["source"]).tolist(), rows.to_pylist(), strict=True):
        reached = subject.distances(source)[np.isfinite(subject.distances(source))]
        np.testing.assert_allclose(list(row.values())[1:], [len(reached), reached.sum(), reached.max()], rtol=1e-9)


def _copy_seconds(rows: pa.Table) -> float:
    source = np.ones(rows.nbytes, np.uint8)
    copy = source.copy()
    return seconds_of(lambda: np.copyto(copy, source))


def _write_seconds(rows: pa.Table, folder: Path) -> float:
    return seconds_of(lambda: pq.write_table(rows, folder / "floor.parquet"))


def _pairs(bench: Bench, subject: Subject, graph: spray.Graph) -> Iterator[Figure]:
    """Random pairs, where the graph is one that compression leaves no core of."""
    sources, targets = np.random.default_rng(2).integers(0, subject.size, (2, bench.count(100_000)))
    few = subject.draw(bench.count(64))
    sources[: len(few)] = few
    pairs = pa.table({"source": subject.named(sources), "target": subject.named(targets)})
    if opened_of(graph).manifest.core_vertices > 0:
        return
    found = graph.pairs(pairs).to_table().sort_by("pair")["distance"].cast(pa.float64()).fill_null(np.inf).to_numpy()
    for at, source in enumerate(few.tolist()):
        subject.check_distances(source, found[at], targets[at])
    contenders = {"scipy": subject.tree_seconds, "pairs": lambda: seconds_of(lambda: drain(graph.pairs(pairs)))}
    times = in_turns(contenders, min(bench.rounds, 3))
    yield Figure(COST, "100,000 random pairs, in SciPy trees", subject.name, ratios(times["pairs"], times["scipy"]), "")
