"""The three queue solvers, each against a plain-Python search that shares nothing with them."""

import math
import random
from dataclasses import dataclass, field

import numpy as np
import pytest

from spray.kernels.bits import new_marks
from spray.kernels.compiler import kernel
from spray.kernels.labels import TOO_FAR, UNREACHED, Arcs
from spray.solvers import contest, dijkstra, ptrie
from spray.solvers.search import COUNT_NAMES, Search

VERTICES = 512
SLOT_BITS = 10  # a slot is the parent's number here
TYPES = [("int32", "int32"), ("int64", None), ("float64", "int64")]


@kernel
def _dijkstra(space, search):
    dijkstra.solve(space, search)


@kernel
def _ptrie(space, search):
    ptrie.solve(space, search)


@kernel
def _contest(space, search):
    contest.solve(space, search)


# One workspace serves every test and every type, so whatever a search leaves behind will show.
SOLVERS = {
    "dijkstra": (_dijkstra, dijkstra.new_workspace(VERTICES)),
    "ptrie": (_ptrie, ptrie.new_workspace(VERTICES)),
    "contest": (_contest, contest.new_workspace(VERTICES)),
}
every_solver = pytest.mark.parametrize("solver", SOLVERS)
every_type = pytest.mark.parametrize("types", TYPES, ids=lambda types: types[0])


@dataclass
class Case:
    arcs: list  # (tail, head, weight, hops)
    origins: dict  # vertex: (distance, hops, parent)
    earlier: dict = field(default_factory=dict)  # the labels of other vertices
    limit: float = math.inf
    goals: list = field(default_factory=list)


def oracle(case, ties=True):
    labels = {at: label if ties else (label[0], 0, 0) for at, label in (case.earlier | case.origins).items()}
    active, changed = set(case.origins), True
    while changed:
        changed = False
        for tail, head, weight, hops in case.arcs:
            if tail in active:
                distance = labels[tail][0] + weight
                offered = (distance, labels[tail][1] + hops, tail) if ties else (distance, 0, 0)
                held = labels.get(head, (math.inf, 0, 0))
                if distance <= case.limit and offered < held:
                    labels[head], changed = offered, True
                    if offered[:2] < held[:2]:
                        active.add(head)
    return labels


def run(solver, case, types=TYPES[0], space=None):
    """Return the labels, the marked vertices and the counts."""
    distance_type, tie_type = types
    rows = sorted(case.arcs)
    tail, head, weight, hops = (np.array([row[at] for row in rows]) for at in range(4))
    arcs = Arcs(
        np.searchsorted(tail, np.arange(VERTICES + 1)).astype(np.uint32),
        head.astype(np.uint32),
        weight.astype(distance_type),
        tie_type and (hops * 2**SLOT_BITS + tail).astype(tie_type),
    )
    for array in arcs:
        if array is not None:
            array.flags.writeable = False
    distance = np.full((VERTICES, 2), UNREACHED[distance_type], distance_type)[:, 1]
    tie = np.zeros((VERTICES, 2), tie_type or "int64")[:, 1]
    for vertex, label in (case.earlier | case.origins).items():
        distance[vertex], tie[vertex] = label[0], label[1] << SLOT_BITS | label[2] if tie_type else 0
    search = Search(
        arcs=arcs,
        distance=distance,
        tie=tie_type and tie,
        hop_mask=-1 << SLOT_BITS,
        marks=new_marks(VERTICES),
        origins=np.array(list(case.origins), np.uint32),
        limit=float(case.limit) if distance_type == "float64" else int(min(case.limit, TOO_FAR)),
        goals=np.array(case.goals, np.uint32),
        counts=np.full(len(COUNT_NAMES), 100),
    )
    solve, shared_space = SOLVERS[solver]
    solve(space or shared_space, search)
    reached = np.flatnonzero(distance != UNREACHED[distance_type]).tolist()
    labels = {at: (distance[at].item(), *divmod(int(tie[at]), 1 << SLOT_BITS)) for at in reached}
    marked = {at for at in range(VERTICES) if search.marks[at >> 6] >> (at & 63) & 1}
    return labels, marked, dict(zip(COUNT_NAMES, (search.counts - 100).tolist(), strict=True))


