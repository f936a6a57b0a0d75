"""The workers and memory that a job may use."""

from collections.abc import Callable
from dataclasses import dataclass, field

from spray.errors import InputError, so_many
from spray.options import shown_size

#: What a worker's process weighs before it holds anything.
PROCESS_BYTES = 250_000_000


@dataclass(frozen=True)
class Budget:
    """What a job may use."""

    workers: int
    #: For all the workers together.
    memory: int
    #: Whether the user chose the number of workers.
    fixed: bool
    #: Whether the workers share one machine, so that fewer of them have more memory each.
    pooled: bool
    #: Whether the driver's own process can be the one worker.
    local: bool
    #: Is told what each worker is about to need, so that a cluster that is short of CPUs knows what may share a node.
    expect: Callable[[float], None] = field(default=lambda needed: None, compare=False)

    def room(self, workers: int) -> int:
        """The memory for each of so many workers."""
        return self.memory // (workers if self.pooled else self.workers)

    def refusal(self, what: str, needed: float, cure: str) -> InputError:
        """`needed` is for one worker."""
        return InputError(
            f"{what} needs about {shown_size(needed)} in one worker, which may use {shown_size(self.room(1))}; {cure}"
        )

    def too_small(self, needed: float, workers: int) -> InputError:
        """For a graph that so many workers cannot hold, since each would need so much."""
        return InputError(
            f"the job needs about {shown_size(needed * workers)} on {so_many(workers, 'worker')}, and may use "
            f"{shown_size(self.room(workers) * workers)}; raise --memory, or spread more --shards over more "
            "--workers on a Ray cluster"
        )

    def workers_for(self, what: str, needed: float, most: int) -> int:
        """How many workers, up to `most`, can each have so much memory."""
        if needed > self.room(1):
            raise self.refusal(what, needed, "raise --memory or --shards")
        self.expect(needed)
        each = needed + (0 if self.fixed else PROCESS_BYTES)
        return max(1, min(most, self.workers, int(self.memory // max(each, 1)) if self.pooled else most))
