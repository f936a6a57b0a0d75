"""Checks a result of `summary`: one plausible row for each source, and a sample in full."""

import functools
from collections.abc import Iterator

import numpy as np

from spray.tools.verify.comparison import far_from
from spray.tools.verify.dijkstra import Truth
from spray.tools.verify.rows import Reader, Rows, Test, doubled


def check_summary(reader: Reader) -> list[str]:
    read = functools.partial(reader.read_all, reader.folder.columns)
    plain, recomputed = (functools.partial(tests, reader) for tests in (_plain, _recomputed))
    sampled = reader.check_by_source(reader.searches, 1, read, plain, recomputed)
    return [sampled, "in every row: that its source is there exactly once, and its figures are in range"]


def _plain(reader: Reader, rows: Rows) -> Iterator[Test]:
    source, reached, total, farthest = (rows[name] for name in reader.folder.columns)
    yield doubled(source)
    is_within = (farthest >= 0) & (farthest <= np.minimum(total, reader.limit))
    fits = {
        "reached": rows.valid["reached"] & (reached >= reader.wanted[source]) & (reached <= reader.wanted.sum()),
        "total_distance": rows.valid["total_distance"] & (total >= 0),
        "max_distance": (rows.valid["max_distance"] == (reached > 0)) & is_within,
    }
    for name, right in fits.items():
        yield reader.objects(rows, name, ~right, "which is out of range")


def _recomputed(reader: Reader, row: Rows) -> Iterator[Test]:
    truth, wanted = Truth(reader.graph, row["source"], reader.limit), reader.wanted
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
