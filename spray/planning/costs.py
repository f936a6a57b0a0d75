"""Rough estimates of time and memory, for the planner.

The times are seconds on one core, fitted to the benchmark. Only their ratios matter much.
"""

import math
from dataclasses import dataclass

from spray.kernels.labels import LIGHT, LabelTypes
from spray.kernels.source_sets import SOURCES
from spray.solvers.table import BREADTH_FIRST
from spray.store.manifest import Manifest

LANES = 16

#: Starting a worker process.
START_SECONDS = 1.2
#: A row of the result: making it, writing it as Parquet, and carrying it to another process.
ROW_SECONDS, WRITE_SECONDS, CARRY_SECONDS = 6e-9, 8e-9, 20e-9
#: The most that one step of preparation holds for each arc of a shard.
PREPARE_BYTES = {"arcs": 70, "metis": 130, "none": 110, "chains": 150, "full": 330}
#: The same for each arc that an order of dissection could add.
DISSECTED_BYTES = 60
#: An arc into a vertex with an arc out, in both passes of contraction in such an order.
TRIANGLE_SECONDS = 1e-9
#: A smaller graph is contracted at once in any order.
_SMALLEST_MESH = 1000


@dataclass(frozen=True)
class Shape:
    """A graph that a solver searches."""

    vertices: float
    arcs: float
    breadth: float

    @staticmethod
    def whole(manifest: Manifest) -> "Shape":
        breadth = max(shard.breadth for shard in manifest.shards) * math.sqrt(len(manifest.shards))
        return Shape(manifest.vertices, manifest.arcs, breadth)

    @staticmethod
    def core(manifest: Manifest) -> "Shape":
        if manifest.compress is None:
            return Shape.whole(manifest)
        breadth = max(part.core_breadth for part in manifest.hierarchies)
        return Shape(manifest.core_vertices + manifest.ghosts, manifest.core_arcs, breadth)

    @property
    def is_wide(self) -> bool:
        """Whether paths are long, as on roads and grids, and unlike among hubs or in a random graph."""
        return self.breadth > 2.5 * math.log2(self.vertices + 2)

    def queue_seconds(self) -> float:
        """For one source. A graph that is not wide has a large frontier."""
        return self.vertices * (70e-9 if self.is_wide else 200e-9) + self.arcs * 10e-9

    def lanes_seconds(self, sources: float) -> float:
        """For one source of so many, by Bellman-Ford."""
        passes = 4 + 2 * self.breadth
        return passes * (self.vertices * 10e-9 + self.arcs * 3e-9) / min(max(sources, 1), LANES)

    def breadth_first_seconds(self, sources: float) -> float:
        """For one source of so many. A vertex is read once for each level at which some of them reach it."""
        together = min(max(sources, 1), SOURCES)
        passes = min(0.6 * self.breadth, 3 * together)
        return (passes * (self.vertices * 12e-9 + self.arcs * 1.5e-9) + self.breadth * 30e-6) / together

    def seconds(self, sources: float) -> float:
        return min(self.queue_seconds(), self.lanes_seconds(sources))


def is_trivial(manifest: Manifest, searches: float) -> bool:
    """Whether a job is so small that no choice of plan can matter to its user."""
    return max(searches, 1) * Shape.whole(manifest).queue_seconds() < 0.05


def sweep_seconds(arcs: float) -> float:
    """For one source, over so many down arcs."""
    return arcs * 0.4e-9


def sweep_seconds_to(manifest: Manifest, targets: int) -> float:
    """For one source, in a graph that is compressed already."""
    down_arcs = sum(part.arcs - part.core_arcs for part in manifest.hierarchies) / 2
    return sweep_seconds(down_arcs) * min(1.0, 20 * targets / max(manifest.vertices, 1))


def contracting_seconds(manifest: Manifest) -> float:
    return compressed(manifest, "full")[0]


