"""Passes things from task to task through an object store, so that the driver holds only their handles.

These are the workers' calls, which a `Replica` makes in turn. One that is a replica by itself needs no store.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from spray.queries.base.task import MergingTask
from spray.workers.backends.base import ObjectStore
from spray.workers.worker import Worker

Step: TypeAlias = Callable[..., Any]


def put_replies(worker: Worker, key: str, store: ObjectStore, give: Step) -> dict[int, Any]:
    return {shard: store.put(give(task)) for shard, task in worker.tasks(key).items()}


def take_all(worker: Worker, key: str, store: ObjectStore, take: Step, handles: list[Any]) -> None:
    take(list(worker.tasks(key).values()), list(map(store.get, handles)))


def broadcast_alone(worker: Worker, key: str, give: Step, take: Step) -> None:
    tasks = list(worker.tasks(key).values())
    take(tasks, list(map(give, tasks)))


def put_joined(worker: Worker, store: ObjectStore, join: Step, handles: list[Any]) -> list[Any]:
    return list(map(store.put, join([_taken(store, handle) for handle in handles])))


def take_own(worker: Worker, key: str, store: ObjectStore, take: Step, handles: dict[int, Any]) -> None:
    for shard, task in worker.tasks(key).items():
        take(task, _taken(store, handles[shard]))


def combine_alone(worker: Worker, key: str, give: Step, join: Step, take: Step) -> None:
    tasks = worker.tasks(key).values()
    for task, own in zip(tasks, join(list(map(give, tasks))), strict=True):
        take(task, own)


def put_pieces(worker: Worker, key: str, store: ObjectStore, own: int) -> dict[int, list[Any]]:
    """The piece at the place `own` is the first that this worker will merge, so it stays here. Its handle is None."""
    handles: dict[int, list[Any]] = {}
    for shard, task in _merging(worker, key).items():
        handles[shard] = []
        for place, piece in enumerate(task.pieces()):
            if place == own:
                task.kept = piece
            handles[shard].append(None if place == own else store.put(piece))
    return handles


def take_pieces(worker: Worker, key: str, store: ObjectStore, sets: list[tuple[Any, ...]]) -> None:
    """Each set has a handle for every shard. It is fetched only once its rows are wanted."""
    tasks = _merging(worker, key)
    kept = {shard: task.kept for shard, task in tasks.items()}
    pieces = ([kept.pop(at) if each is None else _taken(store, each) for at, each in enumerate(own)] for own in sets)
    for task in tasks.values():
        task.kept = None
        task.give_rows_of(pieces if task is tasks[min(tasks)] else ())


def merge_alone(worker: Worker, key: str) -> None:
    first, *others = tasks = list(_merging(worker, key).values())
    first.give_rows_of(map(list, zip(*(task.pieces() for task in tasks), strict=True)))
    for task in others:
        task.give_rows_of(())


def _merging(worker: Worker, key: str) -> dict[int, MergingTask[Any]]:
    return {shard: task for shard, task in worker.tasks(key).items() if isinstance(task, MergingTask)}


def _taken(store: ObjectStore, handle: Any) -> Any:
    value = store.get(handle)
    store.discard(handle)
    return value
