"""Buckets and stores that ask for more than plain S3 does. The proxy holds to each one's documented rules."""

import base64
import hashlib

import pytest

from spray.storage import s3_upload
from spray.storage.places import Place
from tests.running import spray
from tests.storage.faulty_s3 import DENIED
from tests.store.snapshots import finished_rows, parts_of

pytestmark = [pytest.mark.s3, pytest.mark.xdist_group("s3")]

OUT = "s3://bucket/out"
INVALID = (400, "InvalidRequest")
NO_UPLOADS = b"<ListMultipartUploadsResult><IsTruncated>false</IsTruncated></ListMultipartUploadsResult>"


def lists_uploads(request):
    return request.method == "GET" and "uploads" in request.query


def test_object_lock_gets_a_checksum_with_every_write(s3, job, expected, small_chunks):
    def rule(request):
        digest = base64.b64encode(hashlib.md5(request.body).digest()).decode()
        return INVALID if request.method == "PUT" and request.headers.get("Content-MD5") != digest else None

    with s3.failing(rule):
        spray(*job, OUT)
    assert {"partNumber" in request.query for request in s3.requests if request.method == "PUT"} == {True, False}
    assert finished_rows(s3.files("out/")) == expected


def test_the_requester_pays_only_when_the_address_says_so(s3, job, expected, small_chunks):
    s3.put("edges.parquet", job[1].read_bytes())
    with s3.failing(lambda request: None if request.headers.get("x-amz-request-payer") == "requester" else DENIED):
        assert "?requester_pays=true" in spray("info", "s3://bucket/edges.parquet", status=2)
        spray("paths", "s3://bucket/edges.parquet?requester_pays=true", *job[2:], f"{OUT}?requester_pays=true")
        spray("verify", f"{OUT}?requester_pays=true")
    assert finished_rows(s3.files("out/")) == expected


@pytest.mark.parametrize(("style", "host"), [("virtual", "bucket.localhost"), ("auto", "localhost")])
def test_the_users_addressing_style_counts(s3, monkeypatch, tmp_path, style, host):
    (tmp_path / "config").write_text(f"[default]\ns3 =\n  addressing_style = {style}\n")
    port = s3.server.server_port
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://localhost:{port}")
    monkeypatch.setenv("http_proxy", f"http://{s3.endpoint}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    Place.of("s3://bucket/file").write(b"content")
    assert s3.files() == {"file": b"content"}
    assert {request.headers["Host"] for request in s3.requests} == {f"{host}:{port}"}


def test_a_directory_bucket_is_signed_with_its_session_and_listed_by_folders(s3, job, expected, small_chunks):
    session = {"AccessKeyId": "express", "SecretAccessKey": "s", "SessionToken": "t", "Expiration": "2100-01-01T00Z"}
    fields = "".join(f"<{name}>{value}</{name}>" for name, value in session.items())

    def rule(request):
        if "session" in request.query:
            return f"<CreateSessionResult><Credentials>{fields}</Credentials></CreateSessionResult>".encode()
        if request.access_key != "express" or request.headers.get("x-amz-s3session-token") != "t":
            return DENIED
        return INVALID if "Content-MD5" in request.headers or request.query.get("prefix", "")[-1:] not in "/" else None

    bucket = "s3://bucket--use1-az4--x-s3"
    with s3.failing(rule):
        spray(*job, f"{bucket}/out")
        Place.of(f"{bucket}/grid.parquet").draft().begin()
        spray("generate", "grid", "--vertices", 16, "--out", f"{bucket}/grid.parquet")
    assert finished_rows(s3.files("out/")) == expected
    assert not s3.open_uploads()


def test_r2_gets_equal_chunks(s3, small_chunks, monkeypatch):
    """Over as many as a file of 7 GiB has."""
    monkeypatch.setattr(s3_upload, "_CHUNK_BYTES", 10)
    Place.of("s3://bucket/file").write(content := bytes(range(256)) * 36)
    sizes = {int(each.query["partNumber"]): len(each.body) for each in s3.requests if "partNumber" in each.query}
    assert sizes == dict.fromkeys(range(1, 922), 10) | {922: 6}
    assert s3.files() == {"file": content}


@pytest.mark.parametrize("lists_all", [False, True], ids=["earlier releases", "later releases"])
def test_minio_is_asked_for_abandoned_uploads_by_key(s3, job, small_chunks, monkeypatch, lists_all):
    def rule(request):
        prefix = request.query.get("prefix")
        is_understood = prefix in s3.open_uploads() or (lists_all and not prefix)
        return NO_UPLOADS if lists_uploads(request) and not is_understood else None

    monkeypatch.setattr(s3, "name", "MinIO")
    monkeypatch.setattr("spray.storage.s3.SMALL_BYTES", s3_upload.SMALL_BYTES)
    redone, other = "part-0000000016-0000000032-0of1.parquet", "part-0000000001-0000000002-0of1.parquet"
    for key in (f"out/{redone}", *[f"out/{other}"] * lists_all, f"out2/{redone}"):
        (Place.of("s3://bucket") / key).draft().begin()
    with s3.failing(rule):
        spray(*job, OUT)
    assert redone in parts_of(s3.files("out/"))
    assert s3.open_uploads() == [f"out2/{redone}"]
