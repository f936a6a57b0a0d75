"""What preparation says while it works."""

import contextlib
import logging
import re
import sys
import threading

import pytest

import spray
from spray import progress
from spray.preparation import compression, ingest, stages
from spray.tools.generate import generate
from tests.running import wait_until


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_BAR_SECONDS", 0.01)


def test_a_stage_speaks_while_its_thread_is_busy(caplog):
    threads = threading.active_count()
    with caplog.at_level(logging.INFO, "spray"), progress.stage("sorting", 3600) as advance:
        wait_until(lambda: caplog.messages)
        assert re.fullmatch(r"sorting: 0:00:\d\d so far, about (1:00:00|0:59:\d\d) left", caplog.messages[0])
        advance(2**-10)
        wait_until(lambda: "%" in caplog.messages[-1])
        assert re.fullmatch(r"sorting: 0%, 0:00:\d\d so far, about \d+:\d\d:\d\d left", caplog.messages[-1])
    assert threading.active_count() <= threads


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    said = []
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.speaking(quiet=False), progress.stage("[sorting]") as advance:
        advance(0.5)
        wait_until(lambda: said.append(capsys.readouterr().err) or "[sorting]: 50%" in "".join(said))
    assert "spray:" not in "".join(said)


def test_each_stage_of_preparation_counts_up_to_all_of_its_work(monkeypatch, tmp_path):
    shares = {}

    def watched(doing, seconds=None):
        shares[doing] = []
        return contextlib.nullcontext(shares[doing].append)

    for module in (stages, ingest, compression):
        monkeypatch.setattr(module, "stage", watched)
    generate("road", 150_000, roads := tmp_path / "roads.parquet")  # whose contraction takes several calls
    spray.prepare(roads, tmp_path / "graph", shards=2, compress="full", workers=1)
    for doing in ("reading the edges", "building the shards", "compressing"):
        assert sum(shares[doing]) == pytest.approx(1)
    assert len(shares["compressing"]) > 4
