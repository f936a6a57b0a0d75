"""The storage layer's rules on the disk, and on a store that PyArrow reaches but cannot rename in."""

import os

import psutil
import pyarrow as pa
import pyarrow.fs as pafs
import pyarrow.parquet as pq
import pytest

import spray as api
from spray.errors import InputError, StorageDenied, StorageError, StorageUnavailable
from spray.storage.arrow import Arrow
from spray.storage.places import Place
from tests.graphs import grid_edges
from tests.running import in_order, read_result, spray, write_edges


class Unrenaming(pafs.SubTreeFileSystem):
    move = copy_file = None


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """The folder that `cloud://bucket` stands for."""
    fs = Unrenaming(str(tmp_path), pafs.LocalFileSystem())
    monkeypatch.setattr("spray.storage.places._system_and_path", lambda host, key, **rest: (Arrow(fs), host + key))
    return tmp_path / "bucket"


def test_a_file_appears_whole_or_not_at_all(tmp_path):
    place = Place.of(tmp_path / "file")
    place.write(b"old")
    with pytest.raises(KeyboardInterrupt), place.create() as sink:
        sink.write(b"half of the new")
        raise KeyboardInterrupt
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"file": b"old"}


@pytest.mark.parametrize("parse", [pq.read_metadata, pq.read_table, pa.ipc.open_file])
def test_a_read_that_fails_within_a_parser_is_not_damage(tmp_path, parse):
    path = write_edges(tmp_path / "edges.parquet", grid_edges(3))
    with pytest.raises(StorageError, match="cannot read"), Place.of(path).open() as file:
        (descriptor,) = (each.fd for each in psutil.Process().open_files() if each.path == str(path))
        with open(path, "ab") as unreadable:
            os.dup2(unreadable.fileno(), descriptor)
        parse(file)


def test_a_store_without_renaming_holds_graphs_and_results(elsewhere, tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", grid_edges(4))
    for flags in (["--unweighted"], ["--overwrite"]):
        spray("prepare", edges, "--out", "cloud://bucket/graph", *flags)
        spray("paths", "cloud://bucket/graph", "--sources", "all", "--out", "cloud://bucket/out", "--overwrite")
    spray("verify", "cloud://bucket/out")
    assert read_result(elsewhere / "out") == in_order(api.load(edges).paths("all").to_table())
    assert len(list((elsewhere / "graph").iterdir())) == 2


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("google::cloud::Status(UNAVAILABLE: Retry policy exhausted)", StorageUnavailable),
        ("GetProperties for 'a/403' failed. Azure Error: [ServerBusy] 503", StorageUnavailable),
        ("google::cloud::Status(PERMISSION_DENIED: no access)", StorageDenied),
        ("Not a regular file: 'timeout/503'", StorageError),
    ],
)
def test_a_clouds_errors_are_told_apart(elsewhere, text, kind):
    assert Place.of("cloud://bucket").system.meaning(OSError(text))[0] is kind


def test_an_address_keeps_where_a_store_is_and_no_secret(monkeypatch):
    seen = []

    class Opener:
        @staticmethod
        def from_uri(uri):
            seen.append(uri)
            return pafs.SubTreeFileSystem("/", pafs.LocalFileSystem()), "box/my run#1"

    monkeypatch.setattr(pafs, "FileSystem", Opener)
    place = Place.of("abfs://box@account.example/my run#1?sv=1&sig=secret&enable_tls=false")
    assert seen == ["abfs://box@account.example/my%20run%231?sv=1&sig=secret&enable_tls=false"]
    assert place.address == "abfs://box@account.example/my run#1?enable_tls=false"
    assert Place.of("abfs://account:secret@box/x").address == "abfs://box/x"


def test_a_file_uri_is_a_local_path(tmp_path):
    place = Place.of((tmp_path / "my run#1").as_uri())
    assert (place.is_local, place.path) == (True, str(tmp_path / "my run#1"))


def test_the_time_to_retry_must_be_a_number(monkeypatch):
    monkeypatch.setenv("SPRAY_RETRY_SECONDS", "1m")
    with pytest.raises(InputError, match="SPRAY_RETRY_SECONDS is '1m'"):
        Place.of("edges.parquet")
