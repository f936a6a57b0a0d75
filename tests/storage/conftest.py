import pytest

import spray as api
from spray.planning import planner
from spray.storage import ranges, retries, s3_upload
from tests.graphs import grid_edges
from tests.running import in_order, write_edges


@pytest.fixture(scope="session")
def s3_server():
    from tests.storage.faulty_s3 import FaultyS3

    server = FaultyS3()
    yield server
    server.close()


@pytest.fixture
def s3(s3_server, monkeypatch):
    """An empty bucket, which `s3://bucket` reaches."""
    settings = {"ENDPOINT_URL": f"http://{s3_server.endpoint}", "ACCESS_KEY_ID": "a", "SECRET_ACCESS_KEY": "b"}
    for name, value in (settings | {"DEFAULT_REGION": "us-east-1"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setattr(retries, "_FIRST_PAUSE", 0.001)
    s3_server.restore({})
    s3_server.requests.clear()
    return s3_server


@pytest.fixture
def impatient(monkeypatch):
    """Every call to storage is made once."""
    monkeypatch.setenv("SPRAY_RETRY_SECONDS", "0")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(planner, "_MOST_IN_A_BATCH", 16)


@pytest.fixture
def edges(tmp_path):
    return write_edges(tmp_path / "edges.parquet", grid_edges(6))


@pytest.fixture
def expected(edges):
    return in_order(api.load(edges).paths("all").to_table())


@pytest.fixture
def job(edges, small_batches):
    """A command of three parts, less its folder."""
    return "paths", edges, "--sources", "all", "--out"


@pytest.fixture
def small_chunks(monkeypatch):
    """Files of a few kilobytes are written and read as those of gigabytes are."""
    monkeypatch.setattr("moto.s3.models.S3_UPLOAD_PART_MIN_SIZE", 1)
    monkeypatch.setattr(s3_upload, "SMALL_BYTES", 1000)
    monkeypatch.setattr(s3_upload, "_CHUNK_BYTES", 1500)
    monkeypatch.setattr(ranges, "_LEAST_BYTES", 500)
    monkeypatch.setattr(ranges, "_MOST_BYTES", 1500)
