"""Credentials that are missing, late, rotated, expired or wrong."""

import json
import random
import sys

import pytest

import spray as api
from spray.errors import StorageDenied
from spray.storage.places import Place
from tests.graphs import grid_edges
from tests.running import spray, write_edges
from tests.storage.faulty_s3 import DENIED
from tests.store.snapshots import finished_rows, run_in

pytestmark = [pytest.mark.s3, pytest.mark.xdist_group("s3")]

OUT, EXPIRED = "s3://bucket/out", (400, "ExpiredToken")
FILE = "s3://bucket/file"


class Login:
    """Hands out an access key in one of the ways that botocore knows, and accepts only the latest."""

    def __init__(self, way, folder, monkeypatch):
        self.way, self.folder, self.monkeypatch, self.key = way, folder, monkeypatch, "none yet"
        for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY"):
            monkeypatch.delenv(f"AWS_{name}")
        monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(folder / "credentials"))
        monkeypatch.setenv("AWS_CONFIG_FILE", str(folder / "config"))

    def __call__(self, key):
        self.key = key
        if self.way == "variables":
            self.monkeypatch.setenv("AWS_ACCESS_KEY_ID", key)
            self.monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "secret")
        elif self.way == "file":
            (self.folder / "credentials").write_text(f"[default]\naws_access_key_id={key}\naws_secret_access_key=s\n")
        else:
            (self.folder / "key").write_text(json.dumps({"Version": 1, "AccessKeyId": key, "SecretAccessKey": "s"}))
            if not (self.folder / "config").exists():
                command = f"{sys.executable} -S -c \"print(open('{self.folder / 'key'}').read())\""
                (self.folder / "config").write_text(f"[default]\ncredential_process = {command}\n")

    def rule(self, request):
        return DENIED if request.access_key is None else EXPIRED if request.access_key != self.key else None


@pytest.fixture(params=["variables", "file", "process"])
def log_in(request, s3, tmp_path, monkeypatch):
    return Login(request.param, tmp_path, monkeypatch)


def test_credentials_count_once_they_are_there_and_whenever_they_change(s3, log_in):
    s3.put("file", b"content")
    with s3.failing(log_in.rule):
        with pytest.raises(StorageDenied, match="no credentials were found"):
            Place.of(FILE).exists()
        for key in ("first", "second"):
            log_in(key)
            assert Place.of(FILE).info().size == 7


def test_a_public_bucket_needs_none(s3, tmp_path, monkeypatch):
    Login("file", tmp_path, monkeypatch)
    with s3.failing(lambda request: b"content"):
        assert Place.of(FILE).read() == b"content"
    assert [request.access_key for request in s3.requests] == [None]


def test_a_job_waits_for_credentials_that_are_renewed_late(s3, log_in, job, expected, small_chunks):
    refused = []

    def rule(request):
        if request.carries_a_part and log_in.key == "first":
            log_in.key = "expired"
        if log_in.key == "expired":
            refused.append(request)
            if len(refused) == 4:
                log_in("second")
        return log_in.rule(request)

    log_in("first")
    with s3.failing(rule):
        spray(*job, OUT)
    assert s3.requests[-1].access_key == "second"
    assert finished_rows(s3.files("out/")) == expected


def test_a_job_that_outlives_its_credentials_says_so_and_resumes(s3, job, expected, impatient):
    with s3.failing(lambda request: EXPIRED if any("/part-" in key for key in s3.bucket.keys) else None):
        said = spray(*job, OUT, "--quiet", status=1)
    assert said.count("\n") == 1
    assert "have expired: renew them" in said
    assert f"the same command then resumes {OUT}" in said
    assert "resuming" in spray(*job, OUT)
    assert finished_rows(s3.files("out/")) == expected


@pytest.mark.parametrize(
    ("fault", "cure"),
    [
        (EXPIRED, "have expired: renew them"),
        ((403, "SignatureDoesNotMatch"), "the secret key on"),
        ((403, "InvalidAccessKeyId"), "does not know the access key"),
        ((403, "RequestTimeTooSkewed"), "the clock on"),
    ],
)
def test_a_job_that_starts_with_bad_credentials_is_told_the_cure_at_once(s3, job, fault, cure):
    with s3.failing(lambda request: fault):
        for said in (spray(*job, OUT, status=2), spray("info", FILE, status=2)):
            assert cure in said
            assert "permissions" not in said
            assert "after trying" not in said


@pytest.mark.parametrize(
    ("expiry", "cure"), [("2020-01-01T00:00:00Z", "have expired"), ("2020-01-01", "cannot be used"), ("?", "check")]
)
def test_an_expiry_that_is_past_or_garbled_is_a_message(s3, job, monkeypatch, expiry, cure):
    monkeypatch.setenv("AWS_CREDENTIAL_EXPIRATION", expiry)
    assert cure in spray(*job, OUT, status=2)
    assert not s3.requests


@pytest.mark.parametrize("backend", ["local", pytest.param("ray", marks=pytest.mark.ray)])
def test_workers_write_with_credentials_that_came_after_they_started(s3, tmp_path, monkeypatch, backend):
    """Random floats make parts so large that the workers upload them themselves."""
    draw, log_in = random.Random(1), Login("variables", tmp_path, monkeypatch)
    edges = write_edges(tmp_path / "edges.parquet", [(u, v, draw.random()) for u, v, _ in grid_edges(220)])

    def rule(request):
        if "partNumber" in request.query and log_in.key == "file":
            log_in("rotated")
        return log_in.rule(request)

    with api.load(edges, backend=backend, workers=2, compress="none", sum="weight") as graph, s3.failing(rule):
        graph.summary("0..31").to_table()
        log_in("variables")
        graph.paths("0..31", sum="weight").write(f"{OUT}1")
        monkeypatch.delenv("AWS_ACCESS_KEY_ID")
        log_in.way = "file"
        log_in("file")
        graph.paths("0..31", sum="weight").write(f"{OUT}2")
    assert {each.access_key for each in s3.requests if "partNumber" in each.query} >= {"variables", "rotated"}
    assert run_in(s3.files("out2/"))["backend"] == backend
    assert len(finished_rows(s3.files("out1/"))) == 32 * 220**2
    assert finished_rows(s3.files("out1/")) == finished_rows(s3.files("out2/"))
    assert not s3.open_uploads()
