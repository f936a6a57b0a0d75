"""Streams, threads, new columns and closing never disturb each other."""

import gc
import itertools
import subprocess
import sys
import tempfile
import threading

import numpy as np
import psutil
import pyarrow as pa
import pytest

import spray
from spray.api.graph import opened_of
from spray.context import cleaner, context
from spray.planning import planner
from tests.graphs import grid_edges
from tests.oracle import edge_table
from tests.running import is_alive

GRID = edge_table(grid_edges(20))


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda: [file for file in tmp_path.rglob("*") if file.is_file()]


def workers():
    return {child.pid for child in psutil.Process().children() if is_alive(child)}


@pytest.mark.slow
def test_the_collector_may_end_a_stream_at_any_point_of_another_query():
    threshold = gc.get_threshold()
    gc.freeze()  # so that a collection is quick
    try:
        with spray.load(GRID, workers=2, shards=2, compress="full") as graph:
            for allocations in range(5, 400, 23):
                gc.collect()
                gc.disable()
                cycle = [graph.paths("all").to_batches()]
                cycle.append(cycle)
                cycle[0].read_next_batch()
                other = graph.summary("random:64")
                del cycle
                gc.set_threshold(gc.get_count()[0] + allocations)
                gc.enable()
                assert len(other.to_table()) == 64
    finally:
        gc.enable()
        gc.set_threshold(*threshold)
        gc.unfreeze()


def test_a_dropped_stream_leaves_the_workers_to_the_others(roads, monkeypatch):
    monkeypatch.setattr(planner, "_MOST_IN_A_BATCH", 256)
    with spray.load(roads, workers=2, compress="none", solver="dijkstra") as graph:
        stream = iter(graph.summary("all").to_batches())
        next(stream)
        before = workers()
        del stream
        cleaner.wait()
        assert len(graph.summary("random:32").to_table()) == 32
        assert len(before) >= 2 and workers() == before


def test_a_query_keeps_its_version_whatever_another_thread_asks_for():
    for turn in range(1, 1500, 61):
        with spray.load(GRID, compress="full", workers=1) as graph:
            result, calls = graph.paths([0]), itertools.count(1)
            other = threading.Thread(target=graph.paths, args=([0],), kwargs={"sum": "toll"})

            def switch(frame, event, value, calls=calls, turn=turn, other=other):
                if event == "call" and next(calls) == turn:
                    other.start()
                    other.join(0.05)

            sys.setprofile(switch)
            try:
                assert len(result.to_table()) == 400
            finally:
                sys.setprofile(None)
                if other.ident:
                    other.join()


def test_the_files_of_a_version_go_with_the_last_result_that_holds_it(scratch, monkeypatch):
    monkeypatch.setattr(context.Context, "_stays_in_memory", lambda *_: False)
    edges = GRID
    for at in range(8):
        edges = edges.append_column(f"c{at}", edges["weight"])
    with spray.load(edges, workers=1, compress="none") as graph:
        first = graph.paths([0], sum="c0")
        for at in range(1, 8):
            graph.paths([0], sum=f"c{at}").to_table()
        cleaner.wait()
        assert len(scratch()) == 3  # the first result's arcs, the newest arcs, and the hierarchy that they share
        rows = first.to_table()
        assert rows["sum_c0"] == rows["distance"]
        del first
        cleaner.wait()
        assert len(scratch()) == 2
    assert not scratch()


def test_a_small_graph_has_no_file_or_process_until_another_process_needs_it(scratch, tmp_path):
    before = workers()
    with spray.load(GRID, compress="full", shards=2) as graph, graph.reweighted(np.ones(len(GRID), int)) as unit:
        assert unit.paths([0], targets=[399], sum="toll").to_matrix().tolist() == [[38]]
        expected = graph.paths("all").to_matrix()
        assert not list(tmp_path.iterdir()) and workers() == before
    with spray.load(GRID, compress="full", workers=2) as graph:
        assert not scratch()
        assert (graph.paths("all").to_matrix() == expected).all()
        assert scratch()
    assert not list(tmp_path.iterdir()) and workers() == before


def test_a_graph_that_nothing_refers_to_is_closed(scratch):
    before, result = workers(), spray.load(GRID, workers=2).summary("all")
    assert len(result.to_table()) == 400
    del result
    cleaner.wait()
    assert not scratch() and workers() == before


@pytest.mark.parametrize("way", ["oneway", "reverse_weight"])
@pytest.mark.slow
def test_rows_that_run_both_ways_are_planned_for_as_two_arcs(way):
    edges = edge_table([edge for edge in grid_edges(150) if edge[0] < edge[1]])
    edges = edges.append_column("back", pa.repeat(False, len(edges)) if way == "oneway" else edges["weight"])
    shards = []
    for options in ({"undirected": True}, {way: "back"}):
        with spray.load(edges, weight="weight", memory="20MB", workers=1, compress="full", **options) as graph:
            assert len(graph.paths([0]).to_table()) == 22_500
            shards.append(len(opened_of(graph).manifest.shards))
    assert shards[0] == shards[1] > 1


def test_closing_a_graph_removes_the_files_of_a_stream_that_is_still_held(scratch, tmp_path, monkeypatch):
    monkeypatch.setattr(planner, "_MOST_IN_A_BATCH", 16)
    with spray.load(GRID, workers=2, shards=2, compress="full") as graph:
        stream = graph.paths("all").to_batches()
        stream.read_next_batch()
    assert not list(tmp_path.iterdir())


def test_a_table_of_one_shard_leaves_no_file(scratch):
    spray.load(GRID, shards=1, partition=pa.table({"id": range(400), "shard": [0] * 400})).close()
    assert not scratch()


FORKING = """
import multiprocessing, spray
from spray.context.context import Context

Context._stays_in_memory = lambda *_: False
graph = spray.load([(at, at + 1, 1) for at in range(50)], workers=1, compress="none")
both = multiprocessing.get_context("fork").Barrier(2)

def farthest(weight):
    other = graph.reweighted([weight] * 50)
    both.wait(60)
    graph.paths([0]).to_table()  # so that the new weights must be loaded again
    return other.paths([0], targets=[50]).to_matrix().item()

with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(farthest, [2, 3], 1), graph.paths([0], targets=[50]).to_matrix().item())
"""


@pytest.mark.slow
def test_forks_of_an_open_graph_keep_their_files_apart():
    said = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, text=True, timeout=300)
    assert said.stdout.strip() == "[100.0, 150.0] 50.0", said.stderr
