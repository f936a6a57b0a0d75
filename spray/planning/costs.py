"""Rough estimates of time and memory, for the planner.

The times are seconds on one core, fitted to the benchmark. Only their ratios matter much.
"""

import math
from dataclasses import dataclass, replace

from spray.kernels.labels import LIGHT, LabelTypes
from spray.kernels.source_sets import SOURCES
from spray.solvers.table import BREADTH_FIRST
from spray.store.manifest import Manifest

LANES = 16

#: Starting a worker process.
START_SECONDS = 1.2
#: A row of the result: making it, writing it as Parquet, and carrying it to another process.
ROW_SECONDS, WRITE_SECONDS, CARRY_SECONDS = 6e-9, 8e-9, 20e-9
#: What a vertex's sweep and row take besides, when one source has the lanes to itself.
ONE_LANE_SECONDS = 20e-9
#: The most that one step of preparation holds for each arc of a shard.
PREPARE_BYTES = {"arcs": 70, "metis": 130, "none": 110, "chains": 150, "full": 330}
#: The same for each arc that an order of dissection could add.
DISSECTED_BYTES = 60
#: An arc into a vertex with an arc out, in both passes of contraction in such an order.
TRIANGLE_SECONDS = 1.7e-9
#: A smaller graph is contracted at once in any order.
_SMALLEST_MESH = 1000
_CACHED_CORE = 20_000


@dataclass(frozen=True)
class Shape:
    """A graph that a solver searches."""

    vertices: float
    arcs: float
    #: About the most arcs on a shortest path.
    breadth: float
    #: Of a distance and its tie.
    label_bytes: int = 8

    @staticmethod
    def whole(manifest: Manifest) -> "Shape":
        breadth = max(max(shard.breadth, shard.depth) for shard in manifest.shards) * math.sqrt(len(manifest.shards))
        return Shape(manifest.vertices, manifest.arcs, breadth, 12 if manifest.float_weights else 8)

    @staticmethod
    def core(manifest: Manifest) -> "Shape":
        whole = Shape.whole(manifest)
        if manifest.compress is None:
            return whole
        depth = max(shard.depth for shard in manifest.shards) * manifest.core_vertices / max(manifest.vertices, 1)
        breadth = max(depth, *(part.core_breadth for part in manifest.hierarchies))
        return Shape(manifest.core_vertices + manifest.ghosts, manifest.core_arcs, breadth, whole.label_bytes)

    @property
    def is_wide(self) -> bool:
        """Whether paths are long, as on roads and grids, and unlike among hubs or in a random graph."""
        return self.breadth > 2.5 * math.log2(self.vertices + 2)

    @property
    def is_sparse(self) -> bool:
        """Whether a vertex has no more neighbours than on roads."""
        return self.arcs <= 3.6 * self.vertices

    def queue_seconds(self) -> float:
        """For one source. A graph that is not wide has a large frontier."""
        return self.vertices * (90e-9 if self.is_wide else 200e-9) + self.arcs * 4.5e-9

    def lanes_seconds(self, sources: float) -> float:
        """For one source of so many, by Bellman-Ford. With few ways round, its first guesses are worse."""
        passes = 3 + self.breadth * (0.6 if self.is_sparse else 0.12)
        a_pass = (self.vertices * 30e-9 + self.arcs * 7e-9) * (self.label_bytes + 2) / 10
        return passes * a_pass / min(max(sources, 1), LANES)

    def breadth_first_seconds(self, sources: float) -> float:
        """For one source of so many. A vertex is read once for each level at which some of them reach it."""
        together = min(max(sources, 1), SOURCES)
        passes = min(0.6 * self.breadth, 3 * together)
        return (passes * (self.vertices * 12e-9 + self.arcs * 1.5e-9) + self.breadth * 30e-6) / together

    def seconds(self, sources: float) -> float:
        return min(self.queue_seconds(), self.lanes_seconds(sources))


def is_large(core: Shape, manifest: Manifest) -> bool:
    """Whether a queue solver is faster with the core's labels side by side, in one lane."""
    return core.vertices > max(_CACHED_CORE, manifest.vertices / 10)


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


def compressed(manifest: Manifest, strength: str) -> tuple[float, Shape]:
    """A guess at how long a compression takes, and at the core that it leaves. `full` is by importance."""
    whole = Shape.whole(manifest)
    if strength == "none":
        return whole.arcs * 0.13e-6, whole
    if is_mostly_pinned(manifest):
        return whole.arcs * 0.22e-6, whole
    gone = min(0.95 * sum(shard.thin_vertices for shard in manifest.shards), whole.arcs / 2)
    left = 1 - gone / max(whole.vertices, gone, 1)
    breadth = whole.breadth * (left if whole.is_wide else 1)
    seconds = 0.003 + whole.arcs * 0.22e-6
    chains = replace(whole, vertices=left * whole.vertices, arcs=whole.arcs - 2 * gone, breadth=breadth)
    if strength == "chains":
        return seconds, chains
    if whole.is_wide and not is_mesh(manifest):  # roads vanish
        return seconds + 0.005 + chains.arcs * 3e-6, _borders(manifest)
    # Anything else may or may not. Contraction finds out, and stops once it no longer pays.
    return seconds + 0.005 + chains.arcs * 4e-6, replace(
        chains, vertices=0.6 * chains.vertices, arcs=0.85 * chains.arcs
    )


def dissected(manifest: Manifest, is_repeated: bool) -> tuple[float, Shape]:
    """The same for an order of dissection, which is free if `is_repeated`: many weights then share it."""
    whole, shards, triangles = Shape.whole(manifest), len(manifest.shards), 0.0
    if is_mesh(manifest):
        # A flat mesh's separators are as long as its side, and longer with more neighbours. A solid one's are layers.
        layer = whole.vertices / whole.breadth / math.sqrt(shards)
        triangles = max(whole.arcs**2 / math.sqrt(whole.vertices * shards), 15 * shards * layer**3)
    seconds = 0.002 + whole.arcs * (0.3e-6 if is_repeated else 1e-6) + triangles * TRIANGLE_SECONDS
    return seconds, _borders(manifest)


def _borders(manifest: Manifest) -> Shape:
    """The core of a graph that contracts entirely."""
    return Shape(2 * manifest.ghosts, 20 * manifest.ghosts, 2)


def is_mesh(manifest: Manifest) -> bool:
    """Whether the graph is wide, and has more neighbours to a vertex than roads do, as a raster has."""
    whole = Shape.whole(manifest)
    return whole.is_wide and not whole.is_sparse and whole.vertices >= _SMALLEST_MESH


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
