"""A newcomer's first jobs, as a script that any release of spray can run: `python first_jobs.py NAME [EDGES]`.

It writes a job's seconds to standard error.
"""

import statistics
import sys
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import spray


def notebook(path: str) -> float:
    began, edges = time.perf_counter(), pq.read_table(path)
    some, others = edges[0].unique()[:50], edges[1].unique()[-50:]
    pairs = pa.table({"source": some, "target": others})
    with spray.load(edges, compress="full") as graph:
        graph.paths(some).to_table()
        graph.paths(some, targets=others).to_matrix()
        graph.pairs(pairs, routes=True).to_table()
        graph.summary(some).to_table()
        graph.flows(pairs).to_table()
        with graph.reweighted(edges[2].to_numpy() * 1.5) as jammed:
            jammed.paths(some, targets=others).to_matrix()
    return time.perf_counter() - began


def three_vertices() -> float:
    edges, seconds = pa.table({"src": [1, 2, 1], "dst": [2, 3, 3], "weight": np.array([1, 1, 5])}), []
    for _ in range(200):
        began = time.perf_counter()
        with spray.load(edges) as graph:
            assert graph.paths([1]).to_table().num_rows == 3
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


if __name__ == "__main__":
    print(globals()[sys.argv[1]](*sys.argv[2:]), file=sys.stderr)
