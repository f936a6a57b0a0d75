"""Proves shortest-path trees right without searching.

If every parent arc is tight and the parents lead to a source, each distance is the length of a real
path. If no arc improves a distance or leaves the reached vertices, no path is shorter. The same
argument on (distance, hops, parent) proves the tie rule. The arcs out of a vertex that no route may
pass through count only if it is a source.

With floats, the relative errors of all a tree's arcs are added up, and must stay within the tolerance
together. So small errors cannot pile up along a path unnoticed.

Parents can form a loop only through an arc that does not raise the distance. So depths, which are
slow to find, are worked out only at such arcs and at ties.

The kernel says only which trees it cannot vouch for. Plain Dijkstra then judges those.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.compiler import inline, kernel, routine
from spray.tools.verify.graph import TOLERANCE, Arcs
from spray.tools.verify.rows import Reader, Rows

_NO_PARENT = 2**32 - 1
_UNREACHED, _UNPLACED = -2, -1


class Runs(NamedTuple):
    """Stretches of rows that belong to one tree. A tree's slot is its source's place among the sources."""

    slot: Array
    start: Array
    end: Array


class _Claims(NamedTuple):
    """By row. A column that the result lacks is empty."""

    target: Array
    is_odd: Array
    reached: Array
    distance: Array
    parent: Array
    has_parent: Array
    hops: Array
    edge: Array
    root: Array


class _Rules(NamedTuple):
    sources: Array
    #: Whether all the sources grow one tree.
    together: bool
    wanted: Array
    #: How many rows every tree has, or -1 if that depends on what it reaches.
    rows: int
    proves: bool
    exact: bool
    limit: float
    #: The distance of an unreached vertex: more than any arc can offer.
    beyond: float


class _Work(NamedTuple):
    """By vertex, but for the last, which lists vertices. Between trees every vertex is unreached."""

    last_slot: Array
    distance: Array
    parent: Array
    depth: Array
    row: Array
    reached: Array


class Certifier:
    def __init__(self, reader: Reader, proves: bool) -> None:
        """Unless it `proves` trees, it checks only what each row shows by itself, and that none is doubled."""
        graph, folder, sources, wanted = reader.graph, reader.folder, reader.sources, reader.wanted
        rows = int(wanted.sum()) if folder.lists_unreached else -1
        beyond = np.iinfo(np.int64).max if graph.exact else np.inf
        self.arcs = graph.arcs
        self.rules = _Rules(sources, folder.kind == "nearest", wanted, rows, proves, graph.exact, reader.limit, beyond)
        self.work = _Work(
            np.full(graph.size, -1, np.int32),
            np.full(graph.size, beyond),
            np.full(graph.size, _NO_PARENT, np.uint32),
            np.full(graph.size, _UNREACHED, np.int32),
            np.empty(graph.size, np.uint64),
            np.empty(graph.size, np.uint32),
        )

    def doubted(self, rows: Rows, runs: Runs, slots: Array) -> Array:
        """Those of the `slots` whose trees may be wrong. Both they and the runs come in order of slot."""
        passed, own_runs = np.zeros(len(slots), np.bool_), np.searchsorted(runs.slot, slots[:, None] + (0, 1))
        _certify(self.arcs, self._claims(rows), runs, slots, own_runs, self.rules, self.work, passed)
        return slots[~passed]

    def _claims(self, rows: Rows) -> _Claims:
        filled = [rows.valid[name] for name in rows.values if name not in ("target", "parent", "edge")]
        reached = filled[0] if filled else np.ones(len(rows), np.bool_)
        is_odd = np.zeros(len(rows), np.bool_) if self.rules.rows >= 0 else ~reached
        for valid in filled[1:]:
            is_odd |= valid != reached
        for name in {"parent", "edge"} & rows.values.keys():
            is_odd |= rows.valid[name] & ~reached
        if "parent" in rows and "edge" in rows:
            is_odd |= rows.valid["parent"] != rows.valid["edge"]
        distance = rows.values.get("distance", self.work.distance[:0])
        if len(distance):
            is_odd |= ~((distance >= 0) & (distance <= self.rules.limit))
        # Numba checks a signed index for being negative, and an unsigned one not at all.
        target, none = rows["target"].view(np.uint64), np.empty(0, np.int64)
        parent, hops, edge, root = (rows.values.get(name, none) for name in ("parent", "hops", "edge", "source"))
        return _Claims(
            target, is_odd, reached, distance, parent, rows.valid.get("parent", is_odd[:0]), hops, edge, root
        )


@kernel
def _certify(
    arcs: Arcs, claims: _Claims, runs: Runs, slots: Array, own_runs: Array, rules: _Rules, work: _Work, passed: Array
) -> None:
    for at, slot in enumerate(slots):
        passed[at], count = _place_rows(claims, runs, own_runs[at], slot, rules, work)
        reached = work.reached[:count]
        if passed[at] and rules.proves:
            roots = rules.sources[0 if rules.together else slot : len(rules.sources) if rules.together else slot + 1]
            passed[at] = (
                _plant_roots(claims, roots, work)
                and _arcs_agree(arcs, claims, reached, count - len(roots), rules, work)
                and _columns_agree(claims, reached, work)
            )
        for vertex in reached:
            work.distance[vertex], work.parent[vertex], work.depth[vertex] = rules.beyond, _NO_PARENT, _UNREACHED


@routine
def _place_rows(claims: _Claims, runs: Runs, own: Array, slot: int, rules: _Rules, work: _Work) -> tuple[bool, int]:
    """Copy the rows to their vertices, and list those that are reached. Gives whether all is well, and their count."""
    rows = count = 0
    for run in range(own[0], own[1]):
        rows += runs.end[run] - runs.start[run]
        for row in range(np.uint64(runs.start[run]), np.uint64(runs.end[run])):
            vertex = claims.target[row]
            if work.last_slot[vertex] == slot or claims.is_odd[row] or not rules.wanted[vertex]:
                return False, count
            work.last_slot[vertex] = slot
            if rules.proves and claims.reached[row]:
                work.distance[vertex], work.depth[vertex], work.row[vertex] = claims.distance[row], _UNPLACED, row
                work.parent[vertex] = claims.parent[row] if claims.has_parent[row] else _NO_PARENT
                work.reached[count] = vertex
                count += 1
    return rules.rows < 0 or rows == rules.rows, count


@routine
def _plant_roots(claims: _Claims, roots: Array, work: _Work) -> bool:
    for root in roots:
        if work.distance[root] != 0 or work.parent[root] != _NO_PARENT:
            return False
        row = work.row[root]
        if (len(claims.hops) and claims.hops[row] != 0) or (len(claims.root) and claims.root[row] != root):
            return False
        work.depth[root] = 0
    return True


@routine
def _arcs_agree(arcs: Arcs, claims: _Claims, reached: Array, children: int, rules: _Rules, work: _Work) -> bool:
    """Whether each of the `children` has a tight arc from its parent, and no arc offers anything better."""
    distance, parent, error = work.distance, work.parent, 0.0
    for tail in reached:
        if not arcs.passable[tail] and parent[tail] != _NO_PARENT:
            continue
        here = distance[tail]
        for arc in range(np.uint64(arcs.first_out[tail]), np.uint64(arcs.first_out[np.uint64(tail + 1)])):
            head, offer = arcs.head[arc], here + arcs.weight[arc]
            held, is_parent = distance[head], parent[head] == tail
            children -= is_parent
            if len(claims.edge) and is_parent and claims.edge[work.row[head]] != arcs.edge[arc]:
                return False
            # One test for nearly every arc of a right tree, so that the processor can predict it.
            if (offer >= held) & ((offer == held) == is_parent) & (offer != here):
                continue
            if is_parent and held <= here and _depth_of(head, work) < 0:
                return False
            if offer != held and (is_parent or (offer < held and offer <= rules.limit)):
                error += np.inf if rules.exact else abs(offer - held) / offer
            elif offer == held and rules.exact:
                before, depth = _depth_of(tail, work), _depth_of(head, work)
                if min(before, depth) < 0 or (before + 1, tail) < (depth, parent[head]):
                    return False
    return children == 0 and error <= 0.9 * TOLERANCE


@routine
def _columns_agree(claims: _Claims, reached: Array, work: _Work) -> bool:
    """Whether `hops`, and the `source` of a nearest-source result, follow from the parents'."""
    for vertex in reached[: len(reached) if len(claims.hops) or len(claims.root) else 0]:
        if work.parent[vertex] != _NO_PARENT:
            row, above = work.row[vertex], work.row[work.parent[vertex]]
            if len(claims.hops) and claims.hops[row] != claims.hops[above] + 1:
                return False
            if len(claims.root) and claims.root[row] != claims.root[above]:
                return False
    return True


@inline
def _depth_of(start: int, work: _Work) -> int:
    """How many parents lead from a vertex to a root. Negative if they lead to none."""
    parent, depth, vertex, height = work.parent, work.depth, start, 0
    while depth[vertex] == _UNPLACED:
        if height == len(depth) or parent[vertex] == _NO_PARENT:
            return -1
        vertex, height = parent[vertex], height + 1
    top, vertex = depth[vertex], start
    if top == _UNREACHED:
        return -1
    for below in range(height, 0, -1):
        depth[vertex], vertex = top + below, parent[vertex]
    return top + height
