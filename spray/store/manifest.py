"""A prepared graph's manifest: what it is, what its files are, and all that planning a job needs to know."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from spray.compress.hierarchy import Hierarchy
from spray.compress.ordering import breadth
from spray.compress.rounding import Rounding
from spray.store.array_files import Stored


@dataclass(frozen=True)
class ShardFacts:
    file: Stored
    vertices: int  # its own, without ghosts
    ghosts: int
    arcs: int
    cut_arcs: int
    most_arcs_in: int
    #: Vertices with at most two arcs in, most of which lie in chains.
    thin_vertices: int
    #: The layers of a breadth-first search.
    breadth: int
    #: The median of a sample.
    typical_weight: float
    #: The sum of each vertex's heaviest arc in. No path within the shard is longer.
    weight_bound: float
    #: One for each of its vertices that no route may pass through.
    twins: int = 0
    #: For floats: the least weight above zero, the vertices on cycles of zeros, and a tighter `weight_bound`.
    least_weight: float = 1e300
    on_zero_cycles: int = 0
    distance_bound: float | None = None
    #: Whether it has arcs, and all of one weight.
    has_equal_weights: bool = False
    #: The most hops that short searches by weight found, if they were needed.
    depth: int = 0


@dataclass(frozen=True)
class HierarchyFacts:
    file: Stored
    core_vertices: int  # with ghosts
    core_arcs: int
    arcs: int  # with shortcuts
    #: The layers of a breadth-first search of the core.
    core_breadth: int
    #: The most that a path can gather going up, through the core, and down.
    hop_bounds: list[float]
    distance_bounds: list[float]
    #: Whether its order ignores the weights, and so serves any.
    is_dissected: bool = False

    @staticmethod
    def of(hierarchy: Hierarchy, file: Stored) -> "HierarchyFacts":
        core, (first, other, _) = hierarchy.core, hierarchy.forward
        floats = hierarchy.weight.dtype.kind == "f"  # their labels have one width, and need no bound
        return HierarchyFacts(
            file=file,
            core_vertices=core,
            core_arcs=int(first[core]),
            arcs=len(hierarchy.tail),
            core_breadth=breadth(first, other, core),
            hop_bounds=list(hierarchy.longest(hierarchy.hops)),
            distance_bounds=[] if floats else list(hierarchy.longest(hierarchy.weight)),
        )


@dataclass(frozen=True)
class SumFacts:
    floats: bool
    fingerprint: str
    #: The sum of the values' sizes.
    bound: float


@dataclass(frozen=True)
class Manifest:
    #: Where the edge list was, if it was in files, and the options that it was read with.
    edges: str | None
    options: dict[str, Any]
    id_type: str
    float_weights: bool
    edge_rows: int
    dropped_rows: int
    #: A hash of the edges' content and direction, and of any added vertices.
    fingerprint: str
    sums: dict[str, SumFacts]
    partition: str
    shards: list[ShardFacts]
    #: Both are unset until the shards are compressed.
    compress: str | None = None
    hierarchies: list[HierarchyFacts] = dataclasses.field(default_factory=list)
    #: The added vertices' share of `fingerprint`, so that the edges can be recognised without them.
    added_fingerprint: int = 0
    #: The shards' cores, joined and compressed again, where that is small enough to copy to every worker.
    top: HierarchyFacts | None = None
    #: After `Graph.reweighted`: the fingerprint of the edge list, with the weights that it holds.
    reweighted_from: str | None = None

    @property
    def vertices(self) -> int:
        return sum(shard.vertices for shard in self.shards)

    @property
    def ghosts(self) -> int:
        return sum(shard.ghosts for shard in self.shards)

    @property
    def arcs(self) -> int:
        return sum(shard.arcs for shard in self.shards)

    @property
    def cut_arcs(self) -> int:
        return sum(shard.cut_arcs for shard in self.shards)

    @property
    def has_every_row(self) -> bool:
        """Whether each row that was not dropped has its arcs or spares. Format 1 has no spares, and no `directed`."""
        ways = (self.edge_rows - self.dropped_rows) * (1 + self.options["undirected"])
        return "directed" in self.options or self.arcs == ways

    @property
    def weight_bound(self) -> float:
        return sum(shard.weight_bound for shard in self.shards)

    @property
    def rounding(self) -> Rounding:
        bound = sum(each.weight_bound if each.distance_bound is None else each.distance_bound for each in self.shards)
        least, zeros = min(s.least_weight for s in self.shards), sum(s.on_zero_cycles for s in self.shards)
        return Rounding.choose(bound, least, zeros, self.vertices)

    @property
    def core_vertices(self) -> int:
        left = sum(part.core_vertices for part in self.hierarchies) - self.ghosts
        return min(left, self.vertices) if self.compress else self.vertices  # a twin is no vertex of the user's

    @property
    def core_arcs(self) -> int:
        return sum(part.core_arcs for part in self.hierarchies) if self.compress else self.arcs

    def files(self) -> list[Stored]:
        return [part.file for part in (*self.shards, *self.hierarchies, self.top) if part]

    def sizes(self) -> dict[str, Any]:
        """The figures that reports and `run.json` give."""
        names = ("vertices", "arcs", "cut_arcs", "core_vertices", "core_arcs", "dropped_rows", "partition")
        return {"compress": self.compress or "none", "shards": len(self.shards)} | {n: getattr(self, n) for n in names}


def manifest_of(body: dict[str, Any]) -> Manifest:
    """The inverse of `dataclasses.asdict`."""
    body = body | {"sums": {name: SumFacts(**facts) for name, facts in body["sums"].items()}}
    for key, kind in (("shards", ShardFacts), ("hierarchies", HierarchyFacts)):
        body[key] = [kind(**facts | {"file": Stored(**facts["file"])}) for facts in body[key]]
    if top := body.get("top"):
        body["top"] = HierarchyFacts(**top | {"file": Stored(**top["file"])})
    return Manifest(**body)
