"""`spray.csgraph` against SciPy: by SciPy's own tests, and on every kind of matrix."""

import importlib.util
import warnings

import numpy as np
import polars
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph as theirs

import spray
from spray import csgraph as ours
from tests.their_tests import run_their_tests

KINDS = ("dense", "masked", "list", "repeated", "coo", "csr", "csc", "lil", "dok", "csr_matrix")
WEIGHTS = ((0, 1, 1, 2, 5), (0.0, 0.25, 0.1, 0.7, 3.0), (0.0, 1e-12, 1.0, 1e30, np.inf), (1.0, 2.0, np.nan), (True,))


@pytest.mark.slow
def test_scipys_own_tests_pass(tmp_path):
    path = importlib.util.find_spec("scipy.sparse.csgraph.tests.test_shortest_path").origin
    answered, declined, outcome = run_their_tests(tmp_path, "--noconftest", path)
    assert "passed" in outcome
    assert answered["dijkstra"] > 50 and answered["shortest_path"] > 50
    assert sum(declined.values()) < 20  # negative weights, and errors


def matrix_of(kind, weights, seed):
    """Made anew for each caller, since SciPy may add its repeated entries up in place."""
    draw = np.random.default_rng(seed)
    size = draw.integers(1, 14)
    count = draw.integers(0, draw.choice([2 * size, size * size]) + 1)
    row, column, data = (
        np.sort(draw.integers(0, size, count)),
        draw.integers(0, size, count),
        draw.choice(weights, count),
    )
    if kind in ("dense", "masked", "list"):
        dense, is_missing = np.zeros((size, size), data.dtype), np.ones((size, size), bool)
        dense[row, column], is_missing[row, column] = data, False
        return {"dense": dense, "masked": np.ma.masked_array(dense, is_missing), "list": dense.tolist()}[kind]
    if kind == "repeated":
        return scipy.sparse.csr_array((data, column, row.searchsorted(np.arange(size + 1))), (size, size))
    entries = scipy.sparse.coo_array((data, (row, column)), (size, size))
    return scipy.sparse.csr_matrix(entries) if kind == "csr_matrix" else entries.asformat(kind)


def assert_same(name, matrix, asked, **options):
    try:
        due = getattr(theirs, name)(matrix(), **asked)
    except ValueError as error:
        with pytest.raises(ValueError) as raised:
            getattr(ours, name)(matrix(), **asked, **options)
        assert str(raised.value) == str(error)
        return
    found = getattr(ours, name)(matrix(), **asked, **options)
    assert type(found) is type(due)
    found, due = (each if isinstance(each, tuple) else (each,) for each in (found, due))
    assert [(each.shape, each.dtype) for each in found] == [(each.shape, each.dtype) for each in due]
    np.testing.assert_allclose(found[0], due[0], rtol=1e-9)
    for own, other in zip(found[1:], due[1:], strict=True):
        np.testing.assert_array_equal(own == -9999, other == -9999)
    return found


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(KINDS), st.sampled_from(WEIGHTS), st.integers(0, 2**32))
def test_every_kind_of_matrix_is_read_as_scipy_reads_it(kind, weights, seed):
    draw = np.random.default_rng(seed + 1)
    asked = {name: bool(draw.random() < 0.4) for name in ("directed", "return_predecessors", "unweighted")}
    asked["indices"] = [None, None, 0, [-1, 0, 0], [[0], [1]], []][draw.integers(6)]
    name = "dijkstra" if kind == "list" else draw.choice(["dijkstra", "shortest_path"])
    if name == "dijkstra":
        asked |= {"min_only": draw.random() < 0.3, "limit": draw.choice([np.inf, np.inf, 0, 2, 2.51, -1])}
    else:
        asked["method"] = str(draw.choice(["auto", "auto", "FW", "D", "BF", "J", "?"]))
    compress = str(draw.choice(["none", "full"]))
    found = assert_same(name, lambda: matrix_of(kind, weights, seed), asked, compress=compress, workers=1)
    if found and len(found) > 1 and found[0].size and name == "dijkstra" and not asked["unweighted"]:
        one_step = theirs.dijkstra(matrix_of(kind, weights, seed), asked["directed"])
        for distance, parent in zip(*(np.reshape(each, (-1, len(one_step))) for each in found[:2]), strict=True):
            child = np.flatnonzero(parent >= 0)
            np.testing.assert_allclose(distance[parent[child]] + one_step[parent[child], child], distance[child])


@pytest.mark.slow
def test_a_job_goes_to_whichever_is_the_quicker(roads, monkeypatch):
    with spray.load(roads) as graph:
        arcs = graph.arcs()
    matrix = scipy.sparse.csr_array((arcs["weight"].to_numpy(), (arcs["src"].to_numpy(), arcs["dst"].to_numpy())))
    loads, load = [], spray.load
    monkeypatch.setattr(
        spray, "load", lambda *args, **kwargs: loads.append(args) or load(*args, **kwargs), raising=False
    )
    many = np.arange(0, 20_000, 100)
    for asked in ({"indices": 5}, {"indices": many, "limit": 50}, {"indices": many, "min_only": True}):
        assert_same("dijkstra", lambda: matrix, asked)
    assert_same("shortest_path", lambda: matrix[:200, :200], {})
    assert not loads
    assert_same("dijkstra", lambda: matrix, {"indices": many, "return_predecessors": True})
    assert len(loads) == 1


def test_a_masked_array_with_no_mask_and_a_matrix_of_another_library():
    dense = np.arange(144.0).reshape(12, 12)
    assert_same("shortest_path", lambda: np.ma.masked_array(dense), {}, workers=1)
    assert_same("dijkstra", lambda: polars.DataFrame(dense), {})


def test_errors_and_warnings_are_scipys():
    for matrix in (np.ones((2, 3)), np.ones(3), scipy.sparse.csr_array((2, 3))):
        assert assert_same("dijkstra", lambda: matrix, {}, workers=1) is None  # noqa: B023
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="negative weights"):
        ours.dijkstra([[0, -1], [0, 0]], workers=1)
    with pytest.raises(TypeError, match="unexpected keyword argument 'worker'"):
        ours.dijkstra([[0]], worker=1)
    with pytest.raises(TypeError, match="must be real number"):
        ours.dijkstra([[0]], limit="2", workers=1)
