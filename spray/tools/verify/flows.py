"""Checks a result of `flows`: real arcs, conservation at every vertex, and the routes of its sources.

Where routes tie, any of them is right. So plain Dijkstra gives each arc bounds: the demand whose only route
uses it, and that plus the demand whose routes could.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.errors import printable, so_many
from spray.graph.components import strong_components
from spray.graph.grouping import group_by, offsets_of
from spray.kernels.compiler import inline, kernel
from spray.progress import tracking
from spray.store.results import RUN
from spray.tools.verify.dijkstra import Truth
from spray.tools.verify.folder import Fault
from spray.tools.verify.graph import TOLERANCE, Arcs
from spray.tools.verify.rows import Reader, Rows, Test, doubled, draw


class _Demand:
    """What each source sends where."""

    def __init__(self, reader: Reader) -> None:
        sources, folder = reader.sources, reader.folder
        self.sources, self.size, self.dtype = sources, reader.graph.size, np.dtype(folder.query["demand"] or "int64")
        #: The share by which a sum of it may be off.
        self.slack = TOLERANCE if self.dtype == np.float64 else 0
        self.intrazonal = 0
        if folder.query["demand"] is None:
            self._wanted: Array | None = np.flatnonzero(reader.wanted)
            # Added vertices that the result never names are not in the graph here, and are never reached.
            unnamed = (folder.run["vertices"] - self.size) * (folder.listed("targets") is None)
            self.total = len(sources) * (len(self._wanted) + unnamed)
            return
        source, target, amount = reader.listed("demand", "source", "target", numbers={"demand": self.dtype})
        self._wanted, (self._first, order) = None, group_by(source, self.size)
        self._target, self._amount = target[order], amount[order]
        self.total = self._amount.sum().item()
        self.intrazonal = amount[source == target].sum().item()

    def of(self, source: int) -> tuple[Array, Array]:
        """Its targets, perhaps with repeats, and their amounts."""
        if self._wanted is not None:
            return self._wanted, np.ones(len(self._wanted), np.int64)
        own = slice(self._first[source], self._first[source + 1])
        return self._target[own], self._amount[own]

    def add_balance(self, sources: Array, reached: Array, balance: Array) -> float:
        """Add what some sources that reach the same vertices bring to each, less what they take. Return its total."""
        if self._wanted is not None:
            targets = self._wanted[reached[self._wanted]]
            balance[targets] += len(sources)
            balance[sources] -= len(targets)
            return len(sources) * len(targets)
        total = 0
        for source in sources:
            target, amount = self.of(source)
            np.add.at(balance, target[reached[target]], amount[reached[target]])
            balance[source] -= (sent := amount[reached[target]].sum().item())
            total += sent
        return total

    def if_all_arrives(self) -> tuple[Array, float]:
        """The balance of each vertex, and the total."""
        balance = np.zeros(self.size, self.dtype)
        return balance, self.add_balance(self.sources, np.ones(self.size, np.bool_), balance)


class _Due(NamedTuple):
    """What the routes of some sources come to."""

    least: Array  # by arc
    most: Array
    balance: Array  # by vertex
    #: Demand times distance, the demand that has a route, and that which lies on a float cutoff.
    cost: float
    assigned: float
    doubtful: float


def check_flows(reader: Reader) -> list[str]:
    folder, demand = reader.folder, _Demand(reader)
    unassigned: Any = folder.run.get("unassigned")
    if type(unassigned) not in (int, float) or not 0 <= unassigned <= demand.total + demand.slack * demand.total:
        raise Fault(f"{folder.place}: {RUN} says that {printable(unassigned)} is unassigned, which is out of range")
    _check_intrazonal(reader, demand)
    rows = read_loads(reader, demand.dtype)
    arc = reader.graph.arc_between(rows["src"], rows["dst"])
    reader.check(rows, real_arcs(reader, rows, arc))
    flow = np.zeros(len(reader.graph.tail), demand.dtype)
    flow[arc] = rows["flow"]

    chosen = demand.sources[draw(len(demand.sources), reader.many_searches)]
    due, is_all = _route(reader, demand, chosen), len(chosen) == len(demand.sources)
    known = (due.balance, due.assigned) if is_all else _balance(reader, demand, unassigned)
    balance, assigned = known or demand.if_all_arrives()
    if known and abs(demand.total - assigned - unassigned) > due.doubtful + demand.slack * demand.total:
        left = demand.total - assigned
        raise Fault(f"{folder.place}: {RUN} says that {unassigned} is unassigned, and should say {left}")
    _check_balance(reader, demand, flow, balance, due.doubtful * is_all if known else unassigned)
    _check_bounds(reader, rows, arc, flow, due, demand.slack, is_all)
    methods = [
        f"by plain Dijkstra: the routes of {len(chosen):,} of {so_many(len(demand.sources), 'source')}",
        "at every vertex: that flow is conserved" + ("" if known else ", to within the unassigned demand"),
        "in every row: that it is the lightest edge between its ends, and is there only once",
    ]
    if is_all and not due.doubtful:
        _check_cost(reader, demand, flow, due.cost)
        methods.append("in all: that flow times weight equals demand times distance")
    return methods


def _check_intrazonal(reader: Reader, demand: _Demand) -> None:
    """Older results do not state it."""
    folder, due = reader.folder, demand.intrazonal
    stated: Any = folder.run.get("intrazonal", due)
    if type(stated) not in (int, float) or not abs(stated - due) <= demand.slack * due:
        raise Fault(f"{folder.place}: {RUN} says that {printable(stated)} is intrazonal, and should say {due}")


def read_loads(reader: Reader, dtype: np.dtype) -> Rows:
    """Every row of a result whose last column is a load."""
    *names, load = reader.folder.columns
    return reader.read_all(names).with_column(load, reader.numbers(load, dtype))


def real_arcs(reader: Reader, rows: Rows, arc: Array) -> Iterator[Test]:
    edge = np.append(reader.graph.arcs.edge, -1)[arc]
    yield arc < 0, lambda _: "no edge runs this way between these vertices"
    yield reader.differs(rows, "edge", ~rows.valid["edge"] | (rows["edge"] != edge), edge)
    yield doubled(arc)
    load = reader.folder.columns[-1]
    yield reader.objects(rows, load, rows[load] <= 0, "and should be above 0")


def _route(reader: Reader, demand: _Demand, sources: Array) -> _Due:
    graph = reader.graph
    least, most = np.zeros((2, len(graph.tail)), demand.dtype)
    balance = np.zeros(graph.size, demand.dtype)
    cost = assigned = doubtful = demand.dtype.type(0).item()
    with tracking(len(sources), 0, "sources") as advance:
        for source in sources[:, None]:
            truth, (target, amount) = Truth(graph, source, reader.limit), demand.of(source[0])
            loads, is_sure = np.zeros((2, graph.size), demand.dtype), truth.must_reach[target]
            np.add.at(loads[0], target[is_sure], amount[is_sure])
            np.add.at(loads[1], target, amount * truth.may_reach[target])
            tree = _Tree(truth.order, truth.distance, truth.hops, truth.parent, truth.arc, truth.is_settled.copy())
            _bound_flows(graph.arcs, tree, 0.0 if graph.exact else 4 * TOLERANCE, loads[0], loads[1], least, most)
            assigned += demand.add_balance(source, truth.must_reach, balance)
            doubtful += amount[truth.may_reach[target] & ~is_sure].sum().item()
            cost += _dot(amount[is_sure], truth.distance[target[is_sure]])
            advance(1)
    return _Due(least, most, balance, cost, assigned, doubtful)


def _balance(reader: Reader, demand: _Demand, unassigned: float) -> tuple[Array, float] | None:
    """Every vertex's due balance and the assigned demand, if few enough searches tell what each source reaches."""
    graph, balance = reader.graph, np.zeros(reader.graph.size, demand.dtype)
    if not unassigned:
        return demand.if_all_arrives()
    if reader.folder.query["cutoff"] is not None:
        return None
    # The sources of one strongly connected component reach the same vertices.
    is_open = graph.arcs.passable[graph.tail]
    component = strong_components(offsets_of(graph.tail[is_open], graph.size), graph.arcs.head[is_open])[0]
    sources = demand.sources[np.argsort(component[demand.sources])]
    classes = np.split(sources, np.flatnonzero(np.diff(component[sources])) + 1)
    if len(classes) > reader.many_searches:
        return None
    return balance, sum(
        demand.add_balance(own, Truth(graph, own[:1], reader.limit).may_reach, balance) for own in classes
    )


