"""The graphs that are measured, and SciPy's view of each, against which every answer is checked."""

import functools
import itertools
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from benchmark import shapes
from benchmark.measure import Ran, run_python, seconds_of
from spray.arrays import Array
from spray.tools.generate import generate
from spray.tools.road import road_network

#: The files that are looked for in a data folder. The first is the one that whole commands are timed on.
REAL = ("new-york", "karlsruhe", "north-east", "andorra", "slashdot", "flights")
#: What stands in for them: a kind, its vertices and its degree.
GENERATED = {"road": ("road", 250_000, None), "random": ("random", 80_000, 10)}
#: Generated whether or not there is a data folder: how to make each, and its vertices.
UNFAMILIAR: dict[str, tuple[Callable[[int], pa.Table], int]] = {
    "rmat": (shapes.rmat, 2**16),
    "mesh": (shapes.mesh, 85_000),
    "neighbours-2d": (functools.partial(shapes.nearest_neighbours, dimensions=2), 50_000),
    "neighbours-3d": (functools.partial(shapes.nearest_neighbours, dimensions=3), 50_000),
}
#: Of the planning network.
PLANNING_VERTICES, ZONES = 13_000, 1_500


def planning_network(vertices: int = PLANNING_VERTICES, zones: int = ZONES, seed: int = 0) -> pa.Table:
    """Roads, and zones that two-way connectors of weight 0.0 join to the nearest of them.

    As in a transport model, the zones have the ids from 1 to `zones`, and a quarter of the edges are connectors.
    `weight` is in minutes, `capacity` in vehicles an hour and `length` in kilometres; `b` and `power` are those of
    the BPR function.
    """
    rng = np.random.default_rng(seed)
    src, dst, tenths, points = road_network(vertices - zones, rng)
    centres = points[rng.choice(len(points), zones, replace=False)] + rng.normal(0, 30, (zones, 2))
    # Every zone gets its nearest vertex, then its second nearest, and so on until there are enough.
    nth, zone = np.divmod(np.arange(max(zones, len(src) // 6)), zones)
    road = KDTree(points).query(centres, [*range(1, nth[-1] + 2)])[1][zone, nth] + zones
    tail, head = np.concatenate([src + zones, zone, road]), np.concatenate([dst + zones, road, zone])
    places = np.concatenate([centres, points])
    length = np.hypot(*(places[tail] - places[head]).T) / 1000
    minutes = tenths / 600 * rng.uniform(0.99, 1.01, len(src))
    lanes = np.ceil(length[: len(src)] / minutes * 60 / 40).clip(1)
    columns = {
        "src": tail + 1,
        "dst": head + 1,
        "weight": np.append(minutes, np.zeros(2 * len(zone))),
        "capacity": np.append(900 * lanes, np.full(2 * len(zone), 100_000.0)),
        "length": length,
        "b": np.full(len(tail), 0.15),
        "power": np.full(len(tail), 4.0),
    }
    return pa.table(columns).sort_by([("src", "ascending"), ("dst", "ascending")])


def with_column(edges: pa.Table, name: str, values: Any) -> pa.Table:
    return edges.set_column(edges.column_names.index(name), name, [values])


def with_ids(edges: pa.Table, ids: pa.Array) -> pa.Table:
    """A generated graph, with `ids` in place of the numbers from 0."""
    for end in ("src", "dst"):
        edges = with_column(edges, end, ids.take(edges[end].combine_chunks()))
    return edges


class Subject:
    """An edge list whose first three columns are its ends and its weights. With only two, every weight is 1."""

    def __init__(self, name: str, path: Path) -> None:
        self.name, self.path = name, path
        src, dst, *others = pq.read_table(path).columns
        weight = others[0].to_numpy().astype(float) if others else np.ones(len(src))
        self.ids = pc.unique(pa.chunked_array(src.chunks + dst.chunks)).sort()
        self.size = len(self.ids)
        tail, head = self.places(src), self.places(dst)
        order = np.lexsort((weight, head, tail))
        order = order[(tail != head)[order]]
        order = order[np.unique((tail * self.size + head)[order], return_index=True)[1]]
        self.tail, self.head, self.weight = tail[order], head[order], weight[order]
        self.matrix = csr_array((self.weight, (self.tail, self.head)), shape=(self.size, self.size))

    def places(self, ids: pa.Array | pa.ChunkedArray) -> Array:
        if pa.types.is_integer(ids.type):
            return np.searchsorted(self.ids.to_numpy(), np.asarray(ids.fill_null(0)))
        return np.asarray(pc.index_in(ids, self.ids).fill_null(-1)).astype(np.int64)

    def draw(self, count: int, seed: int = 0) -> Array:
        """Seeded vertices. A smaller draw is the start of a larger one."""
        return np.random.default_rng(seed).permutation(self.size)[:count]

    def named(self, vertices: Array) -> pa.Array:
        return self.ids.take(vertices)

    @functools.cached_property
    def sample(self) -> Array:
        """The sources that SciPy is timed on: about half a second's worth."""
        return self.draw(int(np.clip(8e6 / len(self.tail), 4, 200)))

    def tree_seconds(self) -> float:
        """The baseline: one tree, by SciPy's `dijkstra` with predecessors."""
        return seconds_of(lambda: dijkstra(self.matrix, indices=self.sample, return_predecessors=True)) / len(
            self.sample
        )

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def distances(self, source: int) -> Array:
        return np.asarray(dijkstra(self.matrix, indices=source))

    def check_distances(self, source: int, found: Array, targets: Any = slice(None), cutoff: float = np.inf) -> None:
        expected = self.distances(int(source))[targets]
        if not np.allclose(found, np.where(expected <= cutoff, expected, np.inf), rtol=1e-9, atol=0):
            raise AssertionError(f"{self.name}: wrong distances from vertex {source}")

    def check_rows(self, rows: pa.Table, sources: Array, targets: Any = slice(None), cutoff: float = np.inf) -> None:
        """Every distance must be SciPy's, and every parent's arc must lie on a shortest path."""
        for source, id_ in zip(sources.tolist(), self.named(sources), strict=True):
            own = rows.filter(pc.equal(rows["source"], id_))
            target, found = self.places(own["target"]), np.full(self.size, np.inf)
            found[target] = own["distance"].to_numpy()
            self.check_distances(source, found[targets], targets, cutoff)
            if self.named(target) != own["target"].combine_chunks() or len(own) != np.isfinite(found[targets]).sum():
                raise AssertionError(f"{self.name}: surplus rows for vertex {source}")
            if "parent" in own.column_names and len(own) > 1:
                parent, child = self.places(own["parent"])[target != source], target[target != source]
                if not np.allclose(found[parent] + self.matrix[parent, child], found[child], rtol=1e-9, atol=0):
                    raise AssertionError(f"{self.name}: wrong parents from vertex {source}")


@dataclass
class Bench:
    """What every section is given."""

    data: Path | None
    scratch: Path
    rounds: int
    #: Shrinks every generated graph and count of sources, to try the benchmark itself out.
    scale: float = 1.0
    only: list[str] | None = None
    #: A checkout of another release, for the figures that compare with one.
    baseline: Path | None = None
    _numbers: Any = field(default_factory=itertools.count)

    @functools.cached_property
    def paths(self) -> dict[str, Path]:
        if self.data is None:
            found = {name: self.generated(*shape) for name, shape in GENERATED.items()}
        else:
            found = {name: path for name in REAL if (path := self.data / f"{name}.parquet").exists()}
        return {name: path for name, path in found.items() if self.wants(name)}

    def wants(self, graph: str) -> bool:
        return not self.only or graph in self.only

    def unfamiliar(self) -> Iterator[Subject]:
        for name, (make, vertices) in UNFAMILIAR.items():
            if self.wants(name):
                yield self.subject(name, make(max(50, self.count(vertices))))

    def subjects(self) -> Any:
        return (Subject(name, path) for name, path in self.paths.items())

    def count(self, full: int) -> int:
        return max(2, round(full * self.scale))

    def generated(self, kind: str, vertices: int, degree: int | None = None) -> Path:
        path = self.scratch / f"{kind}-{vertices}-{degree}.parquet"
        if not path.exists():
            generate(kind, max(50, self.count(vertices)), str(path), degree=degree)
        return path

    def subject(self, name: str, edges: pa.Table) -> Subject:
        pq.write_table(edges, path := self.folder().with_suffix(".parquet"))
        return Subject(name, path)

    def planning(self) -> Subject:
        """Its first vertices are the zones."""
        return self.subject("planning", planning_network(max(50, self.count(PLANNING_VERTICES)), self.count(ZONES)))

    def folder(self) -> Path:
        """A new name in the scratch folder."""
        return self.scratch / f"out-{next(self._numbers)}"

    def command(self, *arguments: object, **options: Any) -> tuple[Ran, Path]:
        """Run `spray` in a new process, with a new folder for `--out`."""
        out = self.folder()
        return run_python("-m", "spray", *arguments, "--out", out, **options), out


def run_of(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / "_meta" / "run.json").read_text()))
