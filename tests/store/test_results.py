"""A result folder is resumed, left alone or refused, and nothing of the user's is ever lost in it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from spray.store.parts import Part
from spray.store.results import ResultFolder, missing_spans
from tests.graphs import grid_edges
from tests.running import listing, read_result, run_of, spray, write_edges

EDGES = grid_edges(8)


@pytest.fixture
def job(tmp_path, small_batches):
    """A command whose result has four parts."""
    return "paths", write_edges(tmp_path / "edges.parquet", EDGES), "--sources", "all", "--out", tmp_path / "out"


@pytest.fixture
def out(job):
    spray(*job)
    return job[-1]


def test_it_holds_what_the_contract_says(out):
    run = run_of(out)
    assert {path.name for path in out.iterdir() if not path.name.startswith("part-")} == {"_SUCCESS", "_meta"}
    assert (out / "_SUCCESS").read_bytes() == b""
    assert "auto" not in (run["solver"], run["compress"], run["backend"])
    figures = ("shards", "workers", "vertices", "arcs", "rounds", "rows", "parts", "parts_resumed", "format_version")
    assert [run[name] for name in figures] == [1, 1, 64, len(EDGES), 0, 64 * 64, 4, 0, 2]
    assert run["core_vertices"] <= 64
    assert {"read", "query", "total"} <= set(run["seconds"])
    assert str(pd.read_parquet(out)["parent"].dtype) == "Int64"


def test_a_finished_folder_is_left_alone_whatever_the_plan(job, out):
    before = listing(out)
    assert "nothing was done" in spray(*job, "--compress", "chains", "--shards", 2, "--solver", "ptrie")
    assert listing(out) == before
    spray(*job, "--solver", "ptrie", "--overwrite")
    assert run_of(out)["solver"] == "ptrie"


@pytest.mark.parametrize("harm", [lambda part: part.unlink(), lambda part: part.write_bytes(part.read_bytes()[:-9])])
def test_only_a_missing_or_broken_part_is_redone(job, out, harm):
    expected, parts = read_result(out), sorted(out.glob("*.parquet"))
    harm(parts.pop(2))
    times = [part.stat().st_mtime_ns for part in parts]
    spray(*job)
    assert read_result(out) == expected
    assert run_of(out)["parts_resumed"] == 3
    assert [part.stat().st_mtime_ns for part in parts] == times


@pytest.mark.parametrize(
    "harm", [Path.unlink, lambda part: shutil.copy(part, part.with_name(Part(16, 32, 0, 2).name))], ids=["gone", "new"]
)
def test_a_part_that_goes_or_comes_during_the_run_is_no_success(job, out, harm, monkeypatch):
    expected, publish = read_result(out), ResultFolder.publish

    def disturbed(folder, written, into):
        publish(folder, written, into)
        if written.part.start == 16:
            harm(out / written.part.name)

    with monkeypatch.context() as meanwhile:
        meanwhile.setattr(ResultFolder, "publish", disturbed)
        assert "during the run" in spray(*job, "--overwrite", status=1)
    assert not (out / "_SUCCESS").exists()
    spray(*job, "--overwrite")
    assert read_result(out) == expected
    assert run_of(out)["parts_resumed"] >= 3


@pytest.mark.parametrize(
    "change",
    [["--reverse"], ["--undirected"], ["--unweighted"], ["--cutoff", 5], ["--targets", "1,2"],
     ["--columns", "distance"], ["--unreachable"], ["--layout", "arrays"], ["--sum", "weight"],
     ["--vertices", "99"], ["--sources", "1,2"]],
    ids=str,
)  # fmt: skip
def test_an_option_that_changes_the_answer_is_another_run(job, out, change):
    (out / "_SUCCESS").unlink()
    before = listing(out)
    assert "--overwrite" in spray(*job, *change, status=2)
    assert listing(out) == before


def test_one_changed_weight_is_another_run_but_a_resaved_file_is_not(job, out):
    pq.write_table(pq.read_table(job[1]), job[1], row_group_size=7, compression="gzip")
    assert "nothing was done" in spray(*job)
    write_edges(job[1], [*EDGES[:-1], (*EDGES[-1][:2], EDGES[-1][2] + 1)])
    assert "another run" in spray(*job, status=2)


def test_overwrite_removes_only_what_spray_wrote(job, out):
    mine = [out / "notes.txt", out / "part-of-mine.csv", out / "_meta" / "mine.json"]
    for path in mine:
        path.write_text("mine")
    spray(*job, "--sources", 1, "--overwrite")
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert len(read_result(out)) == 64


def test_bad_input_does_not_cost_the_old_result(job, out):
    before = listing(out)
    spray(*job, "--sources", 4242, "--overwrite", status=2)
    assert listing(out) == before


def test_a_folder_of_other_data_is_refused(job, tmp_path):
    (tmp_path / "out").mkdir()
    write_edges(tmp_path / "out" / "part-00000-spark.parquet", EDGES)
    for flags in ([], ["--overwrite"]):
        assert "not part of a result" in spray(*job, *flags, status=2)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["part-00000-spark.parquet"]
    assert "is a file" in spray(*job[:-1], job[1], status=2)


def test_no_source_still_gives_a_schema(job, tmp_path):
    for shards in (1, 2):
        spray(*job, "--sources", 4242, "--skip-missing", "--shards", shards, "--overwrite")
        assert read_result(job[-1]).column_names == ["source", "target", "distance", "parent"]
        assert [run_of(job[-1])[name] for name in ("rows", "parts", "skipped")] == [0, 1, 1]


def test_a_newer_format_is_refused_and_kept(job, out):
    (out / "_meta" / "run.json").write_text(json.dumps(run_of(out) | {"format_version": 3}))
    assert "upgrade spray" in spray(*job, "--overwrite", status=2)


def test_a_batch_counts_only_with_all_its_pieces():
    parts = [Part(0, 4, 0, 2), Part(0, 4, 1, 2), Part(4, 8, 1, 2), Part(8, 2**33, 0, 1)]
    assert missing_spans(parts, 2**33 + 5) == [range(4, 8), range(2**33, 2**33 + 5)]
    assert Part.named(parts[-1].name) == parts[-1]
