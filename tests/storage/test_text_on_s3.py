import gzip

import pytest

from spray.inputs import spool, unpacking
from tests.inputs.reading import rows

pytestmark = [pytest.mark.s3, pytest.mark.xdist_group("s3")]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_on_s3_is_read_in_pieces(s3, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "READ_BYTES", 3000)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 0)
    edges = [(at, at + 1, at % 9) for at in range(1000)]
    s3.put("edges.csv", pack("".join("{},{},{}\r\n".format(*edge) for edge in edges).encode()))
    assert rows("s3://bucket/edges.csv") == edges
