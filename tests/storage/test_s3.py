"""Input, prepared graphs and results on S3, when it works and when it does not."""

import json
import random
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spray as api
from spray.errors import StorageError, StorageUnavailable
from spray.storage import s3_upload
from spray.storage.places import Place
from tests.graphs import grid_edges
from tests.running import ROOT, Running, in_order, spray, wait_until, write_edges
from tests.storage.faulty_s3 import BROKEN, CUT_OFF, DENIED, SLOW_DOWN, UNANSWERED
from tests.store.snapshots import finished_rows, parts_of, run_in

pytestmark = [pytest.mark.s3, pytest.mark.xdist_group("s3")]

OUT = "s3://bucket/out"


def test_everything_on_s3_with_no_copy_and_no_marker(s3, edges, expected, small_chunks):
    s3.put("edges/part-0.parquet", edges.read_bytes())
    spray("prepare", "s3://bucket/edges", "--shards", 2, "--compress", "full", "--out", "s3://bucket/graph")
    assert json.loads(spray("info", "s3://bucket/graph", "--json"))["shards"] == 2
    job = "paths", "s3://bucket/graph", "--sources", "all", "--out", OUT
    spray(*job)
    assert finished_rows(s3.files("out/")) == expected
    assert "nothing was done" in spray(*job)
    spray("verify", OUT)
    spray("generate", "grid", "--vertices", 400, "--out", "s3://bucket/grid.parquet")
    assert json.loads(spray("info", "s3://bucket/grid.parquet", "--json"))["vertices"] == 400
    assert any(request.query.get("partNumber") == "2" for request in s3.requests)
    assert not any("x-amz-copy-source" in map(str.lower, request.headers) for request in s3.requests)
    assert not [key for key in s3.files() if key.endswith("/")] + s3.open_uploads()


def test_a_graph_that_is_downloaded_opens(s3, edges, expected, tmp_path):
    spray("prepare", edges, "--out", "s3://bucket/graph")
    for name, content in s3.files().items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    assert in_order(api.load(tmp_path / "graph").paths("all").to_table()) == expected


def test_chunks_reach_the_largest_object_within_the_limits():
    sizes = [s3_upload.chunk_bytes(number) for number in range(1, 10_001)]
    assert 5 * 2**20 <= min(sizes) <= max(sizes) <= 5 * 2**30
    assert sum(sizes) >= 5 * 2**40
    assert sizes.count(sizes[0]) * sizes[0] > 60 * 2**30  # as far as a store that needs equal ones goes


def test_a_killed_driver_resumes(s3, roads, long_job, undisturbed):
    s3.put("edges/part-0.parquet", roads.read_bytes())
    job = "paths", "s3://bucket/edges/*.parquet", *long_job[2:], "--out", OUT
    with Running(*job, "--workers", 2):
        wait_until(lambda: parts_of(s3.files("out/")))
    for key in ("out/part-0000000016-0000000032-0of1.parquet", "out/mine.bin", "out/sub/part-0-1-0of1.parquet"):
        (Place.of("s3://bucket") / key).draft().begin()
    assert "resuming" in spray(*job, "--workers", 1)
    assert finished_rows(s3.files("out/")) == undisturbed
    assert s3.open_uploads() == ["out/mine.bin", "out/sub/part-0-1-0of1.parquet"]


def test_what_is_not_there_is_a_message(s3, job):
    assert "s3://bucket/nothing" in spray("paths", "s3://bucket/nothing", *job[2:], OUT, status=2)
    assert "s3://no-bucket/x" in spray(*job, "s3://no-bucket/x", status=2)
    assert "'endpoint_overide' is not" in spray(*job, f"{OUT}?endpoint_overide={s3.endpoint}", status=2)
    assert not s3.files()


@pytest.mark.parametrize("fault", [DENIED, SLOW_DOWN, CUT_OFF], ids=str)
@pytest.mark.parametrize("name", ["/part-", "run.json"])
def test_what_cannot_be_read_is_neither_deleted_nor_another_runs(s3, job, impatient, name, fault):
    spray(*job, OUT)
    before = s3.files()
    with s3.failing(lambda request: fault if request.method == "GET" and name in request.key else None):
        said = spray(*job, OUT, status=1)
        with pytest.raises(StorageError):
            api.load(job[1]).paths("all").write(OUT)
    assert f"cannot read {OUT}/" in said
    assert "--overwrite" not in said
    assert s3.files() == before


