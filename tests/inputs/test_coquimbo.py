"""The Coquimbo model that AequilibraE bundles, as a table of links, gives AequilibraE's own skim."""

import contextlib
import importlib.resources
import sqlite3
import zipfile

import numpy as np
import pandas as pd
import pytest

import spray


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("junctions", [0, 40])
def test_the_skim_between_zones_with_centroids_blocked(tmp_path, junctions):
    """No route is the shorter for passing one of the model's own centroids, so some junctions are made zones too."""
    routing = pytest.importorskip("aequilibrae.routing")
    with zipfile.ZipFile(importlib.resources.files("aequilibrae") / "reference_files/coquimbo.zip") as model:
        database = model.extract("project_database.sqlite", tmp_path)
    with contextlib.closing(sqlite3.connect(database)) as connection:
        links = pd.read_sql("SELECT link_id, a_node, b_node, direction, distance FROM links", connection)
        zones = pd.read_sql("SELECT node_id FROM nodes WHERE is_centroid = 1 ORDER BY node_id", connection)
    busiest = pd.concat([links["a_node"], links["b_node"]]).value_counts().index[:junctions]
    zones = pd.DataFrame({"node_id": np.union1d(zones["node_id"], busiest)})
    links.to_csv(tmp_path / "links.csv", index=False)
    zones.to_csv(centroids := tmp_path / "zones.csv", index=False)

    network = routing.Network(links, centroids=zones["node_id"].to_numpy())
    graph = network.build_graph("c", "distance", skimming=["distance"], block_centroid_flows=True)
    expected = np.array(graph.compute_skims(cores=1).results.skims["distance"])

    def skim(**options):
        with spray.load(tmp_path / "links.csv", oneway="direction", workers=1, **options) as graph:
            return graph.paths(centroids, targets=centroids).to_matrix()

    np.testing.assert_allclose(skim(no_through=centroids), expected, rtol=1e-9)
    assert np.allclose(skim(), expected, rtol=1e-9) == (junctions == 0)
