"""Checks a result of `nearest --k` in full, by Dijkstra's algorithm with up to k sources settled at each vertex."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.errors import so_many
from spray.kernels.compiler import inline, kernel
from spray.tools.verify.comparison import far_from
from spray.tools.verify.dijkstra import Heap, Truth, drop_top, new_heap, push
from spray.tools.verify.folder import Fault
from spray.tools.verify.graph import Arcs, PlainGraph
from spray.tools.verify.rows import Reader, Rows, Test, doubled, repeats


class _Nearest(NamedTuple):
    distance: Array  # [vertex, place]
    source: Array
    length: Array  # by vertex


def check_k_nearest(reader: Reader) -> list[str]:
    folder, graph, sources, wanted = reader.folder, reader.graph, reader.sources, reader.wanted
    (near, far), rows = graph.around(reader.limit), reader.read_all(folder.columns)
    truth = _find_nearest(graph, sources, max(1, min(folder.query["k"], len(sources))), far)
    reader.check(rows, _plain(reader, rows, truth))

    ranked = rows.select(rows.valid["rank"])
    counts = np.bincount(ranked["target"], minlength=graph.size)
    is_due = (np.arange(truth.source.shape[1]) < truth.length[:, None]) & (truth.distance <= near)
    is_short = counts < is_due.sum(1)
    is_short[ranked["target"][ranked["rank"] > counts[ranked["target"]]]] = True
    if folder.query["unreachable"]:
        is_short |= np.bincount(rows["target"], minlength=graph.size) == 0
    if (is_short := is_short & wanted).any():
        raise Fault(f"{folder.holder(0)}: a row of target {graph.vertices.shown(int(is_short.argmax()))} is missing")
    ranked = ranked.select(np.lexsort((ranked["rank"], ranked["target"])))
    reader.check(ranked, _recomputed(reader, ranked, truth))
    return [f"by plain Dijkstra from {so_many(len(sources), 'source')} at once: every row"]


def _plain(reader: Reader, rows: Rows, truth: _Nearest) -> Iterator[Test]:
    target, rank, is_ranked = rows["target"], rows["rank"], rows.valid["rank"]
    yield ~reader.wanted[target], lambda _: "this is not one of the targets"
    for name in ("source", "distance"):
        yield reader.objects(rows, name, rows.valid[name] != is_ranked, "and should be null just where rank is")
    yield reader.objects(rows, "rank", ~is_ranked & (not reader.folder.query["unreachable"]), "and should not be")
    wrong = is_ranked & ((rank < 1) | (rank > truth.length[target]))
    yield reader.objects(rows, "rank", wrong, "and the target has no source of that rank")
    yield doubled(target * (truth.source.shape[1] + 1) + np.maximum(rank - 1, 0))


def _recomputed(reader: Reader, rows: Rows, truth: _Nearest) -> Iterator[Test]:
    """The rows stand in order of target and rank."""
    graph, target, source, distance = reader.graph, rows["target"], rows["source"], rows["distance"]
    due_distance, due_source = (column[target, rows["rank"] - 1] for column in truth[:2])
    yield reader.differs(rows, "distance", far_from(distance, due_distance), due_distance)
    yield reader.objects(rows, "distance", distance > reader.limit, "which is past the cutoff")
    wrong = source != due_source
    if not graph.exact:  # a near-tie may fall either way, so some of the other sources get a search each
        yield reader.objects(rows, "source", ~np.isin(source, reader.sources), "which is not a source")
        yield reader.objects(rows, "source", repeats(target * graph.size + source), "which the target has twice")
        step, is_later = np.diff(distance, prepend=0), np.diff(source, prepend=0) >= 0
        is_early = ((step < 0) | ((step == 0) & ~is_later)) & (rows["rank"] > 1)
        yield reader.objects(rows, "rank", is_early, "and the row should come before the one above")
        doubted, wrong = np.flatnonzero(wrong), np.zeros_like(wrong)
        for other in np.unique(source[doubted])[: reader.searches, None]:
            alone, own = Truth(graph, other, reader.limit), doubted[source[doubted] == other]
            wrong[own] = ~alone.may_reach[target[own]] | far_from(distance[own], alone.distance[target[own]])
    yield reader.differs(rows, "source", wrong, due_source)


def _find_nearest(graph: PlainGraph, sources: Array, k: int, limit: float) -> _Nearest:
    room, dtype = len(sources) + len(graph.tail) + 1, graph.arcs.weight.dtype
    while True:
        shape, heap = (graph.size, k), new_heap(room, dtype)
        nearest = _Nearest(np.zeros(shape, dtype), np.zeros(shape, np.int64), np.zeros(graph.size, np.int64))
        if _search(graph.arcs, np.array(sources, np.int64), limit, heap, nearest):
            return nearest
        room *= 2


@kernel
def _search(arcs: Arcs, sources: Array, limit: float, heap: Heap, nearest: _Nearest) -> bool:
    """The heap holds a source in the place of the hops. Return false if it ran out of room."""
    size, zero = 0, nearest.distance.dtype.type(0)
    for source in sources:
        push(heap, size, zero, source, source)
        size += 1
        if not arcs.passable[source]:
            size = _offer_arcs(arcs, limit, heap, size, zero, source, source)
    while size:
        distance, source, vertex = heap.distance[0], heap.hops[0], heap.vertex[0]
        size -= 1
        drop_top(heap, size)
        count = nearest.length[vertex]
        is_new = count < nearest.source.shape[1]
        for earlier in nearest.source[vertex, : count * is_new]:
            is_new &= earlier != source
        if is_new:
            nearest.distance[vertex, count], nearest.source[vertex, count] = distance, source
            nearest.length[vertex] += 1
            if size + arcs.first_out[vertex + 1] - arcs.first_out[vertex] > len(heap.vertex):
                return False
            if arcs.passable[vertex]:
                size = _offer_arcs(arcs, limit, heap, size, distance, source, vertex)
    return True


@inline
def _offer_arcs(arcs: Arcs, limit: float, heap: Heap, size: int, distance: float, source: int, tail: int) -> int:
    for arc in range(arcs.first_out[tail], arcs.first_out[tail + 1]):
        if distance + arcs.weight[arc] <= limit:
            push(heap, size, distance + arcs.weight[arc], source, arcs.head[arc])
            size += 1
    return size