def _check_balance(reader: Reader, demand: _Demand, flow: Array, due: Array, uncertain: float) -> None:
    """So much `uncertain` demand may be wrongly in `due`, or wrongly left out of it."""
    graph = reader.graph
    entering, leaving = np.zeros((2, graph.size), flow.dtype)
    np.add.at(entering, graph.arcs.head, flow)
    np.add.at(leaving, graph.tail, flow)
    # A source's demand to itself is in its balance twice, with either sign, so all the demand sets the scale.
    slack = demand.slack and demand.slack * (entering + leaving + 1e-6 * demand.total)
    error = np.maximum(np.abs(entering - leaving - due) - slack, 0)
    if error.sum(dtype=np.float64) > 2 * uncertain * (1 + TOLERANCE):
        at = int(error.argmax())
        raise Fault(
            f"{reader.folder.place}: flow is not conserved at vertex {graph.vertices.shown(at)}: {entering[at]} enters "
            f"and {leaving[at]} leaves, and by the demand the difference should be {due[at]}"
        )


def _check_bounds(reader: Reader, rows: Rows, arc: Array, flow: Array, due: _Due, slack: float, is_all: bool) -> None:
    graph, is_short, is_over = reader.graph, flow < due.least * (1 - slack), (flow > due.most * (1 + slack)) & is_all
    tests = [
        (is_short[arc], lambda row: f"{reader.said(rows, 'flow', row)}, and should be at least {due.least[arc[row]]}"),
        (is_over[arc], lambda row: f"{reader.said(rows, 'flow', row)}, and should be at most {due.most[arc[row]]}"),
    ]
    reader.check(rows, tests)
    if is_short.any():
        at = int(is_short.argmax())
        src, dst = (graph.vertices.shown(end[at]) for end in (graph.tail, graph.arcs.head))
        raise Fault(f"{reader.folder.holder(0)}: the row of edge {graph.arcs.edge[at]} from {src} to {dst} is missing")


