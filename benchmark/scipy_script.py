"""What a user writes without spray: `scipy_script.py EDGES SOURCES OUT`."""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def write_trees(edges: str, sources: str, out: Path) -> None:
    src, dst, weight = (column.to_numpy() for column in pq.read_table(edges).columns[:3])
    ids, ends = np.unique(np.concatenate([src, dst]), return_inverse=True)
    tail, head = np.split(ends, 2)
    order = np.lexsort((weight, head, tail))
    lightest = order[np.unique((tail * len(ids) + head)[order], return_index=True)[1]]
    matrix = csr_array((weight[lightest].astype(float), (tail[lightest], head[lightest])), shape=(len(ids),) * 2)
    id_type = pa.from_numpy_dtype(ids.dtype)
    types = {"source": id_type, "target": id_type, "distance": pa.from_numpy_dtype(weight.dtype), "parent": id_type}
    out.mkdir()
    with pq.ParquetWriter(out / "part-0.parquet", pa.schema(types)) as writer:
        for source in pq.read_table(sources).column(0).to_numpy():
            distance, parent = dijkstra(matrix, indices=np.searchsorted(ids, source), return_predecessors=True)
            reached = np.flatnonzero(np.isfinite(distance))
            parents = pa.array(ids[parent[reached].clip(0)], mask=parent[reached] < 0)
            columns = [np.full(len(reached), source), ids[reached], distance[reached].astype(weight.dtype), parents]
            writer.write_table(pa.table(columns, names=list(types)))


if __name__ == "__main__":
    write_trees(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
