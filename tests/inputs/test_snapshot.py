"""An open graph never changes, whatever becomes of its input."""

import os

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

import spray
from spray.inputs.edges import snapshot
from tests.inputs.reading import saved

TEXT = "src,dst,weight,toll\n0,1,2,1\n1,2,3,1\n"


def columns():
    return {"src": np.array([0, 1]), "dst": np.array([1, 2]), "weight": np.array([2, 3]), "toll": np.array([1, 1])}


def answer(graph, **options):
    return [*graph.pairs([(0, 2)], **options).to_table().to_pylist()[0].values()][3:]


def test_objects_are_held_as_they_were():
    frame, arrays, matrix = (
        pd.DataFrame(columns()),
        columns(),
        scipy.sparse.coo_array(([2, 3], ([0, 1], [1, 2])), (3, 3)),
    )
    network = nx.from_pandas_edgelist(frame, "src", "dst", True)
    graphs = [spray.load(source) for source in (frame, arrays, network, matrix)]
    frame["weight"] *= 10
    frame.loc[0, "toll"] = arrays["weight"][0] = arrays["toll"][0] = network[0][1]["toll"] = matrix.data[0] = 50
    assert [answer(graph, sum="toll") for graph in graphs[:3]] == [[5, 2]] * 3
    assert answer(graphs[3], sum="weight") == [5, 5]


@pytest.mark.parametrize(
    "wrap",
    [
        pa.table,
        pl.DataFrame,
        lambda arrays: {name: pa.array(each) for name, each in arrays.items()},
        lambda arrays: {name: pl.Series(each) for name, each in arrays.items()},
    ],
    ids=["Arrow", "Polars", "Arrow arrays", "Polars series"],
)
def test_a_table_over_the_callers_arrays_is_held_as_it_was(wrap):
    arrays = columns()
    with spray.load(wrap(arrays)) as graph:
        arrays["weight"] *= 10
        arrays["toll"] *= 10
        assert answer(graph, sum="toll") == [5, 2]


def test_a_table_too_large_to_copy_is_refused_once_it_has_changed(monkeypatch):
    monkeypatch.setattr(snapshot, "_COPIED_BYTES", 0)
    arrays = columns()
    with spray.load(pa.table(arrays)) as graph:
        assert answer(graph, sum="weight") == [5, 5]
        arrays["toll"] *= 10
        with pytest.raises(spray.InputError, match="the table has changed"):
            graph.paths([0], sum="toll")
        assert answer(graph) == [5]


def test_files_are_found_from_another_folder(tmp_path, monkeypatch):
    for name, text in {"edges.csv": TEXT, "cut.csv": "id,shard\n0,0\n1,0\n2,1\n", "zones.csv": "id\n0\n"}.items():
        saved(tmp_path, text, name)
    monkeypatch.chdir(tmp_path)
    with spray.load("edges.csv", partition="cut.csv", no_through="zones.csv") as graph:
        monkeypatch.chdir(tmp_path.parent)
        os.utime(tmp_path / "edges.csv", (1, 1))
        assert answer(graph, sum="toll") == [5, 2]


@pytest.mark.parametrize(
    "change",
    [
        lambda path: path.write_text(TEXT.replace("3,1", "9,1")),
        lambda path: path.write_text(TEXT.replace("3,1", "3,9")),
        lambda path: path.with_name("more.csv").write_text(TEXT),
        lambda path: path.unlink(),
    ],
    ids=["a weight", "a column not yet read", "another file", "gone"],
)
def test_a_changed_file_is_refused_and_the_graph_stays_usable(tmp_path, change):
    path = saved(tmp_path, TEXT)
    with spray.load(tmp_path) as graph:
        earlier = graph.paths([0])
        change(path)
        with pytest.raises(spray.InputError, match="since the graph was loaded"):
            graph.paths([0], sum="toll")
        assert answer(graph) == [5]
        assert earlier.to_matrix().tolist() == [[0, 2, 5]]


def test_a_large_file_is_known_by_its_size_and_time(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot, "_HASHED_BYTES", 0)
    pq.write_table(pa.table(columns()), path := tmp_path / "edges.parquet")
    with spray.load(path) as graph:
        assert answer(graph, sum="toll") == [5, 2]
        os.utime(path, (1, 1))
        with pytest.raises(spray.InputError, match="has changed"):
            graph.paths([0], sum="weight")


def test_a_later_sum_drops_no_more_rows(tmp_path):
    with spray.load(saved(tmp_path, TEXT + "0,2,1,\n"), drop_invalid=True) as graph:
        with pytest.raises(spray.InputError, match="has invalid rows"):
            graph.paths([0], sum="toll")
        assert answer(graph) == [1]
