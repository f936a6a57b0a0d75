"""Fails each call to storage in turn. The rules hold after each, and the same command then finishes."""

import contextlib
import errno
import io
import itertools
import random
import re
import shutil

import pytest

import spray as api
from spray.cli.entry import run
from spray.storage.base import System
from tests.graphs import grid_edges
from tests.running import in_order, spray, write_edges
from tests.storage.faulty_s3 import DENIED, SLOW_DOWN, UNANSWERED
from tests.store.snapshots import finished_rows, parts_of, rows_of, run_in

pytestmark = [pytest.mark.s3, pytest.mark.xdist_group("s3"), pytest.mark.usefixtures("impatient", "small_batches")]

SEED = 12


class OnS3:
    out = "s3://bucket/out"

    def __init__(self, s3):
        self.s3 = s3

    def files(self):
        return self.s3.files("out/")

    def restore(self, files):
        self.s3.restore(files, "out/")

    @contextlib.contextmanager
    def failing(self, is_due, draw):
        fault = draw.choice([DENIED, SLOW_DOWN, UNANSWERED])
        with self.s3.failing(lambda request: fault if is_due() else None):
            yield


class OnDisk:
    def __init__(self, out):
        self.out = out

    def files(self):
        return {str(path.relative_to(self.out)): path.read_bytes() for path in self.out.rglob("*") if path.is_file()}

    def restore(self, files):
        shutil.rmtree(self.out, ignore_errors=True)
        for name, content in files.items():
            (self.out / name).parent.mkdir(parents=True, exist_ok=True)
            (self.out / name).write_bytes(content)

    @contextlib.contextmanager
    def failing(self, is_due, draw):
        call, number = System.call, draw.choice([errno.EACCES, errno.EIO, errno.ESTALE, errno.ENOSPC])

        def fail():
            raise OSError(number, "injected")

        def faulty(system, verb, place, action):
            return call(system, verb, place, fail if place.path.startswith(str(self.out)) and is_due() else action)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(System, "call", faulty)
            yield


@pytest.fixture(params=["disk", "s3"])
def store(request, tmp_path):
    return OnS3(request.getfixturevalue("s3")) if request.param == "s3" else OnDisk(tmp_path / "out")


@pytest.fixture
def edges(tmp_path):
    return write_edges(tmp_path / "edges.parquet", grid_edges(5))


@pytest.fixture
def job(edges, store):
    """A command of two parts."""
    return "paths", edges, "--sources", "all", "--out", store.out


@pytest.fixture
def expected(edges):
    return in_order(api.load(edges).paths("all").to_table())


def fail_each_call(store, command, check_failed, check_finished):
    """A call fails alone, or with all that follow it. Both checks are given the folder's files."""
    before, draw, seen = store.files(), random.Random(SEED), set()
    for failing in itertools.count():
        store.restore(before)
        calls, lasts, said = itertools.count(), draw.random() < 0.3, io.StringIO()

        def is_due(calls=calls, first=failing, lasts=lasts):
            return (number := next(calls)) == first or (lasts and number > first)

        with store.failing(is_due, draw), contextlib.redirect_stderr(said):
            status = run([*map(str, command), "--quiet"])
        files = store.files()
        assert not re.search(
            "overwrite|damaged|missing|another (run|prepared)", said.getvalue().replace(str(store.out), "")
        )
        assert status == 0 or said.getvalue().count("spray: error") == 1
        assert lasts or isinstance(store, OnDisk) or not store.s3.open_uploads()
        check_failed({name: content for name, content in files.items() if "_lease-" not in name}, status)
        state = frozenset((re.sub("[0-9a-f]{12,}", "", name), files[name] == before.get(name)) for name in files)
        if state not in seen:
            seen.add(state)
            spray(*command)
            check_finished(store.files())
        if next(calls) <= failing:
            assert status == 0
            assert failing > 15
            return


def check_new_parts(files, status, expected):
    """Whatever parts there are hold right rows, once each, and `_SUCCESS` is there only with them all."""
    assert "_SUCCESS" in files or status != 0
    if parts_of(files):
        rows = rows_of(files)
        assert rows == expected.filter(
            [source in rows["source"].to_pylist() for source in expected["source"].to_pylist()]
        )
    if "_SUCCESS" in files:
        assert rows_of(files) == expected
        assert run_in(files)["rows"] == len(expected)


def finishes_with(expected):
    def check(files):
        assert finished_rows(files) == expected

    return check


def test_a_run(store, job, expected):
    fail_each_call(store, job, lambda files, status: check_new_parts(files, status, expected), finishes_with(expected))


def test_a_resume(store, job, expected):
    spray(*job)
    files = store.files()
    del files["_SUCCESS"], files[max(parts_of(files))]
    store.restore(files)

    def check(after, status):
        assert parts_of(files).items() <= after.items()
        assert run_in(after)["identity"] == run_in(files)["identity"]
        check_new_parts(after, status, expected)

    fail_each_call(store, job, check, finishes_with(expected))


def test_an_overwrite(store, job, expected):
    spray(*job, "--cutoff", 3, "--targets", "1,2")
    old = store.files()

    def check(files, status):
        if run_in(files) != run_in(old):
            assert "_meta/targets.parquet" not in files
            return check_new_parts(files, status, expected)
        assert status != 0
        assert parts_of(files).items() <= old.items()
        assert "_SUCCESS" not in files or old.items() <= files.items()
        if "_SUCCESS" not in files and isinstance(store, OnS3):
            steps = [each for each in store.s3.requests if each.carries_a_part or each.key == "out/_SUCCESS"]
            assert steps[0].carries_a_part

    fail_each_call(store, (*job, "--overwrite"), check, finishes_with(expected))


def test_an_overwrite_of_the_same_job_never_resumes_half_of_it(tmp_path, edges):
    store = OnDisk(tmp_path / "out")
    job = "paths", edges, "--sources", "all", "--out", store.out
    spray(*job)
    parts = parts_of(store.files())
    store.restore(store.files() | dict(zip(parts, reversed(parts.values()), strict=True)))  # which is wrong

    def check(files):
        assert parts_of(files) == parts

    fail_each_call(store, (*job, "--overwrite"), lambda files, status: status or check(files), check)


def test_preparing_over_a_graph(store, edges, expected):
    def answer():
        with api.load(store.out) as graph:
            return in_order(graph.paths("all").to_table())

    spray("prepare", edges, "--unweighted", "--compress", "none", "--out", store.out)
    old = store.files()

    def check(files, status):
        if files["graph.json"] == old["graph.json"]:
            assert status != 0
            assert old.items() <= files.items()
        else:
            assert answer() == expected

    def check_finished(files):
        assert answer() == expected
        assert len(files) == len(old)

    command = "prepare", edges, "--compress", "none", "--out", store.out, "--overwrite"
    fail_each_call(store, command, check, check_finished)
