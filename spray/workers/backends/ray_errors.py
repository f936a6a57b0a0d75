"""What Ray's errors mean to a job: a loss that redoing the work mends, or a failure with a cure of its own."""

import contextlib
from collections.abc import Iterator

from spray.errors import SprayError, option, printable
from spray.workers.losses import WorkerLost


class ActorDied(WorkerLost):
    """The actor that was called is gone, and not merely something that it asked for."""


@contextlib.contextmanager
def translated() -> Iterator[None]:
    """Raise what a worker raised as itself, and Ray's own errors as spray's."""
    from ray import exceptions

    try:
        yield
    except exceptions.RayTaskError as error:
        if isinstance(error.cause, exceptions.RayError):
            lost = WorkerLost("a Ray worker died, and with it what it was passing to another")
            raise _failure(error.cause) or lost from None
        error.cause.add_note(f"In a worker:\n{error}")
        raise error.cause from None
    except exceptions.OutOfMemoryError:
        raise ActorDied("Ray ended a worker because its node ran out of memory") from None
    except exceptions.RayError as error:
        raise _failure(error) or ActorDied(f"a Ray worker died ({_last_line(error)})") from None


def _failure(error: Exception) -> SprayError | None:
    """None if the error says only that a process or a node is gone."""
    from ray import exceptions

    if isinstance(error, exceptions.OutOfDiskError):
        return SprayError(
            "the disk is full on a Ray node: there is no room in Ray's temporary folder for what its object store "
            "spills. Free some space there, or give the nodes larger disks"
        )
    if isinstance(error, exceptions.ObjectStoreFullError):
        return SprayError(
            "Ray's object store is full on a node, and cannot spill",
            f"raise {option('shards')}, or Ray's --object-store-memory",
        )
    if isinstance(error, exceptions.RuntimeEnvSetupError):
        return SprayError(f"a node could not set up the job's environment: {error}")
    if isinstance(error, exceptions.RayActorError) and error.actor_init_failed:
        return SprayError(
            f"a worker could not start on its node ({_last_line(error)})", "install spray's dependencies on every node"
        )
    losses = (
        exceptions.RayActorError,
        exceptions.ActorUnschedulableError,
        exceptions.ActorPlacementGroupRemoved,
        exceptions.WorkerCrashedError,
        exceptions.NodeDiedError,
        exceptions.LocalRayletDiedError,
        exceptions.ObjectLostError,
        exceptions.OutOfMemoryError,
        exceptions.TaskCancelledError,
    )
    return None if isinstance(error, losses) else SprayError(f"Ray failed: {type(error).__name__}: {_last_line(error)}")


def _last_line(error: Exception) -> str:
    return printable(str(error).strip().rpartition("\n")[2])[:160]
