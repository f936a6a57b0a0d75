"""Whatever the bytes, a reader gives a sound answer or an InputError."""

import gzip
import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from spray.errors import InputError, printable
from spray.inputs.edges.edge_lists import ReadOptions, open_edges
from spray.inputs.tables.id_lists import read_ids, read_pairs
from spray.inputs.tables.reader import Reading
from spray.inputs.tables.vertex_tables import open_coordinates, read_partition

TABLE = pa.table(
    {
        "src": pa.array(["a", "é", "a"]).dictionary_encode(),
        "dst": ["é", "c", "c"],
        "weight": [0.5, 2.0, 3.0],
        **dict.fromkeys(("id", "shard", "x", "y"), (1, 2, 3)),
    }
)
CSV = 'Roads\nsrc,dst,weight,id,shard,x,y\n1,2,0.5,1,0,1,2\n# note\n"2",3,"1,200.25",2,1,3,4\n3,1,4,3,1,5,6\n'


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def ipc(new):
    def write(file):
        with new(file, TABLE.schema) as writer:
            writer.write_table(TABLE)

    return written(write)


SAMPLES = {
    "parquet": written(lambda file: pq.write_table(TABLE, file, compression="none", store_schema=False)),
    "arrow": ipc(pa.ipc.new_file),
    "arrows": ipc(pa.ipc.new_stream),
    "csv": CSV.encode(),
    "csv.gz": gzip.compress(CSV.encode(), mtime=0),
    "tsv": CSV.replace(",", "\t").encode("utf-16"),
    "e": b"1 2 0.5\n2 3 1\n",
    "v": b"id\n1\n2\n",
    "gr": b"c road\np sp 3 2\na 1 2 5\na 2 3 7\n",
}
PUNCTUATION = [bytes([byte]) for byte in b'\n\r\t ,;|"\\#%.-+e019\0\xff'] + ["\xa0".encode(), "²".encode()]
EDITS = st.lists(
    st.tuples(st.integers(0, 4000), st.integers(0, 3), st.sampled_from(PUNCTUATION) | st.binary(max_size=3)),
    min_size=1,
    max_size=4,
)


def check_edges(path, drop_invalid):
    edges = open_edges(path, ReadOptions(drop_invalid=drop_invalid))
    for piece in edges.pieces:
        read = piece.read(keep_negative=False)
        assert len(read.src.to_pylist()) == len(read.dst.to_pylist()) == piece.rows - read.dropped
        assert read.src.type == read.dst.type == edges.id_type
        assert read.src.null_count == read.dst.null_count == 0
        assert read.weight.dtype == (np.float64 if edges.float_weights else np.int64)
        assert (read.weight >= 0).all()


def check_listed(*lists):
    assert len({len(listed.ids) for listed in lists}) == 1
    assert all(listed.describe(index) for listed in lists for index in range(len(listed.ids)))


def check_all_readers(path, strings):
    id_type = pa.large_string() if strings else pa.int64()
    for check in (
        lambda: check_edges(path, drop_invalid=strings),
        lambda: check_listed(read_ids(path, Reading(id_type), "source")),
        lambda: check_listed(*read_pairs(path, Reading(id_type))),
        lambda: list(read_partition(path, id_type)),
        lambda: open_coordinates(path, Reading(id_type)).read(),
    ):
        try:
            check()
        except InputError as error:
            assert str(path) in str(error)
            assert printable(error) == str(error)


@pytest.mark.parametrize("kind", SAMPLES)
@seed(6)
@settings(max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(edits=EDITS, cut=st.none() | st.integers(0, 4000), strings=st.booleans())
def test_damaged_bytes(tmp_path, kind, edits, cut, strings):
    data = bytearray(SAMPLES[kind])
    for place, removed, added in edits:
        start = place % (len(data) + 1)
        data[start : start + (len(added) if kind.startswith(("parquet", "arrow")) else removed)] = added
    path = tmp_path / f"damaged.{kind}"
    path.write_bytes(data if cut is None else data[: cut % (len(data) + 1)])
    check_all_readers(path, strings)
