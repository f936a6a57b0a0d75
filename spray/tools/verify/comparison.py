"""Compares the rows of one search with plain Dijkstra's tree, column by column."""

from collections.abc import Iterator

import numpy as np

from spray.arrays import Array
from spray.tools.verify.dijkstra import Truth
from spray.tools.verify.graph import TOLERANCE
from spray.tools.verify.rows import Reader, Rows, Test


def far_from(found: Array, due: Array, scale: Array | None = None) -> Array:
    """Where numbers differ: integers at all, floats by more than the tolerance of `due` or of `scale`."""
    if due.dtype != np.float64:
        return np.asarray(found != due)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(~(np.abs(found - due) <= TOLERANCE * (due if scale is None else scale)) & (found != due))


def compare(reader: Reader, rows: Rows, truth: Truth) -> Iterator[Test]:
    graph, target = reader.graph, rows["target"]
    may, must, is_root = truth.may_reach[target], truth.must_reach[target], truth.hops[target] == 0
    if not reader.folder.lists_unreached:
        yield ~may, lambda row: "the target is not reached, and should have no row"
        must = may
    names = reader.folder.values + ["source"] * (reader.folder.kind == "nearest")
    for name in names:
        yield reader.objects(rows, name, rows.valid[name] & ~may, "and should be null: the target is not reached")
        is_due = must & ~is_root if name in ("parent", "edge") else must
        yield reader.objects(rows, name, ~rows.valid[name] & is_due, "though the target is reached")
        if name in ("parent", "edge"):
            yield reader.objects(rows, name, rows.valid[name] & is_root, "and should be null: the target is a source")

    if "distance" in rows:
        given, due = rows.valid["distance"] & may, truth.distance[target]
        yield reader.differs(rows, "distance", given & far_from(rows["distance"], due), due)
        yield reader.objects(rows, "distance", given & (rows["distance"] > reader.limit), "which is past the cutoff")
    if names == ["distance"]:
        return
    settled = truth.is_settled[target]
    dues = {
        "parent": truth.parent,
        "hops": truth.hops,
        "edge": _by_arc(graph.arcs.edge, truth.arc),
        "source": truth.root,
    }
    for name in (name for name in names if name in dues):
        due = dues[name][target]
        yield reader.differs(rows, name, settled & rows.valid[name] & (due >= 0) & (rows[name] != due), due)
    for name in graph.sums:
        yield _compare_sums(reader, rows, truth, name)
    if not graph.exact:
        yield from _compare_near_ties(reader, rows, truth)


def _compare_sums(reader: Reader, rows: Rows, truth: Truth, name: str) -> Test:
    values, target, found = reader.graph.sums[name], rows["target"], rows[name]
    low, high = (bound[target] for bound in truth.sum_bounds(values))
    scale = truth.sum_bounds(np.abs(values))[1][target] if values.dtype == np.float64 else None
    wrong = truth.is_settled[target] & rows.valid[name] & far_from(found, found.clip(low, high), scale)

    def say(row: int) -> str:
        due = low[row] if low[row] == high[row] else f"from {low[row]} to {high[row]}"
        return f"{reader.said(rows, name, row)}, and should be {due}"

    return wrong, say


def _compare_near_ties(reader: Reader, rows: Rows, truth: Truth) -> Iterator[Test]:
    """What holds with float weights, whichever way a near-tie fell."""
    graph, target = reader.graph, rows["target"]
    if "hops" in rows:
        wrong = rows.valid["hops"] & (truth.hops[target] > 0) & ((rows["hops"] < 1) | (rows["hops"] >= graph.size))
        yield reader.objects(rows, "hops", wrong, "which no route to the target has")
    if reader.folder.kind == "nearest":
        yield reader.objects(rows, "source", rows.valid["source"] & (truth.hops[rows["source"]] != 0), "not a source")
    if "parent" not in rows and "edge" not in rows:
        return
    name = "parent" if "parent" in rows else "edge"
    given = rows.valid[name]
    arc = graph.arc_between(rows[name], target) if name == "parent" else graph.arc_into(rows[name], target)
    yield reader.objects(rows, name, given & (arc < 0), "but no such arc enters the target")
    given = given & (arc >= 0)
    parent, weight = _by_arc(graph.tail, arc), _by_arc(graph.arcs.weight, arc)
    is_loose = ~truth.may_reach[parent] | far_from(truth.distance[parent] + weight, truth.distance[target])
    is_barred = ~graph.arcs.passable[parent] & (truth.hops[parent] != 0)
    yield reader.objects(rows, name, given & is_barred, "and leads through a vertex that no route may pass")
    yield reader.objects(rows, name, given & is_loose, "which is not on a shortest path to the target")
    if "edge" in rows:
        due = _by_arc(graph.arcs.edge, arc)
        yield reader.differs(rows, "edge", given & rows.valid["edge"] & (rows["edge"] != due), due)
    if reader.folder.kind == "pairs":  # each pair has a route of its own
        return

    # Follow the parents as far as the rows go, twice as far with each turn.
    top, length, has_parent = np.arange(graph.size), np.zeros(graph.size), np.zeros(graph.size, np.bool_)
    sound = given & ~is_loose & (truth.hops[target] > 0)
    top[target[sound]], length[target[sound]], has_parent[target[sound]] = parent[sound], weight[sound], True
    with np.errstate(over="ignore"):
        for _ in range(graph.size.bit_length()):
            length, top = length + length[top], top[top]
    on_loop = np.zeros(graph.size, np.bool_)
    on_loop[top[has_parent[top]]] = True
    yield reader.objects(rows, name, on_loop[target], "and the parents form a loop")
    rooted = (truth.hops[top] == 0)[target]
    wrong = rooted & far_from(length[target], truth.distance[target])
    yield wrong, lambda row: f"the arcs from parent to parent add up to {length[target[row]]}, not to the distance"
    if reader.folder.kind == "nearest":
        yield reader.differs(rows, "source", rooted & (rows["source"] != top[target]), top[target])


def _by_arc(values: Array, arc: Array) -> Array:
    """Each arc's value, and -1 for the arc -1."""
    return np.append(values, -1)[arc]
