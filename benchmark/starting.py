"""What a newcomer waits for: the compiler, and the fixed cost of a small job. Part of the section `commands`."""

import functools
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import spray
from benchmark.graphs import Bench
from benchmark.measure import Figure, in_turns, one_core, ratios, run_python, seconds_of

_TABLE, _COLUMN = "Starting", "measured"
_CHECKOUT = Path(__file__).parents[1]


def measure(bench: Bench) -> Iterator[Figure]:
    yield from _tiny_command(bench)
    yield from _against_the_baseline(bench)
    yield from _compiling_ahead(bench)
    with one_core():
        yield _all_pairs(bench)


def _empty_cache(bench: Bench) -> dict[str, str]:
    return {"SPRAY_CACHE_DIR": str(bench.folder())}


def _tiny_command(bench: Bench) -> Iterator[Figure]:
    edges, cache = bench.scratch / "tiny.parquet", dict[str, str]()
    pq.write_table(pa.table({"src": [1, 2, 1], "dst": [2, 3, 3], "weight": [1, 1, 5]}), edges)

    def job(is_first: bool) -> float:
        cache.update(_empty_cache(bench) if is_first else {})
        ran, out = bench.command("paths", edges, "--sources", "1", environment=cache)
        assert sorted(pq.read_table(out)["distance"].to_pylist()) == [0, 1, 2]
        return ran.seconds

    def imports() -> float:
        return run_python("-c", "import numba, pyarrow.parquet").seconds

    times = in_turns({"first": lambda: job(True), "later": lambda: job(False), "imports": imports}, bench.rounds)
    for row, values, unit in (
        ("a first command on three vertices", times["first"], " s"),
        ("its time against the same command's later", ratios(times["first"], times["later"]), "x"),
        ("the later one's, against importing Numba and PyArrow", ratios(times["later"], times["imports"]), "x"),
    ):
        yield Figure(_TABLE, row, _COLUMN, values, unit)


def _against_the_baseline(bench: Bench) -> Iterator[Figure]:
    def seconds(checkout: Path, *job: object) -> float:
        environment = {"PYTHONPATH": str(checkout)} | (_empty_cache(bench) if job[0] == "notebook" else {})
        ran = run_python(Path(__file__).with_name("first_jobs.py"), *job, environment=environment)
        return float(ran.said.splitlines()[-1])

    checkouts = {"ours": _CHECKOUT} | ({"baseline": bench.baseline.resolve()} if bench.baseline else {})
    jobs: dict[str, tuple[object, ...]] = {
        "a first notebook, with an empty cache": ("notebook", bench.generated("road", 20_000)),
        "`load` and one query on three vertices, warm": ("three_vertices",),
    }
    for row, job in jobs.items():
        contenders = {name: functools.partial(seconds, checkout, *job) for name, checkout in checkouts.items()}
        times = in_turns(contenders, min(bench.rounds, 3) if job[0] == "notebook" else 3 * bench.rounds)
        yield Figure(_TABLE, row, _COLUMN, times["ours"], " s")
        if bench.baseline:
            yield Figure(_TABLE, row, "against the baseline's time", ratios(times["ours"], times["baseline"]))


def _compiling_ahead(bench: Bench) -> Iterator[Figure]:
    cache = _empty_cache(bench)
    kernels = Path(cache["SPRAY_CACHE_DIR"])
    seconds = run_python("-m", "spray", "compile", environment=cache).seconds
    yield Figure(_TABLE, "`spray compile`", _COLUMN, [seconds], " s")
    before = set(kernels.rglob("*.nbc"))
    run_python(
        Path(__file__).with_name("first_jobs.py"), "notebook", bench.generated("road", 20_000), environment=cache
    )
    for path in bench.paths.values():
        for query in ("paths", "summary", "flows", "nearest"):
            shutil.rmtree(bench.command(query, path, "--sources", "random:64", environment=cache)[1])
    yield Figure(_TABLE, "kernels that jobs compile after it", _COLUMN, [len(set(kernels.rglob("*.nbc")) - before)], "")


def _all_pairs(bench: Bench) -> Figure:
    rng, size = np.random.default_rng(0), 500
    src, dst = np.divmod(rng.choice(size * size, 8 * size, replace=False), size)
    weight, answers = rng.integers(1, 1000, len(src)), {}
    edges, matrix = pa.table({"src": src, "dst": dst, "weight": weight}), csr_array((weight, (src, dst)), (size, size))

    def ours() -> None:
        with spray.load(edges) as graph:
            answers["ours"] = graph.paths("all").to_matrix()

    def theirs() -> None:
        answers["theirs"] = dijkstra(matrix)

    ours()
    times = in_turns({"ours": lambda: seconds_of(ours), "theirs": lambda: seconds_of(theirs)}, 3 * bench.rounds)
    np.testing.assert_array_equal(answers["ours"], answers["theirs"])
    row = "all pairs of 500 vertices, `load` to `to_matrix`, against SciPy's speed"
    return Figure(_TABLE, row, _COLUMN, ratios(times["theirs"], times["ours"]))
