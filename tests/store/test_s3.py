"""Input, prepared graphs and results on S3, served by moto on loopback."""

import json
import socket
import subprocess
import sys

import pyarrow.fs as pafs
import pyarrow.parquet as pq
import pytest

from spray.errors import InputError, SprayError
from spray.store.locks import locked
from spray.store.places import Place
from tests.running import Running, in_order, spray, wait_until
from tests.runtime.backends.cluster import free_port

pytestmark = [pytest.mark.s3, pytest.mark.xdist_group("s3")]


@pytest.fixture(scope="module")
def s3(roads):
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server, pytest.MonkeyPatch.context() as patch:
        try:
            settings = {"ENDPOINT_URL": f"http://127.0.0.1:{port}", "ACCESS_KEY_ID": "a", "SECRET_ACCESS_KEY": "b"}
            for name, value in (settings | {"DEFAULT_REGION": "us-east-1"}).items():
                patch.setenv(f"AWS_{name}", value)

            def listens():
                with socket.socket() as probe:
                    return probe.connect_ex(("127.0.0.1", port)) == 0

            wait_until(listens)
            fs = pafs.S3FileSystem(
                endpoint_override=settings["ENDPOINT_URL"], region="us-east-1", allow_bucket_creation=True
            )
            fs.create_dir("bucket")
            pq.write_table(pq.read_table(roads), "bucket/edges/part-0.parquet", filesystem=fs)
            yield fs
        finally:
            server.kill()


def rows(s3, folder):
    assert s3.get_file_info(f"bucket/{folder}/_SUCCESS").is_file
    return in_order(pq.read_table(f"bucket/{folder}", filesystem=s3))


def test_everything_on_s3(s3, long_job, undisturbed):
    spray("prepare", "s3://bucket/edges", "--shards", 2, "--compress", "full", "--out", "s3://bucket/graph")
    assert json.loads(spray("info", "s3://bucket/graph", "--json"))["shards"] == 2
    job = "paths", "s3://bucket/graph", *long_job[2:6], "--workers", 2, "--out", "s3://bucket/out"
    spray(*job)
    assert rows(s3, "out") == undisturbed
    assert "nothing was done" in spray(*job)
    spray("verify", "s3://bucket/out")
    names = {entry.base_name for entry in s3.get_file_info(pafs.FileSelector("bucket/out", recursive=True))}
    assert {name for name in names if not name.endswith(".parquet")} == {"_SUCCESS", "_meta", "run.json"}


def test_a_killed_driver_resumes_on_s3(s3, long_job, undisturbed):
    job = "paths", "s3://bucket/edges/*.parquet", *long_job[2:], "--out", "s3://bucket/killed"
    selector = pafs.FileSelector("bucket/killed", allow_not_found=True)
    with Running(*job, "--workers", 2):
        wait_until(lambda: any(entry.base_name.startswith("part-") for entry in s3.get_file_info(selector)))
    assert "resuming" in spray(*job, "--workers", 1)
    assert rows(s3, "killed") == undisturbed


def test_a_lease_keeps_a_second_run_out(s3):
    folder = Place.of("s3://bucket/leased")
    with locked(folder), pytest.raises(InputError, match="another run is writing"), locked(folder):
        pass
    with locked(folder):
        assert len(folder.entries()) == 1


def test_what_is_not_there_is_a_message(s3, roads):
    assert "s3://bucket/nothing" in spray(
        "paths", "s3://bucket/nothing", "--sources", 1, "--out", "s3://bucket/x", status=2
    )
    assert "s3://no-bucket/x" in spray("paths", roads, "--sources", 1, "--out", "s3://no-bucket/x", status=2)


def test_a_run_that_slept_past_its_lease_stops(s3, monkeypatch):
    with locked(Place.of("s3://bucket/slept")) as check_held:
        check_held()
        monkeypatch.setattr("spray.store.locks._VOID_SECONDS", 0)
        with pytest.raises(SprayError, match="could not renew"):
            check_held()
