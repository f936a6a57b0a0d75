"""Right answers, worked out in plain Python with nothing of spray's."""

import heapq
import math
from collections import defaultdict

import pyarrow as pa


def edge_table(edges):
    """Rows of (src, dst, weight), with a column `toll` to add up that tells the rows apart."""
    src, dst, weight = (list(column) for column in zip(*edges, strict=True))
    return pa.table({"src": src, "dst": dst, "weight": weight, "toll": [toll(row) for row in range(len(src))]})


def toll(row):
    return (row * row * 7919) % 1013 - 100


def close(one, other):
    return one == other or (isinstance(one, float) and math.isclose(one, other, rel_tol=1e-9))


class Oracle:
    def __init__(self, edges, undirected=False, reverse=False, ways=None, no_through=()):
        """`ways` gives each edge its weights forward and back, with None for a way that is closed."""
        self.vertices = sorted({end for edge in edges for end in edge[:2]}, key=self.order)
        self.exact = not any(isinstance(edge[2], float) for edge in edges)
        self.arcs, self.no_through = {}, set(no_through)
        ways = ways or [(weight, weight if undirected else None) for _, _, weight in edges]
        for row, ((src, dst, _), weights) in enumerate(zip(edges, ways, strict=True)):
            there = (dst, src) if reverse else (src, dst)
            for way, weight in zip((there, there[::-1]), weights, strict=True):
                if src != dst and weight not in (None, math.inf):
                    self.arcs[way] = min(self.arcs.get(way, (math.inf, 0)), (weight, row))
        self.leaving, self.entering = defaultdict(list), defaultdict(list)
        for (tail, head), (weight, row) in self.arcs.items():
            self.leaving[tail].append((head, weight))
            self.entering[head].append((tail, weight, row))

    @staticmethod
    def order(id_):
        return id_.encode() if isinstance(id_, str) else id_

    def tree(self, sources, cutoff=None):
        """By target: (distance, hops, parent)."""
        zero = 0 if self.exact else 0.0
        tree, queue = {}, [(zero, 0, self.order(source), None, source) for source in set(sources)]
        heapq.heapify(queue)
        while queue:
            distance, hops, _, parent, tail = heapq.heappop(queue)
            if tail not in tree:
                tree[tail] = distance, hops, parent
                for head, weight in self.leaving[tail] if self.may_leave(tail, tree) else ():
                    heapq.heappush(queue, (distance + weight, hops + 1, self.order(tail), tail, head))
        return {target: label for target, label in tree.items() if cutoff is None or label[0] <= cutoff}

    def may_leave(self, vertex, tree):
        return vertex not in self.no_through or tree[vertex][1] == 0

    def tolls(self, tree):
        """By target: every total of `toll` that a route of least distance and fewest arcs can have.
        With floats, a route of any number of arcs may tie."""
        tolls = defaultdict(set)
        for head, (distance, hops, _) in sorted(tree.items(), key=lambda item: item[1][:2]):
            tolls[head] = {0} if hops == 0 else set()
            for tail, weight, row in self.entering[head]:
                if tail in tree and tree[tail][:2] == (distance - weight, hops - 1) and self.may_leave(tail, tree):
                    tolls[head] |= {total + toll(row) for total in tolls[tail]}
        return tolls

    def check_tree(self, rows, sources, targets=None, cutoff=None, unreachable=False):
        """`rows` are those of one tree, as dictionaries."""
        tree, by_target = self.tree(sources, cutoff), {row["target"]: row for row in rows}
        wanted = set(self.vertices if targets is None else targets)
        assert len(by_target) == len(rows), "a row is doubled"
        assert set(by_target) == (wanted if unreachable else wanted & set(tree))
        whole, tolls = self.tree(sources), self.tolls(tree) if self.exact and rows and "sum_toll" in rows[0] else None
        for target, row in by_target.items():
            if target in tree:
                self.check_row(row, whole, tolls)
            else:
                assert all(value is None for name, value in row.items() if name not in ("source", "target"))
        if targets is None and rows and "parent" in rows[0]:
            for target in tree:
                assert self.root(by_target, target) in sources

    def check_row(self, row, tree, tolls):
        target = row["target"]
        distance, hops, parent = tree[target]
        if "distance" in row:
            assert type(row["distance"]) is type(distance)
            assert close(row["distance"], distance), row
        if self.exact:
            assert row.get("hops", hops) == hops, row
            assert row.get("parent", parent) == parent, row
            assert "sum_toll" not in row or row["sum_toll"] in tolls[target], row
        parent = row.get("parent", parent)
        assert (parent is None) == (hops == 0)
        if parent is not None:
            weight, edge = self.arcs[parent, target]
            assert self.may_leave(parent, tree), row
            assert close(tree[parent][0] + weight, distance), row
            assert not (self.exact or "parent" in row) or row.get("edge", edge) == edge, row

    @staticmethod
    def root(by_target, target):
        for _ in by_target:
            if by_target[target]["parent"] is None:
                return target
            target = by_target[target]["parent"]
        raise AssertionError("the parents form a loop")

    def check_route(self, row):
        """The route is a chain of the lightest real edges, which add up to what the row says."""
        vertices = row["vertices"]
        assert (vertices[0], vertices[-1]) == (row["source"], row["target"])
        assert not self.no_through & set(vertices[1:-1])
        steps = [self.arcs[way] for way in zip(vertices, vertices[1:], strict=False)]  # noqa: RUF007
        assert row["edges"] == [edge for _, edge in steps]
        assert close(row["distance"], sum(weight for weight, _ in steps))
        assert row.get("hops", len(steps)) == len(steps)
        assert "sum_toll" not in row or row["sum_toll"] == sum(map(toll, row["edges"]))
