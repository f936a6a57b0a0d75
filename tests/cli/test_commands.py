"""The commands' help, messages, reports and exit statuses."""

import json
import os
import pty
import subprocess
import sys

import pytest

import spray as api
from spray import progress
from spray.cli.entry import run
from tests.running import ROOT, read_result, run_of, spray, write_edges

COMMANDS = ["paths", "pairs", "nearest", "summary", "mst", "prepare", "info", "verify", "generate", "plot", "snap"]


@pytest.fixture
def edges(tmp_path):
    return write_edges(tmp_path / "edges.parquet", [(1, 2, 5), (2, 3, 1), (7, 3, 2), (7, 7, 1), (1, 2, 6)])


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_with_an_example(command):
    assert command in spray("--help")
    assert f"Example: spray {command}" in spray(command, "--help")


def test_version():
    assert spray("--version") == f"spray {api.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--sources", "4242"], "source 4242 is not in the graph"),
        (["--sources", "1", "--weight", "wieght"], "'weight'"),
        (["--sources", "1", "--cutoff", "-1"], "--cutoff"),
        (["--sources", "1", "--cutoff", "far"], "--cutoff"),
        (["--sources", "1", "--columns", "distance,colour"], "'colour'"),
        (["--sources", "1", "--layout", "wide"], "rows, arrays"),
        (["--sources", "1", "--sum", "metres"], "'metres'"),
        (["--sources", "random:many"], "random:N"),
        (["--sources", "1", "--partition", "nowhere.csv"], "nowhere.csv"),
        (["--sources", "1", "--routes"], "--routes"),
        ([], "--sources"),
    ],
    ids=str,
)
def test_bad_input_is_one_message_and_no_output(edges, arguments, words, tmp_path):
    said = spray("paths", edges, *arguments, "--out", tmp_path / "out", status=2)
    assert words in said
    assert "Traceback" not in said
    assert not (tmp_path / "out").exists()


def test_odd_text_is_printed_as_text(edges, tmp_path):
    said = spray("paths", tmp_path / "[bold]\x1b[31m.parquet", "--sources", 1, "--out", tmp_path / "out", status=2)
    assert "[bold]\\x1b[31m.parquet" in said
    assert "[red]%s" in spray("paths", edges, "--sources", 1, "--out", tmp_path / "[red]%s")


def test_each_query_has_its_columns(edges, tmp_path):
    (tmp_path / "pairs.csv").write_text("source,target\n1,3\n3,1\n")
    for arguments, columns in (
        (["nearest", "--sources", "1,7"], "source target distance parent"),
        (["summary", "--sources", "all"], "source reached total_distance max_distance"),
        (["mst"], "src dst weight edge"),
        (["pairs", "--pairs", tmp_path / "pairs.csv"], "pair source target distance"),
        (
            ["pairs", "--pairs", tmp_path / "pairs.csv", "--routes", "--sum", "weight"],
            "pair source target distance sum_weight vertices edges",
        ),
    ):
        spray(arguments[0], edges, *arguments[1:], "--out", tmp_path / "out", "--overwrite")
        assert read_result(tmp_path / "out").column_names == columns.split()
    assert read_result(tmp_path / "out")["vertices"].to_pylist() == [[1, 2, 3], None]


def test_the_report_and_quiet(edges, tmp_path):
    said = spray("paths", edges, "--sources", 1, "--compress", "chains", "--out", tmp_path / "out")
    assert "degree of compression 100.0%" in said
    assert "plan: dijkstra, 1 shard, 1 local worker" in said
    assert spray("paths", edges, "--sources", 1, "--quiet", "--out", tmp_path / "quiet") == ""


def test_dropped_rows_are_counted(tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", [(1, 2, None), (1, 3, -1), (1, 4, 2)])
    assert "dropped 2 invalid rows" in spray(
        "paths", edges, "--sources", 1, "--drop-invalid", "--columns", "edge", "--out", tmp_path / "out"
    )
    assert read_result(tmp_path / "out")["edge"].to_pylist() == [None, 2]
    assert run_of(tmp_path / "out")["dropped_rows"] == 2


def test_info(edges, tmp_path):
    spray("prepare", edges, "--out", tmp_path / "graph")
    spray("paths", edges, "--sources", 1, "--out", tmp_path / "out")
    for path, kind in ((edges, "edge list"), (tmp_path / "graph", "prepared graph"), (tmp_path / "out", "result")):
        facts = json.loads(spray("info", path, "--json"))
        assert [facts[name] for name in ("kind", "vertices", "arcs")] == [kind, 4, 3]
        assert kind in spray("info", path).splitlines()[0]
    assert "nowhere" in spray("info", tmp_path / "nowhere", status=2)


def test_progress_is_plain_lines_in_a_log(roads, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0)
    monkeypatch.setattr("spray.planning.planner._MOST_IN_A_BATCH", 16)
    said = spray("summary", roads, "--sources", "random:32", "--out", tmp_path / "out")
    assert "16 of 32 sources, about 0:00:" in said
    assert "\x1b" not in said


def test_progress_is_a_bar_on_a_terminal(edges, tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "spray", "paths", edges, "--sources", "all", "--out", tmp_path / "out"]
    with subprocess.Popen(command, stderr=terminal, cwd=ROOT, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        shown = b""
        while b"wrote" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert b"4/4" in shown
    assert b"left" in shown


INTERRUPTING = """
import signal, sys
from spray.cli.entry import main

class Interrupting:
    def find_spec(self, name, *_):
        if name == "numba.core.dispatcher":
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Interrupting())
main()
"""


@pytest.mark.slow
def test_an_interruption_in_the_middle_of_an_import_is_one_message(edges, tmp_path):
    command = [sys.executable, "-c", INTERRUPTING, "paths", edges, "--sources", "1", "--out", tmp_path / "out"]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (ran.returncode, ran.stderr.strip()) == (130, "spray: interrupted")


def test_a_command_runs_without_standard_error(edges, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert run(["paths", str(edges), "--sources", "1", "--out", str(tmp_path / "out")]) == 0
    assert read_result(tmp_path / "out")["distance"].to_pylist() == [0, 5, 6]