def _check_cost(reader: Reader, demand: _Demand, flow: Array, due: float) -> None:
    found = _dot(flow, reader.graph.arcs.weight)
    is_exact = reader.graph.exact and demand.dtype != np.float64
    if found != due and (is_exact or abs(found - due) > 4 * TOLERANCE * due):
        raise Fault(
            f"{reader.folder.place}: flow times weight adds up to {found}, and demand times distance to {due}, "
            "so some flow is not on a shortest route"
        )


def _dot(amounts: Array, lengths: Array) -> float:
    """Exact for integers, however large."""
    with np.errstate(over="ignore"):
        rough = float((amounts.astype(np.float64) * lengths).sum())
    if np.float64 in (amounts.dtype, lengths.dtype):
        return rough
    return int((amounts * lengths).sum() if rough < 2**62 else (amounts.astype(object) * lengths.astype(object)).sum())


class _Tree(NamedTuple):
    order: Array
    distance: Array
    hops: Array
    parent: Array
    arc: Array
    has_one_route: Array


@kernel
def _bound_flows(
    arcs: Arcs, tree: _Tree, margin: float, sure: Array, possible: Array, least: Array, most: Array
) -> None:
    """Add one source's share to the bounds. By vertex, `sure` and `possible` are the demand that it gets."""
    for tail in tree.order[:0] if margin else tree.order:  # with floats, `Truth` has found the near-ties
        for arc in range(arcs.first_out[tail], arcs.first_out[tail + 1]):
            if _is_tight(arcs, tree, margin, tail, arc):
                tree.has_one_route[arcs.head[arc]] &= tree.has_one_route[tail] and arc == tree.arc[arcs.head[arc]]
    free = 0
    for vertex in tree.order[::-1]:
        if not tree.has_one_route[vertex]:
            free += possible[vertex]
        elif tree.hops[vertex] > 0:
            least[tree.arc[vertex]] += sure[vertex]
            most[tree.arc[vertex]] += possible[vertex]
            sure[tree.parent[vertex]] += sure[vertex]
            possible[tree.parent[vertex]] += possible[vertex]
    for tail in tree.order if free else tree.order[:0]:
        for arc in range(arcs.first_out[tail], arcs.first_out[tail + 1]):
            if _is_tight(arcs, tree, margin, tail, arc):
                most[arc] += free


@inline
def _is_tight(arcs: Arcs, tree: _Tree, margin: float, tail: int, arc: int) -> bool:
    """Whether a right route could use the arc."""
    head, offer = arcs.head[arc], tree.distance[tail] + arcs.weight[arc]
    if tree.hops[head] <= 0 or not (arcs.passable[tail] or tree.hops[tail] == 0):
        return False
    if margin:
        return offer - tree.distance[head] <= margin * tree.distance[tree.order[-1]]
    return offer == tree.distance[head] and tree.hops[tail] + 1 == tree.hops[head]
