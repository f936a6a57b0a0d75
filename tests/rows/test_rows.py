"""Rows come out the same however the labels are cut up, gathered, spelled out or written."""

import functools

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import spray

SIZE, SOURCES = 330, 19


@pytest.fixture(scope="module")
def arcs():
    """Islands, one-way arcs and dead ends. Weights are so varied that no two paths tie."""
    rng = np.random.default_rng(5)
    tail = np.repeat(np.arange(SIZE), 3)
    head = (tail + rng.choice([-25, -2, -1, 1, 2, 25], len(tail))) % SIZE
    tail, head = np.unique(np.stack([tail, head])[:, (tail < 290) == (head < 290)], axis=1)
    return tail, head, rng.integers(1, 10**6, len(tail)), rng.integers(-50, 50, len(tail))


@functools.cache
def name(vertex):
    return f"{vertex:03}" + "é" * (vertex % 23)


def expected_rows(arcs, sources, targets, cutoff):
    tail, head, weight, toll = arcs
    edge_of = {ends: edge for edge, ends in enumerate(zip(tail.tolist(), head.tolist(), strict=True))}
    found = dijkstra(csr_array((weight, (tail, head)), (SIZE, SIZE)), indices=sources, return_predecessors=True)
    rows = {}
    for source, distances, parents in zip(sources, *(part.tolist() for part in found), strict=True):
        tree = {source: (0, None, 0, None, 0)}
        for vertex in np.argsort(distances)[1:].tolist():
            if distances[vertex] <= (cutoff or 1e18):
                above, edge = tree[parents[vertex]], edge_of[parents[vertex], vertex]
                tree[vertex] = distances[vertex], name(parents[vertex]), above[2] + 1, edge, above[4] + toll[edge]
        rows |= {(name(source), name(target)): tree.get(target) for target in targets}
    return rows


def rows_of(table, targets):
    columns = [column.to_pylist() for column in table.columns]
    if "target" in table.column_names:
        rows = zip(*columns, strict=True)
    else:
        lists = zip(*columns, strict=True)
        rows = ((source, *row) for source, *own in lists for row in zip(map(name, targets), *own, strict=True))
    found = [(row[:2], row[2:] if any(value is not None for value in row[2:]) else None) for row in rows]
    assert len(found) == len(dict(found))
    return dict(found)


@pytest.fixture(scope="module", params=[("full", 1), ("none", 1), ("full", 3)], ids=str)
def graph(request, arcs):
    tail, head, weight, toll = arcs
    edges = {"src": [name(at) for at in tail], "dst": [name(at) for at in head], "weight": weight, "toll": toll}
    ids, (compress, shards) = [name(at) for at in range(SIZE)], request.param
    with spray.load(pa.table(edges), vertices=ids, sum="toll", compress=compress, shards=shards, workers=1) as loaded:
        yield loaded


@pytest.mark.parametrize("chunk_rows", [2**11, 2**18])
@pytest.mark.parametrize(("step", "cutoff"), [(1, None), (1, 2 * 10**6), (29, None), (29, 4 * 10**6)])
def test_every_column_is_right_in_every_form(graph, arcs, tmp_path, monkeypatch, chunk_rows, step, cutoff):
    monkeypatch.setattr("spray.queries.base.trees.CHUNK_ROWS", chunk_rows)
    monkeypatch.setattr("spray.queries.paths._LIST_BYTES", 64 * chunk_rows)
    monkeypatch.setattr("spray.search.target_sweep._LARGE_SHARD", chunk_rows // 2**7)
    monkeypatch.setattr("spray.search.target_sweep._SMALL_SHARE", 1)
    monkeypatch.setattr("spray.rows.ids._FEW_ROWS", 100)
    monkeypatch.setattr("spray.store.parts._WORTH_ENCODING", 1)
    monkeypatch.setattr("spray.store.encoder.writer._FEW_ENTRIES", 500)
    sources, targets = list(range(0, SIZE, SIZE // SOURCES))[:SOURCES], range(0, SIZE, step)
    expected = expected_rows(arcs, sources, targets, cutoff)
    asked = {"cutoff": cutoff, "columns": "distance,parent,hops,edge"}
    asked["targets"] = None if step == 1 else [name(at) for at in targets]
    for at, form in enumerate([{}, {"unreachable": True}, {"layout": "arrays"}]):
        for sums in ({"sum": "toll"}, {}):
            wanted = {key: row and row[: 4 + len(sums)] for key, row in expected.items() if row or form}
            result = graph.paths([name(at) for at in sources], **asked, **form, **sums)
            table = result.to_table()
            table.validate(full=True)
            assert rows_of(table, targets) == wanted
        result.write(tmp_path / str(at), quiet=True)
        assert rows_of(pq.read_table(tmp_path / str(at)), targets) == wanted


@pytest.mark.parametrize("sums", [(), ("toll",)])
def test_no_sources_give_no_rows_and_no_targets_give_empty_lists(graph, sums):
    some, missing = [name(at) for at in range(SOURCES)], {"skip_missing": True, "sum": sums}
    for layout in ("rows", "arrays"):
        assert len(graph.paths(["absent"], layout=layout, **missing).to_table()) == 0
    assert len(graph.paths(some, targets=["absent"], **missing).to_table()) == 0
    lists = graph.paths(some, targets=["absent"], **missing).to_arrays()
    assert lists["source"].to_pylist() == some
    assert all(column.to_pylist() == [[]] * SOURCES for column in lists.columns[1:])