def compressed(manifest: Manifest, strength: str, is_repeated: bool = False) -> tuple[float, Shape]:
    """A guess at how long a compression takes, and at the core that it leaves.

    `is_repeated` says that the edges have an order already, or will have many weights to share its cost.
    """
    whole = Shape.whole(manifest)
    if strength == "none":
        return whole.arcs * 0.25e-6, whole
    if is_mostly_pinned(manifest):
        return whole.arcs * 0.47e-6, whole
    gone = 0.95 * sum(shard.thin_vertices for shard in manifest.shards)
    chains = Shape(max(whole.vertices - gone, 0), max(whole.arcs - 2 * gone, 0), whole.breadth)
    if strength == "chains":
        return 0.003 + whole.arcs * 0.47e-6, chains
    if is_mesh(manifest) or (is_repeated and whole.is_wide):
        ordering = 0.0 if is_repeated else 0.7e-6
        # A mesh's fronts are as wide as the side of a shard, and wider with more neighbours.
        width = is_mesh(manifest) * whole.arcs / math.sqrt(whole.vertices * len(manifest.shards))
        seconds = 0.002 + whole.arcs * (ordering + 0.3e-6 + 0.6 * width * TRIANGLE_SECONDS)
        return seconds, Shape(2 * manifest.ghosts, 20 * manifest.ghosts, 2)
    seconds = 0.01 + whole.arcs * 0.47e-6 + chains.arcs * 4.5e-6
    if whole.is_wide:  # roads vanish
        return seconds, Shape(2 * manifest.ghosts, 20 * manifest.ghosts, 2)
    return seconds, Shape(0.6 * chains.vertices, chains.arcs, whole.breadth)


def is_mesh(manifest: Manifest) -> bool:
    """Whether the graph is wide, and has more neighbours to a vertex than roads do, as a raster has."""
    is_dense = manifest.arcs > 3.6 * manifest.vertices
    return is_dense and manifest.vertices >= _SMALLEST_MESH and Shape.whole(manifest).is_wide


def is_mostly_pinned(manifest: Manifest) -> bool:
    """Whether some float weights so dwarf the others that compression must leave most vertices alone."""
    typical = max(shard.typical_weight for shard in manifest.shards)
    return manifest.float_weights and 0 < typical <= manifest.rounding.bound * LIGHT


def share_within(manifest: Manifest, cutoff: float | None) -> float:
    """A guess at how much of the graph lies within a cutoff of a source."""
    whole = Shape.whole(manifest)
    weight = min(shard.typical_weight for shard in manifest.shards)
    if cutoff is None or not whole.is_wide or weight <= 0:
        return 1.0
    hops = cutoff / weight
    return min(1.0, 2 * min(hops / whole.breadth, 1.0) ** 2 + 10 / whole.vertices)


def shard_bytes(manifest: Manifest, shard: int, types: LabelTypes, solver: str) -> int:
    """What a worker needs for one shard while it answers: its files, the labels, and tables made of them."""
    facts = manifest.shards[shard]
    if solver == BREADTH_FIRST:  # three sets of sources, and one for each bit of a level
        sets = 3 + (2 * facts.breadth).bit_length()
        return facts.file.size + 8 * facts.arcs + facts.vertices * (types.row_bytes + 64 + sets * SOURCES // 8)
    hierarchy = manifest.hierarchies[shard]
    queue = {"ptrie": 100, "contest": 100}.get(solver, 16)
    by_vertex = (facts.vertices + facts.ghosts) * (types.row_bytes + 48) + hierarchy.core_vertices * (queue + 16)
    return facts.file.size + hierarchy.file.size + by_vertex + hierarchy.arcs * (12 + types.row_bytes // types.lanes)


def core_label_bytes(manifest: Manifest, types: LabelTypes) -> int:
    """What the exchanges need for one group of sources, in all shards together."""
    cores = sum(part.core_vertices for part in manifest.hierarchies)
    return (cores + 4 * manifest.ghosts) * (types.row_bytes + 4) + 1
