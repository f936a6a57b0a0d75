"""Whatever is in the table of queries has a command, runs under every plan, and is checked by `verify`."""

import pytest

import spray as api
from spray.api.documenting import documented
from spray.cli.flags import flags_of
from spray.queries.table import QUERIES, query_class
from spray.tools.verify.verdict import CHECKS, Check
from tests.graphs import awkward_edges
from tests.oracle import Oracle
from tests.queries.test_plan_matrix import PLANS
from tests.running import read_result, run_of, spray, write_edges

EDGES = awkward_edges(11, 40)
VERTICES = Oracle(EDGES).vertices


def answer_under_every_plan(name, folder):
    """Run a query's command with its first flag and those that it requires. Return its rows."""
    pairs, values = folder / "pairs.csv", folder / "values.csv"
    pairs.write_text("source,target\n" + "".join(f"{one},{other}\n" for one in VERTICES for other in VERTICES[::3]))
    values.write_text("id,jobs\n" + "".join(f"{vertex},{vertex % 7}\n" for vertex in VERTICES))
    given = {"--sources": "all", "--pairs": pairs, "--demand": pairs, "--values": values, "--cutoff": 4}
    own = flags_of(getattr(api.Graph, name), "").values()
    flags = [flag.opts[0] for at, flag in enumerate(own) if flag.required or at == 0]
    # Paths cannot be counted where zero weights make a cycle.
    edges = [(src, dst, weight or int(src >= dst)) for src, dst, weight in EDGES] if name == "betweenness" else EDGES
    command = [name, write_edges(folder / "edges.parquet", edges), *(word for f in flags for word in (f, given[f]))]
    results = []
    for compress, shards in PLANS:
        out = folder / f"{compress}-{shards}"
        spray(*command, "--compress", compress, "--shards", shards, "--solver", "dijkstra", "--out", out)
        assert run_of(out)["shards"] == shards
        assert "no fault" in spray("verify", out)
        results.append(read_result(out))
    assert len(results[0]) > 0
    return results


@pytest.mark.parametrize("name", QUERIES)
def test_a_query_verifies_under_every_plan(name, tmp_path):
    assert callable(getattr(api.Graph, name))
    assert query_class(name).name == name
    answer_under_every_plan(name, tmp_path)


@pytest.mark.slow
def test_adding_a_query(tmp_path, monkeypatch):
    oracle, checked = Oracle(EDGES), []

    @documented()
    def farthest(self, sources, *, cutoff=None):
        return self._ask("farthest", locals())

    def check(reader):
        checked.append(reader.folder.rows)
        return ["by counting"]

    monkeypatch.setitem(QUERIES, "farthest", ("tests.queries.farthest:Farthest", "Each source's greatest distance."))
    monkeypatch.setattr(api.Graph, "farthest", farthest, raising=False)
    monkeypatch.setitem(CHECKS, "farthest", Check(check, columns=lambda query: ["source", "distance"]))

    assert "greatest distance" in spray("--help")
    assert "--cutoff" in spray("farthest", "--help")
    expected = [{"source": v, "distance": max(label[0] for label in oracle.tree([v]).values())} for v in VERTICES]
    for rows in answer_under_every_plan("farthest", tmp_path):
        assert rows.to_pylist() == expected
    assert checked == [len(VERTICES)] * len(PLANS)
    with api.load(tmp_path / "edges.parquet", shards=2, workers=2, solver="dijkstra") as graph:
        assert graph.farthest("all").to_table().sort_by("source").to_pylist() == expected
