"""The Python interface."""

import gc

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spray
from tests.graphs import grid_edges
from tests.oracle import edge_table
from tests.running import in_order, read_result, run_of

EDGES = edge_table([(1, 2, 5), (2, 3, 1), (7, 3, 2)])


def test_the_public_names():
    assert dir(spray) == [
        "Graph",
        "InputError",
        "Result",
        "SprayError",
        "__version__",
        "assign",
        "load",
        "prepare",
        "snap",
    ]
    assert issubclass(spray.InputError, spray.SprayError)
    for owner, names in (
        (
            spray.Graph,
            "access arcs betweenness close demand flows mst nearest no_through pairs paths reweighted summary",
        ),
        (spray.Result, "to_arrays to_batches to_matrix to_pandas to_table write"),
    ):
        assert [name for name in dir(owner) if name[0] != "_"] == names.split()
        assert all(getattr(owner, name).__doc__ for name in names.split())


def test_a_result_can_be_read_in_every_way_and_again(tmp_path):
    result = spray.load(EDGES).paths([1, 7])
    gc.collect()
    table = in_order(result.to_table())
    assert table["distance"].to_pylist() == [0, 5, 6, 2, 0]
    assert isinstance(result.to_batches(), pa.RecordBatchReader)
    assert in_order(pa.table(result)) == table
    assert (
        pl.DataFrame(result)["distance"].sum() == duckdb.sql("select sum(distance) from result").fetchall()[0][0] == 13
    )
    assert result.to_arrays().sort_by("source").to_pydict() == {
        "source": [1, 7],
        "distance": [[0, 5, 6, None], [None, None, 2, 0]],
        "parent": [[None, 1, 2, None], [None, None, 7, None]],
    }
    result.write(tmp_path / "out")
    assert read_result(tmp_path / "out") == table


@pytest.mark.parametrize("shards", [1, 2])
def test_the_arrays_layout_names_its_targets(shards, tmp_path):
    spray.load(EDGES, shards=shards).paths([7], layout="arrays").write(tmp_path)
    assert pq.read_table(tmp_path / "_meta" / "targets.parquet").to_pydict() == {"target": [1, 2, 3, 7]}
    assert read_result(tmp_path)["distance"].to_pylist() == [[None, None, 2, 0]]


def test_reprs_and_a_closed_graph():
    with spray.load(EDGES, compress="chains") as graph:
        assert repr(graph) == "<spray.Graph: 4 vertices, 3 arcs; shards=1, compress=chains, backend=local>"
        result = graph.paths([1], targets=[2, 3])
        assert (
            repr(result) == "<spray.Result: paths of 1 source to 2 targets; columns source, target, distance, parent>"
        )
    for late in (result.to_table, graph.mst, lambda: graph.paths([1], sum="toll")):
        with pytest.raises(spray.SprayError, match="closed"):
            late()


def test_a_sum_needs_no_warning_in_advance():
    stream = pa.RecordBatchReader.from_batches(EDGES.schema, EDGES.to_batches())
    graph = spray.load(stream)
    earlier = graph.paths([1])
    rows = in_order(graph.paths([1], sum=["toll", "weight"]).to_table())
    assert rows["sum_weight"] == rows["distance"] == in_order(earlier.to_table())["distance"]
    assert rows["sum_toll"][1] == EDGES["toll"][0]


def test_only_the_forest_takes_negative_weights():
    edges = edge_table([(1, 2, -5), (2, 3, 1), (1, 3, 0)])
    graph = spray.load(edges)
    assert sorted(graph.mst().to_table()["edge"].to_pylist()) == [0, 2]
    with pytest.raises(spray.InputError, match="negative"):
        graph.paths([1])
    graph = spray.load(edges, drop_invalid=True)
    for _ in range(2):
        assert sorted(graph.paths([1]).to_table()["target"].to_pylist()) == [1, 3]
        assert sorted(graph.mst().to_table()["edge"].to_pylist()) == [0, 2]


@pytest.mark.parametrize("shards", [1, 3])
def test_vertices_and_missing_ids(shards, caplog):
    graph = spray.load(EDGES, vertices=[99, 1], shards=shards)
    assert graph.paths([99]).to_table().to_pylist() == [{"source": 99, "target": 99, "distance": 0, "parent": None}]
    with pytest.raises(spray.InputError, match="target 5 is not in the graph, nor is 1 more"):
        graph.paths([1], targets=[5, 2, 6])
    assert graph.paths([1, 5, 5], targets=[6, 3], skip_missing=True).to_table()["distance"].to_pylist() == [6]
    assert "skipped 1 source" in caplog.text
    assert graph.pairs([(5, 1), (1, 3)], skip_missing=True).to_table()["pair"].to_pylist() == [1]
    assert graph.paths([1], targets=[]).to_table().num_rows == graph.pairs([]).to_table().num_rows == 0
    assert graph.nearest([], unreachable=True).to_table()["source"].null_count == 5
    assert graph.summary([1], targets=[]).to_table().to_pylist() == [
        {"source": 1, "reached": 0, "total_distance": 0, "max_distance": None}
    ]


