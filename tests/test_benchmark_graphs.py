"""The benchmark's planning network has the shape that its figures are quoted for."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from benchmark.graphs import planning_network


def test_a_quarter_of_the_edges_are_connectors_of_weight_zero():
    edges = planning_network()
    src, dst, weight = (edges[name].to_numpy() for name in ("src", "dst", "weight"))
    assert np.array_equal(np.unique(src), np.arange(1, 13_001))
    assert np.array_equal(weight == 0, np.minimum(src, dst) <= 1_500)
    assert round(np.mean(weight == 0), 3) == 0.25
    assert connected_components(csr_array((np.ones(len(src)), (src - 1, dst - 1))), connection="strong")[0] == 1