@pytest.mark.parametrize("name", ["graph.json", "arcs.arrays", "edges.parquet"])
def test_an_input_that_cannot_be_read_is_not_damaged(s3, job, impatient, name):
    s3.put("edges.parquet", job[1].read_bytes())
    spray("prepare", "s3://bucket/edges.parquet", "--out", "s3://bucket/graph")
    graph = "s3://bucket/edges.parquet" if name == "edges.parquet" else "s3://bucket/graph"
    with s3.failing(lambda request: SLOW_DOWN if request.method == "GET" and name in request.key else None):
        said = spray("paths", graph, *job[2:], OUT, status=1)
    assert "503 SlowDown" in said
    assert "damaged" not in said


def test_no_refused_read_of_an_input_is_passed_over(s3, tmp_path):
    """Not even of a column that is read only for a warning."""
    pq.write_table(pa.table({"src": [1, 2], "dst": [2, 3], "w": ["5 km", "7 km"]}), tmp_path / "edges.parquet")
    s3.put("edges.parquet", (tmp_path / "edges.parquet").read_bytes())
    api.load("s3://bucket/edges.parquet").close()
    for refused in range(len(s3.requests)):
        once = s3.failing(lambda request, refused=refused: DENIED if len(s3.requests) == refused + 1 else None)
        with once, pytest.raises(api.SprayError, match="HTTP 403"):
            api.load("s3://bucket/edges.parquet")
    with s3.failing(lambda request: DENIED):
        assert "HTTP 403" in spray("info", "s3://bucket/edges.parquet", status=2)


def test_a_job_outlasts_faults_that_pass(s3, job, expected, small_chunks):
    draw, faults = random.Random(12), [SLOW_DOWN, BROKEN, UNANSWERED, CUT_OFF] + [None] * 8
    s3.put("edges.parquet", job[1].read_bytes())
    with s3.failing(lambda request: draw.choice(faults)):
        spray("prepare", "s3://bucket/edges.parquet", "--out", "s3://bucket/graph")
        spray("paths", "s3://bucket/graph", *job[2:], OUT)
        spray("verify", OUT)
    assert finished_rows(s3.files("out/")) == expected
    assert not s3.open_uploads()


def test_workers_retry_as_the_driver_does(s3, tmp_path):
    """Random floats make parts so large that the workers upload them themselves."""
    draw, tries = random.Random(1), Counter()
    edges = write_edges(tmp_path / "edges.parquet", [(u, v, draw.random()) for u, v, _ in grid_edges(220)])

    def throttle(request):
        if request.query.get("partNumber") == "1":
            tries[request.key] += 1
            return SLOW_DOWN if tries[request.key] <= 4 else None

    with s3.failing(throttle):
        spray("paths", edges, "--sources", "0..31", "--sum", "weight", "--workers", 2, "--out", OUT)
    files = s3.files("out/")
    assert tries == {f"out/{name}": 5 for name in parts_of(files)}
    assert run_in(files)["workers"] == 2
    assert len(finished_rows(files)) == 32 * 220**2
    assert not s3.open_uploads()


def test_a_batch_whose_upload_fails_is_redone(s3, job, expected, impatient, small_chunks):
    tries = Counter()

    def fail_twice(request):
        if request.carries_a_part and request.query.get("partNumber", "1") == "1":
            tries[request.key] += 1
            return SLOW_DOWN if tries[request.key] <= 2 else None

    with s3.failing(fail_twice):
        spray(*job, OUT)
    assert list(tries.values()) == [3, 3, 3]
    assert finished_rows(s3.files("out/")) == expected
    assert not s3.open_uploads()


@pytest.mark.parametrize("step", ["partNumber", "uploadId"])
def test_a_run_that_fails_leaves_no_upload_and_no_half_part(s3, job, impatient, small_chunks, step):
    def rule(request):
        if "uploads" in request.query and request.method == "GET":  # which not all credentials may
            return DENIED
        is_step = step in request.query and request.method == {"partNumber": "PUT", "uploadId": "POST"}[step]
        return SLOW_DOWN if is_step and "0000000032-0of" in request.key else None

    with s3.failing(rule), pytest.raises(StorageUnavailable):
        api.load(job[1]).paths("all").write(OUT)
    assert list(parts_of(s3.files("out/"))) == ["part-0000000000-0000000016-0of1.parquet"]
    assert not s3.open_uploads()


