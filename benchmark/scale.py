"""How time and memory grow with the graph and the sources, and fall with shards, on generated grids."""

import shutil
from collections.abc import Iterator

import pyarrow.parquet as pq

from benchmark.graphs import Bench
from benchmark.measure import Figure, Ran

TABLE = "Growth, on grids with `--compress chains --partition range`"


def measure(bench: Bench) -> Iterator[Figure]:
    small, large = bench.generated("grid", 1_000_000), bench.generated("grid", 10_000_000)
    answers: dict[object, int] = {}

    def trees(edges: object, sources: int, *options: object) -> Ran:
        plan = "--compress", "chains", "--partition", "range", *options
        ran, out = bench.command("paths", edges, "--sources", f"random:{sources}", *plan, watch=True)
        distances = (pq.read_table(part, columns=["distance"])["distance"].to_numpy() for part in out.glob("*.parquet"))
        total = sum(int(part.sum()) for part in distances)
        assert answers.setdefault((edges, sources), total) == total
        shutil.rmtree(out)
        return ran

    trees(small, 4, "--shards", 2, "--workers", 1)  # compiles what the rest need
    whole = trees(large, 4, "--backend", "ray", "--shards", 1, "--workers", 1)
    cut = trees(large, 4, "--backend", "ray", "--shards", 8, "--workers", 8)
    few, many = (trees(small, sources, "--workers", 1) for sources in (20, 200))
    one, ten = (trees(edges, 4, "--workers", 1) for edges in (small, large))
    for row, value, unit in (
        ("10 million vertices on Ray, 1 shard: the largest process", whole.largest / 1e6, " MB"),
        ("the same, 8 shards on 8 workers: the largest process", cut.largest / 1e6, " MB"),
        ("the same: the driver", cut.driver / 1e6, " MB"),
        ("the largest process, 8 shards against 1", cut.largest / whole.largest, "x"),
        ("ten times the sources (200 against 20): peak memory", many.largest / few.largest, "x"),
        ("ten times the grid (10 million against 1): time", ten.seconds / one.seconds, "x"),
        ("the same: peak memory", ten.largest / one.largest, "x"),
    ):
        yield Figure(TABLE, row, "measured", [value], unit)
