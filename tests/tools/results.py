"""Makes result folders, and changes them as a user's program might."""

import pyarrow as pa
import pyarrow.parquet as pq

import spray
from tests.oracle import edge_table

EVERYTHING = "distance,parent,hops,edge"


def make_result(home, edges, kind, /, *ids, loading=None, **query):
    """Write the edges to `home/edges.parquet`, and a query's result to `home/out`."""
    pq.write_table(edge_table(edges), home / "edges.parquet")
    with spray.load(home / "edges.parquet", **{"compress": "full", "workers": 1} | (loading or {})) as graph:
        getattr(graph, kind)(*ids, **query).write(home / "out", overwrite=True)
    return home / "out"


def rewrite(part, change, row_group_size=None):
    """Give a part the rows that `change` makes of its own, with the columns in another order and all nullable."""
    table = pq.read_table(part)
    schema = pa.schema([(field.name, field.type) for field in reversed(table.schema)])
    pq.write_table(pa.Table.from_pylist(change(table.to_pylist()), schema), part, row_group_size=row_group_size)


def change_row(folder, where, change):
    """Replace the row that has the values in `where` by the rows that `change` gives. Returns its place."""
    for part in sorted(folder.glob("*.parquet")):
        for at, row in enumerate(pq.read_table(part).to_pylist()):
            if where.items() <= row.items():
                rewrite(part, lambda rows: [*rows[:at], *change(row), *rows[at + 1 :]])  # noqa: B023
                return part, at
    raise AssertionError(f"no row has {where}")