def random_case(seed, types):
    rng = random.Random(seed)
    vertices = range(rng.choice([1, 4, 12, 40, 120]))
    heaviest = rng.choice([0, 1, 3, 1000])
    unit = {"int32": 1, "int64": rng.choice([1, 2**40 + 1]), "float64": 0.125}[types[0]]

    def length():
        return rng.randint(0, heaviest) * unit

    def some(most):
        return rng.sample(vertices, rng.randint(0, min(most, len(vertices))))

    def label():
        return (length(), rng.randint(0, 9), rng.choice(vertices))

    count = len(vertices) * rng.choice([1, 2, 5])
    arcs = [(*rng.choices(vertices, k=2), length(), rng.choice([1, 1, 4])) for _ in range(count)]
    earlier = {vertex: rng.choice([(0, 0, 0), label()]) for vertex in some(len(vertices) // 4)}
    origins = {vertex: label() for vertex in some(6) if vertex not in earlier}
    return Case(arcs, origins, earlier, limit=rng.choice([math.inf, length() + length()]))


def path(weights):
    return [(at, at + 1, weight, 1) for at, weight in enumerate(weights)]


SOURCE = {0: (0, 0, 0)}


@every_solver
@every_type
def test_labels_are_the_least_and_new_ones_are_marked(solver, types):
    for seed in range(250):
        case = random_case(seed, types)
        labels, marked, _ = run(solver, case, types)
        assert labels == oracle(case, ties=types[1] is not None), seed
        before = case.earlier | case.origins
        assert marked == {at for at in labels if at not in before or labels[at][0] < before[at][0]}, seed


@every_solver
@every_type
def test_goals_get_their_final_labels(solver, types):
    for seed in range(250):
        case = random_case(seed, types)
        case.goals = sorted({head for _, head, _, _ in case.arcs[: 1 + seed % 3]})
        labels, expected = run(solver, case, types)[0], oracle(case, ties=types[1] is not None)
        assert [labels.get(at) for at in case.goals] == [expected.get(at) for at in case.goals], seed


@every_solver
def test_search_stops_soon_after_its_goals(solver):
    arcs = path([1] * 200) + [(0, head, 1000, 1) for head in range(2, 201)]
    labels, _, counts = run(solver, Case(arcs, SOURCE, goals=[5, 3]))
    assert (labels[5], labels[200]) == ((5, 5, 4), (1000, 1, 0))
    assert counts["arcs_read"] == 5 + (len(arcs) if solver == "contest" else 200)


@every_solver
@pytest.mark.parametrize("vertices", [0, 1, 2, 9])
def test_smallest_workspace_holds_every_vertex_at_once(solver, vertices):
    space = {"dijkstra": dijkstra, "ptrie": ptrie, "contest": contest}[solver].new_workspace(vertices)
    arcs = [(tail, head, 0, 1) for tail in range(vertices) for head in range(vertices)]
    case = Case(arcs, {vertex: (vertex**7, 0, 0) for vertex in range(vertices)})
    assert run(solver, case, space=space)[0] == oracle(case)


@every_solver
def test_fewest_hops_win_where_a_stable_queue_would_choose_more(solver):
    arcs = [(0, 1, 1, 1), (1, 2, 1, 1), (2, 4, 8, 1), (0, 3, 5, 1), (3, 4, 5, 1)]
    assert run(solver, Case(arcs, SOURCE))[0][4] == (10, 2, 3)


@every_solver
def test_floats_of_very_different_sizes(solver):
    rng = random.Random(0)
    sizes = [0.0, 1e-12, 0.1, 1 / 3, 1e30]
    arcs = [(rng.randrange(99), rng.randrange(99), rng.choice(sizes) * rng.random(), 1) for _ in range(300)]
    case = Case(arcs, {arcs[0][0]: (0.0, 0, 0)})
    labels, expected = run(solver, case, TYPES[2])[0], oracle(case)
    assert len(labels) > 50
    assert {at: label[0] for at, label in labels.items()} == {at: label[0] for at, label in expected.items()}


@every_solver
def test_integer_sums_stop_at_too_far(solver):
    labels = run(solver, Case(path([TOO_FAR - 1] * 4), SOURCE), TYPES[1])[0]
    assert [labels[at][0] for at in range(5)] == [0, TOO_FAR - 1, TOO_FAR, TOO_FAR, TOO_FAR]


@every_solver
@every_type
def test_a_graph_of_no_weight_is_read_once(solver, types):
    rng = random.Random(0)
    arcs = [(tail, head, 0, 1) for tail in range(VERTICES) for head in rng.sample(range(VERTICES), 12)]
    assert run(solver, Case(arcs, SOURCE), types)[2]["arcs_read"] == len(arcs)


@pytest.mark.parametrize("types", [TYPES[0], TYPES[2]], ids=lambda types: types[0])
def test_dijkstra_takes_equal_distances_by_hops(types):
    """Taken in the order given, each origin would improve all those before it."""
    arcs = [(at + 1, at, 0, 1) for at in range(400)]
    labels, _, counts = run("dijkstra", Case(arcs, {at: (7, 2 * (400 - at), 0) for at in range(401)}), types)
    assert labels[0] == (7, 400, 1)
    assert counts["arcs_read"] <= 2 * len(arcs)


@every_solver
def test_counts(solver):
    """Breadth first, 2 is reached at 5 and 3 at 6; vertex 1 then contends, and improves both."""
    counts = run(solver, Case([*path([1, 1, 1]), (0, 2, 5, 1)], SOURCE))[2]
    assert list(counts.values()) == ([6, 5, 2, 2] if solver == "contest" else [4, 4, 0, 0])


def test_equal_weights_leave_nothing_to_contest():
    rng = random.Random(0)
    case = Case([(rng.randrange(99), rng.randrange(99), 3, 1) for _ in range(600)], SOURCE)
    labels, _, counts = run("contest", case)
    assert labels == oracle(case)
    assert counts["arcs_read"] > counts["contest_arcs_read"] == 0
