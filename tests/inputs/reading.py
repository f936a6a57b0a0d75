"""What the tests of the readers share."""

from pathlib import Path

import pytest

from spray.errors import InputError, worded
from spray.inputs.edges.edge_lists import ReadOptions, open_edges

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def rows(source, **options):
    """The edges as (src, dst, weight)."""
    found = []
    for piece in open_edges(source, ReadOptions(**options)).pieces:
        edges = piece.read(keep_negative=True)
        found += zip(edges.src.to_pylist(), edges.dst.to_pylist(), edges.weight.tolist(), strict=True)
    return found


def same(found, expected):
    """Equal, and of equal types: 1 is not 1.0."""
    assert repr(found) == repr(expected)


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        rows(source, **options)
    return str(caught.value)


def notices(source, **options):
    return worded("\n".join(open_edges(source, ReadOptions(**options)).notices), as_flags=False)


def saved(folder, content, name="edges.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
