"""Checks a result of `betweenness`, by plain Dijkstra and a plain count of paths from each source of a sample.

Every value is a sum over all the sources, so a sample gives only bounds. A source whose float distances nearly
tie, by more than rounding, may have gone either way, and counts as one outside the sample.
"""

import math
from collections.abc import Iterator

import numpy as np

from spray.arrays import Array
from spray.errors import so_many
from spray.kernels.compiler import kernel
from spray.progress import tracking
from spray.tools.verify.dijkstra import Truth
from spray.tools.verify.flows import read_loads, real_arcs
from spray.tools.verify.folder import Fault
from spray.tools.verify.graph import TOLERANCE, Arcs
from spray.tools.verify.rows import Reader, Rows, Test, doubled, draw

#: Float distances that differ by no more than this share differ by rounding alone.
_ROUNDING = 1e-13
#: How far a value may be from its due, relatively.
_ERROR = 1e-8


def check_betweenness(reader: Reader) -> list[str]:
    graph, folder, sources, of_edges = reader.graph, reader.folder, reader.sources, reader.folder.query["edges"]
    rows = read_loads(reader, np.dtype(np.float64))
    place = graph.arc_between(rows["src"], rows["dst"]) if of_edges else rows["vertex"]
    reader.check(rows, real_arcs(reader, rows, place) if of_edges else [doubled(place)])

    chosen, counted = sources[draw(len(sources), reader.many_searches)], 0
    through, along = np.zeros(graph.size), np.zeros(len(graph.tail))
    with tracking(len(chosen), 0, "sources") as advance:
        for source in chosen.tolist():
            counted += _add_source(reader, source, through, along)
            advance(1)
    due = along if of_edges else through
    reader.check(rows, _within(reader, rows, due[place], (len(sources) - counted) * int(reader.wanted.sum())))
    is_missing = due > _ERROR if of_edges else np.ones(graph.size, np.bool_)
    is_missing[place] = False
    if is_missing.any():
        at = int(is_missing.argmax())
        what = f"edge {graph.arcs.edge[at]}" if of_edges else f"vertex {graph.vertices.shown(at)}"
        raise Fault(f"{folder.holder(0)}: the row of {what} is missing")
    if not of_edges and len(rows) != folder.run["vertices"]:
        raise Fault(f"{folder.holder(0)}: the row of a vertex that no edge touches is missing")

    methods = [f"by plain Dijkstra: all the shortest paths of {counted:,} of {so_many(len(sources), 'source')}"]
    if counted < len(sources):
        methods[0] += ", which gives only bounds"
    if counted < len(chosen):
        methods.append(f"left out: {so_many(len(chosen) - counted, 'source')} whose near-ties may fall either way")
    what = "is the lightest edge between its ends, and " * of_edges
    return [*methods, f"in every row: that it {what}is there only once"]


def _within(reader: Reader, rows: Rows, least: Array, unknown_pairs: int) -> Iterator[Test]:
    found, most = rows["betweenness"], least + unknown_pairs

    def say(row: int) -> str:
        due = f"from {least[row]} to {most[row]}" if unknown_pairs else least[row]
        return f"{reader.said(rows, 'betweenness', row)}, and should be {due}"

    yield (found < least * (1 - _ERROR)) | (found > most * (1 + _ERROR)), say


def _add_source(reader: Reader, source: int, through: Array, along: Array) -> bool:
    """Add its shares to those of the vertices and arcs, unless they are in doubt."""
    graph, arcs, truth = reader.graph, reader.graph.arcs, Truth(reader.graph, np.array([source]), reader.limit)
    offered, held = truth.distance[graph.tail] + arcs.weight, truth.distance[arcs.head]
    is_open = truth.may_reach[graph.tail] & truth.may_reach[arcs.head]
    is_open &= arcs.passable[graph.tail] | (graph.tail == source)
    is_open &= arcs.head != source
    is_tight = is_open & (offered == held)
    if not graph.exact:
        is_tight = is_open & (offered - held <= _ROUNDING * held)
        farthest = truth.distance.max()  # a detour near the source is part of the longest paths too
        is_near = is_open & (offered - held <= TOLERANCE * farthest)
        is_lost = (arcs.weight > 0) & (arcs.weight <= TOLERANCE * held)
        if (is_near & (~is_tight | is_lost)).any() or farthest / (1 + _ROUNDING) > reader.limit:
            return False
    waiting, order = np.bincount(arcs.head[is_tight], minlength=graph.size), np.empty(len(truth.order), np.int64)
    log_paths = np.full(graph.size, -np.inf)
    if _count(arcs, is_tight, source, waiting, order, log_paths) < len(order):
        raise Fault(f"{reader.folder.place}: a cycle of zero weight makes the shortest paths endless in number")
    _share(arcs, is_tight, order, log_paths, reader.wanted.astype(np.float64), through, along)
    return True


@kernel
def _count(arcs: Arcs, is_tight: Array, source: int, waiting: Array, order: Array, log_paths: Array) -> int:
    """List the vertices, each after those with a tight arc to it, and count them. Logarithms cannot overflow."""
    order[0], log_paths[source] = source, 0.0
    taken, found = 0, 1
    while taken < found:
        tail = order[taken]
        taken += 1
        for arc in range(arcs.first_out[tail], arcs.first_out[tail + 1]):
            if is_tight[arc]:
                head = arcs.head[arc]
                more, fewer = max(log_paths[head], log_paths[tail]), min(log_paths[head], log_paths[tail])
                log_paths[head] = more + math.log1p(math.exp(fewer - more))
                waiting[head] -= 1
                if waiting[head] == 0:
                    order[found] = head
                    found += 1
    return found


@kernel
def _share(
    arcs: Arcs, is_tight: Array, order: Array, log_paths: Array, load: Array, through: Array, along: Array
) -> None:
    """`load` comes in as 1 for each target."""
    for place in range(len(order) - 1, -1, -1):
        tail = order[place]
        for arc in range(arcs.first_out[tail], arcs.first_out[tail + 1]):
            if is_tight[arc]:
                share = load[arcs.head[arc]] * math.exp(log_paths[tail] - log_paths[arcs.head[arc]])
                along[arc] += share
                load[tail] += share
                through[tail] += share * (place > 0)