@pytest.mark.parametrize("shards", [1, 2])
@pytest.mark.parametrize("compress", ["none", "full"])
def test_an_empty_graph(shards, compress):
    graph = spray.load(EDGES[:0], shards=shards, compress=compress)
    for result in (graph.paths("all"), graph.summary("all"), graph.nearest("all"), graph.mst()):
        assert result.to_table().num_rows == 0


def test_random_sources_do_not_depend_on_the_plan():
    edges = edge_table([(f"v{src}", f"v{dst}", weight) for src, dst, weight in grid_edges(9)])

    def drawn(spec, **plan):
        return sorted(spray.load(edges, **plan).summary(spec).to_table()["source"].to_pylist())

    assert drawn("random:9") == drawn("random:9", shards=3) != drawn("random:9:1")
    assert len(set(drawn("random:9"))) == 9


def test_a_table_that_cannot_fit_is_refused_but_a_small_reach_is_not(roads):
    graph = spray.load(roads, memory="200MB", compress="full")
    with pytest.raises(spray.InputError, match=r"about 12\.\d GB.*to_batches.*write.*targets.*summary"):
        graph.paths("all").to_table()
    assert graph.paths("all", cutoff=0).to_table().num_rows >= 20_000


@pytest.mark.slow
def test_counts_past_two_billion(tmp_path):
    size = 50_000
    ring = pa.table({"src": range(size), "dst": [*range(1, size), 0]})
    rows = spray.load(ring, compress="chains", workers=1).summary("all").to_table()
    assert sum(rows["reached"].to_pylist()) == size**2 > 2**31
    assert set(rows["total_distance"].to_pylist()) == {size * (size - 1) // 2}


def test_auto_compresses_further_when_a_query_repays_it(roads, tmp_path):
    with spray.load(roads, workers=1) as graph:
        for sources, compress in ((1, "none"), (2000, "full"), (1, "full")):
            graph.summary(f"random:{sources}").write(tmp_path, overwrite=True)
            assert run_of(tmp_path)["compress"] == compress


@pytest.mark.parametrize(
    "options",
    [{"compress": "most"}, {"shards": 0}, {"shards": 1.5}, {"solver": "astar"}, {"backend": "spark"}, {"workers": -1},
     {"memory": "lots"}, {"backend": "local", "address": "auto"}, {"sum": [3]}],
    ids=str,
)  # fmt: skip
def test_a_bad_option_is_named(options):
    with pytest.raises(spray.InputError, match=rf"^{list(options)[-1]}\b"):
        spray.load(EDGES, **options)


def test_string_ids_come_in_pieces(monkeypatch, tmp_path):
    edges = edge_table([(f"v{src}", f"v{dst}", weight) for src, dst, weight in grid_edges(5)])
    graph = spray.load(edges, shards=2)
    results = [graph.mst(), graph.nearest(["v1", "v20"], sum="toll"), graph.paths("all", sum="toll")]
    expected = [in_order(result.to_table()) for result in results]
    monkeypatch.setattr("spray.graph.ids._PIECE_ROWS", 7)
    monkeypatch.setattr("spray.queries.base.trees.CHUNK_ROWS", 7 * 16)
    for result, rows in zip(results, expected, strict=True):
        assert max(batch.num_rows for batch in result.to_batches()) <= 7 * 16
        result.write(tmp_path, overwrite=True)
        assert read_result(tmp_path) == rows
    assert pq.read_table(tmp_path / "_meta" / "sources.parquet").num_rows == 25


@pytest.mark.parametrize(
    ("typed", "hint"),
    [("Ko\u0308ln", "has 'Köln', which composes"), ("Zürich", "Unicode NFD"), ("fra", "has 'FRA', which differs")],
)
def test_an_unknown_id_is_shown_its_other_spelling(typed, hint):
    graph = spray.load(pa.table({"src": ["Köln", "FRA"], "dst": ["FRA", "Zu\u0308rich"]}))
    with pytest.raises(spray.InputError, match=hint):
        graph.paths([typed])
