"""Checks a result of `mst` against Kruskal's algorithm. Ties go to the earliest edge, so the forest is unique."""

import numpy as np

from spray.arrays import Array
from spray.kernels.compiler import inline, kernel
from spray.tools.verify.folder import Fault
from spray.tools.verify.rows import Reader, doubled


def check_forest(reader: Reader) -> list[str]:
    folder, graph, edges = reader.folder, reader.graph, reader.graph.edges
    order = graph.open[np.lexsort((edges.edge[graph.open], edges.weight[graph.open]))]
    joins = np.zeros(len(order), np.bool_)
    _kruskal(graph.src[order], graph.dst[order], np.arange(graph.size), joins)
    forest = order[joins][np.argsort(edges.edge[order[joins]])]

    rows = reader.read_all(folder.columns)
    belongs = rows.valid["edge"] & np.isin(rows["edge"], edges.edge[forest])
    tests = [reader.objects(rows, "edge", ~belongs, "which is not in the minimum spanning forest")]
    tests.append(doubled(rows["edge"]))
    if len(forest):
        own = forest[np.searchsorted(edges.edge[forest], rows["edge"]).clip(max=len(forest) - 1)]
        for name, due in (("src", graph.src[own]), ("dst", graph.dst[own]), ("weight", edges.weight[own])):
            tests.append(reader.differs(rows, name, ~rows.valid[name] | (rows[name] != due), due))
    reader.check(rows, tests)
    if len(missing := forest[~np.isin(edges.edge[forest], rows["edge"])]):
        src, dst = (graph.vertices.shown(ends[missing[0]]) for ends in (graph.src, graph.dst))
        raise Fault(f"{folder.holder(0)}: the row of edge {edges.edge[missing[0]]} (src {src}, dst {dst}) is missing")
    return ["by Kruskal's algorithm: the whole forest"]


@kernel
def _kruskal(src: Array, dst: Array, leader: Array, joins: Array) -> None:
    """Mark the edges that join two components, taking them in the given order."""
    for edge in range(len(src)):
        one, other = _leader_of(leader, src[edge]), _leader_of(leader, dst[edge])
        joins[edge], leader[one] = one != other, other


@inline
def _leader_of(leader: Array, vertex: int) -> int:
    while leader[vertex] != vertex:
        leader[vertex] = leader[leader[vertex]]
        vertex = leader[vertex]
    return vertex
