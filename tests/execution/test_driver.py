"""The driver's loop, on real local workers behind a backend that fails or withholds them to order."""

import threading

import pytest

import spray
from spray.errors import StorageError, StorageUnavailable
from spray.execution.driver import Driver
from spray.workers.backends.local import Processes
from spray.workers.losses import WorkerLost
from spray.workers.worker import Worker
from tests.conftest import SOURCES, TARGETS
from tests.running import in_order, read_result


def failing(monkeypatch, method, errors):
    """The next calls of a worker's `method` do their work, and then raise these errors."""
    work = getattr(Worker, method)

    def work_and_fail(*arguments):
        reply = work(*arguments)
        if errors:
            raise errors.pop(0)
        return reply

    monkeypatch.setattr(Worker, method, work_and_fail)


@pytest.mark.parametrize("method", ["perform", "hold", "write"])
def test_work_is_redone_while_storage_is_unavailable(roads, undisturbed, method, monkeypatch, tmp_path):
    errors = [StorageUnavailable("slow down"), StorageUnavailable("slow down")]
    failing(monkeypatch, method, errors)
    with spray.load(roads, compress="full", workers=1) as graph:
        graph.paths(SOURCES, targets=TARGETS).write(tmp_path)
    assert not errors
    assert read_result(tmp_path) == undisturbed


@pytest.mark.parametrize(("error", "attempts"), [(StorageUnavailable("slow down"), 3), (StorageError("denied"), 1)])
def test_storage_that_does_not_recover_ends_the_run_in_its_own_words(roads, error, attempts, monkeypatch, tmp_path):
    errors = [error] * 10
    failing(monkeypatch, "write", errors)
    with spray.load(roads, workers=1) as graph, pytest.raises(spray.SprayError, match=str(error)):
        graph.paths([1]).write(tmp_path)
    assert 10 - len(errors) == attempts


def test_a_batch_does_not_wait_for_its_lost_worker(roads, undisturbed, monkeypatch):
    """Worker 1 is lost with its first batch, after worker 0 has run out of others, and never comes back."""
    run, try_start, lost, is_idle = Processes.run, Processes.try_start, [], threading.Event()
    has_taken = threading.Event()

    def run_or_lose(backend, calls):
        if any(call.function is Worker.step for call in calls.values()):
            if 1 in calls:
                has_taken.set()
                assert is_idle.wait(120)
                lost.append(1)
                raise WorkerLost("its node is gone")
            assert has_taken.wait(120)
        return run(backend, calls)

    def await_return(driver, wait=Driver._await_return):
        is_idle.set()
        wait(driver)

    monkeypatch.setattr(Processes, "run", run_or_lose)
    monkeypatch.setattr(Processes, "try_start", lambda *given: list(given[1]) != lost and try_start(*given))
    monkeypatch.setattr(Driver, "_await_return", await_return)
    with spray.load(roads, compress="full", workers=2) as graph:
        assert in_order(graph.paths(SOURCES, targets=TARGETS).to_table()) == undisturbed
    assert lost == [1]