def test_an_old_result_stays_if_no_new_part_can_be_written(s3, job):
    spray(*job, OUT)
    before = s3.files()
    with s3.failing(lambda request: DENIED if request.carries_a_part else None):
        spray(*job, OUT, "--reverse", "--overwrite", status=1)
    assert s3.files() == before
    assert not s3.open_uploads()


@pytest.mark.parametrize("out", ["users/me", "users/me/runs/1"])
def test_access_to_a_prefix_is_enough(s3, job, expected, out):
    def policy(request):
        """As S3 does, it denies a missing key to those who may not list the bucket."""
        is_missing = request.method in ("GET", "HEAD") and request.key and request.key not in s3.bucket.keys
        is_bucket_wide = request.method == "GET" and "uploads" in request.query
        return DENIED if is_missing or is_bucket_wide or not request.subject.startswith("users/me/") else None

    with s3.failing(policy):
        spray(*job, f"s3://bucket/{out}", "--cutoff", 1)
        spray(*job, f"s3://bucket/{out}", "--overwrite")
        spray("verify", f"s3://bucket/{out}")
        assert finished_rows(s3.files(f"{out}/")) == expected
        s3.restore({})
        spray("prepare", job[1], "--out", f"s3://bucket/{out}")
        spray("info", f"s3://bucket/{out}")
        assert "cannot be written to" in spray(*job, "s3://bucket/users/you", status=2)


@pytest.mark.parametrize("key", ["run#7", "my run", "at=12%3A30", "50%", "a+b&c=d", "why?", "é@[1]"])
def test_a_key_is_taken_literally(s3, job, expected, key):
    s3.put(f"in/{key}/{key}.parquet", job[1].read_bytes())
    spray("paths", f"s3://bucket/in/{key}", *job[2:], f"s3://bucket/{key}")
    assert finished_rows(s3.files(f"{key}/")) == expected
    assert "nothing was done" in spray("paths", f"s3://bucket/in/{key}/{key}.parquet", *job[2:], f"s3://bucket/{key}")


@pytest.mark.parametrize("glob", ["e?.csv", "e[13].csv", "e[!1].csv", "*/e1.csv", "**/e?.csv", "d?"])
def test_a_glob_matches_as_on_disk(s3, tmp_path, glob):
    for number, name in enumerate(["e1.csv", "e2.csv", "e3.csv", "e10.csv", "d1/e1.csv", "d2/deep/e2.csv"]):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"src,dst,weight\n0,{number + 1},1\n")
        s3.put(f"in/{name}", (tmp_path / name).read_bytes())
    here, there = (api.load(f"{root}/{glob}").mst().to_table() for root in (tmp_path, "s3://bucket/in"))
    assert in_order(there) == in_order(here)


def test_options_and_credentials_in_an_address(s3, job, monkeypatch):
    s3.put("in/e1.parquet", job[1].read_bytes())
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY"):
        monkeypatch.delenv(f"AWS_{name}")
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{s3.endpoint}/elsewhere")
    address = "s3://me:se%2Fcret@bucket/{}?endpoint_override=" + s3.endpoint + "&scheme=http&region=eu-west-1"
    said = spray("paths", address.format("in/e?.parquet"), *job[2:], address.format("out"))
    said += spray("verify", address.format("out"))
    assert all("Credential=me/" in request.headers["Authorization"] for request in s3.requests)
    assert f"?endpoint_override={s3.endpoint}" in run_in(s3.files("out/"))["graph"]["edges"]
    assert "cret" not in said + json.dumps(run_in(s3.files("out/")))


def test_format_1_with_its_folder_markers_resumes(s3):
    samples = ROOT / "tests" / "fixtures" / "format-1"
    for name, folder in (("graph", samples / "integers-graph"), ("out", samples / "integers-trees")):
        files = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
        s3.restore(files | {"": b""}, f"{name}/")
    expected = finished_rows({name: content for name, content in s3.files("out/").items() if name})
    for name in ("_SUCCESS", max(parts_of(s3.files("out/")))):
        Place.of(f"{OUT}/{name}").remove()
    s3.put("out/_meta/draft-0123456789ab/", b"")
    assert "resuming" in spray("paths", "s3://bucket/graph", "--sources", "all", "--out", OUT)
    assert finished_rows({name: content for name, content in s3.files("out/").items() if name}) == expected
