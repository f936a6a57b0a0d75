import numpy as np
import pyarrow as pa
import pyarrow.csv as pacsv
import pyarrow.parquet as pq
import pytest
from scipy import sparse

from spray import InputError, SprayError
from spray.cli.entry import run
from spray.tools import generate as generating
from spray.tools.generate import KINDS, generate


@pytest.fixture
def made(tmp_path):
    def make(kind, vertices, **options):
        rows = generate(kind, vertices, tmp_path / "edges.parquet", overwrite=True, **options)
        table = pq.read_table(tmp_path / "edges.parquet")
        assert (table.column_names, set(table.schema.types)) == (["src", "dst", "weight"], {pa.int64()})
        assert len(table) == rows
        return [column.to_numpy() for column in table.columns]

    return make


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("vertices", [2, 3, 12, 13, 50, 333])
def test_every_kind_has_exactly_its_vertices_and_is_strongly_connected(made, tmp_path, kind, vertices):
    src, dst, weight = made(kind, vertices, seed=vertices, coordinates=tmp_path / "points.parquet")
    assert set(src) == set(dst) == set(range(vertices))
    assert (src != dst).all() and weight.min() >= 1 and (kind == "road" or weight.max() <= 1000)
    assert sparse.csgraph.connected_components(sparse.csr_array((weight, (src, dst))), connection="strong")[0] == 1
    points = pq.read_table(tmp_path / "points.parquet").to_pydict()
    assert points["id"] == list(range(vertices))
    assert len(set(zip(points["x"], points["y"], strict=True))) == vertices


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_alone_decides_the_graph(made, tmp_path, kind):
    first = made(kind, 60, seed=1)
    assert np.array_equal(first, made(kind, 60, seed=1, coordinates=tmp_path / "points.csv"))
    assert not np.array_equal(first[2], made(kind, 60, seed=2)[2])


def test_the_shapes(made):
    links = {(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5), (3, 6)}
    assert sorted(zip(*made("grid", 7)[:2], strict=True)) == sorted(links | {link[::-1] for link in links})
    assert list(zip(*made("complete", 5)[:2], strict=True)) == [(a, b) for a in range(5) for b in range(5) if a != b]
    assert set(np.bincount(made("random", 100)[0])) == {18}
    assert set(np.bincount(made("random", 100, degree=3)[0])) == {3}


def test_a_large_graph_comes_in_row_groups(made, tmp_path):
    src, dst, weight = made("grid", 520**2)
    assert len(src) == 4 * 520 * 519 and set(np.unique(np.abs(src - dst))) == {1, 520}
    assert (weight.min(), weight.max()) == (1, 1000)
    assert pq.read_metadata(tmp_path / "edges.parquet").num_row_groups == 2


def test_roads_have_chains_dead_ends_one_way_streets_and_main_roads(made, tmp_path):
    src, dst, weight = made("road", 20_000, coordinates=tmp_path / "points.parquet")
    arcs = sparse.csr_array((np.ones(len(src)), (src, dst)))
    neighbours = np.bincount(np.diff((arcs + arcs.T).indptr)) / 20_000
    assert 0.01 < neighbours[1] < 0.1 and neighbours[2] > 0.6 and len(neighbours) == 5
    assert 0.9 < arcs.multiply(arcs.T).sum() / len(src) < 0.99
    points = pq.read_table(tmp_path / "points.parquet")
    x, y = points["x"].to_numpy(), points["y"].to_numpy()
    slow, fast = np.quantile(36 * np.hypot(x[src] - x[dst], y[src] - y[dst]) / weight, [0.3, 0.99])
    assert 25 < slow < 35 and fast > 60


def test_the_command_writes_csv_with_the_same_rows(made, tmp_path, capsys):
    assert run(["generate", "road", "--vertices", "40", "--out", str(tmp_path / "new/edges.csv"), "--quiet"]) == 0
    assert capsys.readouterr() == ("", "")
    assert np.array_equal(pacsv.read_csv(tmp_path / "new/edges.csv").columns, made("road", 40))


@pytest.mark.parametrize(
    ("kind", "vertices", "options", "message"),
    [
        ("tree", 5, {}, "one of grid, random"),
        ("grid", 1, {}, "vertices is 1"),
        ("grid", 10**15, {}, "vertices is"),
        ("complete", 10**6, {}, "999,999,000,000 edges"),
        ("grid", 5, {"seed": -1}, "seed is -1"),
        ("grid", 5, {"degree": 3}, "degree is for a random graph"),
        ("random", 5, {"degree": 0}, "degree is 0"),
        ("grid", 5, {"coordinates": "edges.parquet"}, "both name"),
        ("grid", 5, {"coordinates": "points.csv.gz"}, "only Parquet and CSV"),
        ("grid", 5, {"coordinates": "."}, "is a folder"),
        ("road", 10**7, {}, "needs 3.0 GB"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, monkeypatch, kind, vertices, options, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(generating, "usable_memory", lambda: 10**9)
    with pytest.raises(InputError, match=message):
        generate(kind, vertices, "edges.parquet", **options)
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_on_request_and_only_by_a_whole_one(tmp_path, monkeypatch):
    out = tmp_path / "edges.parquet"
    out.write_text("mine")
    with pytest.raises(InputError, match="give overwrite=True"):
        generate("grid", 9, out)

    def fail(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr(generating, "_weighted", fail)
    with pytest.raises(SprayError, match="No space left"):
        generate("grid", 9, out, overwrite=True)
    assert list(tmp_path.iterdir()) == [out] and out.read_text() == "mine"
