"""Checks a result of `summary`: one plausible row for each source, and a sample in full."""

from collections.abc import Iterator

import numpy as np

from spray.arrays import Array
from spray.errors import so_many
from spray.progress import tracking
from spray.tools.verify.comparison import far_from
from spray.tools.verify.dijkstra import Truth
from spray.tools.verify.folder import Fault
from spray.tools.verify.rows import Reader, Rows, Test, doubled, draw, foreign


def check_summary(reader: Reader) -> list[str]:
    folder, sources, wanted = reader.folder, reader.sources, reader.wanted
    chosen = sources[draw(len(sources), reader.searches)]
    with tracking(folder.total, 0, "sources") as advance:
        for span in folder.batches:
            rows, own = reader.read_all(folder.columns, span), sources[span.start : span.stop]
            reader.check(rows, _plain(reader, rows, own, wanted))
            if len(missing := np.setdiff1d(own, rows["source"])):
                source = reader.graph.vertices.shown(missing[0])
                raise Fault(f"{folder.holder(span.start)}: the row of source {source} is missing")
            for row in np.flatnonzero(np.isin(rows["source"], chosen)):
                one = rows.select(np.array([row]))
                reader.check(one, _recomputed(reader, one, wanted))
            advance(len(span))
    return [
        f"by plain Dijkstra: {len(chosen):,} of {so_many(folder.total, 'source')}",
        "in every row: that its source is there exactly once, and its figures are in range",
    ]


def _plain(reader: Reader, rows: Rows, sources: Array, wanted: Array) -> Iterator[Test]:
    source, reached, total, farthest = (rows[name] for name in reader.folder.columns)
    yield foreign(source, sources)
    yield doubled(source)
    fits = {
        "reached": rows.valid["reached"] & (reached >= wanted[source]) & (reached <= wanted.sum()),
        "total_distance": rows.valid["total_distance"] & (total >= 0),
        "max_distance": (rows.valid["max_distance"] == (reached > 0))
        & (farthest >= 0)
        & (farthest <= np.minimum(total, reader.limit)),
    }
    for name, right in fits.items():
        yield reader.objects(rows, name, ~right, "which is out of range")


def _recomputed(reader: Reader, row: Rows, wanted: Array) -> Iterator[Test]:
    truth = Truth(reader.graph, row["source"], reader.limit)
    # Float distances that lie on the cutoff may count or not, so the row's own count picks among them.
    possible = np.sort(truth.distance[truth.may_reach & wanted])
    count = row["reached"].clip((truth.must_reach & wanted).sum(), len(possible))
    counted = possible[: count[0]]
    dues = {
        "reached": count,
        "total_distance": counted.sum(keepdims=True),
        "max_distance": counted.max(initial=0, keepdims=True),
    }
    for name, due in dues.items():
        yield reader.differs(row, name, far_from(row[name], due), due)
