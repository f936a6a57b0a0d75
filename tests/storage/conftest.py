import pytest

from spray.planning import planner
from spray.storage import retries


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
