"""A random case that knows all its distances, as the oracles of `flows`, `access` and `nearest --k` need."""

import math
from collections import Counter

from tests.queries.test_plan_matrix import Case


class AllPairsCase(Case):
    def __init__(self, draw, weights, solver):
        super().__init__(draw, weights, solver)
        self.trees = {source: self.oracle.tree([source]) for source in self.oracle.vertices}

    def distance(self, source, target, cutoff=None):
        distance = self.trees[source].get(target, [None])[0]
        return None if distance is None or (cutoff is not None and distance > cutoff) else distance

    def check_flows(self, rows, trips, cutoff=None):
        """Real edges, conservation, and no more distance or arcs than is needed. Return what has no route."""
        assigned = [trip for trip in trips if self.distance(*trip[:2], cutoff) is not None]
        assert len({(row["src"], row["dst"]) for row in rows}) == len(rows)
        entering, leaving = Counter(), Counter()
        for row in rows:
            assert row["edge"] == self.oracle.arcs[row["src"], row["dst"]][1]
            assert row["flow"] > 0
            leaving[row["src"]] += row["flow"]
            entering[row["dst"]] += row["flow"]
        for zone in self.oracle.no_through:
            assert same(leaving[zone], sum(amount for source, target, amount in assigned if source == zone != target))
        for source, target, amount in assigned:
            entering[source] += amount
            leaving[target] += amount
        assert all(same(entering[vertex], leaving[vertex]) for vertex in self.oracle.vertices)
        cost = sum(row["flow"] * self.oracle.arcs[row["src"], row["dst"]][0] for row in rows)
        assert same(cost, sum(amount * self.trees[source][target][0] for source, target, amount in assigned))
        if self.oracle.exact:
            hops = sum(amount * self.trees[source][target][1] for source, target, amount in assigned)
            assert same(sum(row["flow"] for row in rows), hops)
        return sum(trip[2] for trip in trips) - sum(trip[2] for trip in assigned)


def same(one, other):
    return one == other or (float in (type(one), type(other)) and math.isclose(one, other, rel_tol=1e-9))
