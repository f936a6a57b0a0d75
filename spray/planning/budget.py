"""The workers and memory that a job may use."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from spray.checks import shown_size
from spray.errors import InputError, option, so_many
from spray.planning.machine import SAFE_SHARE

#: What a worker's process weighs before it holds anything.
PROCESS_BYTES = 250_000_000
#: Left to itself, Ray gives so much of a node's memory to its object store.
_STORE_SHARE = 0.3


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
    #: On a cluster, what one worker may use while the others wait for it, if that is more than its share.
    node_memory: int = 0

    @staticmethod
    def of_cluster(nodes: Sequence[Mapping[str, float]], workers: int, memory: int | None, fixed: bool) -> "Budget":
        """`nodes` are Ray's resources of those with CPUs."""
        if memory:
            return Budget(workers, memory, fixed, False, False)
        each = SAFE_SHARE * min(_memory_of(node) / node["CPU"] for node in nodes)
        whole = SAFE_SHARE * min(map(_memory_of, nodes))
        return Budget(workers, int(each * workers), fixed, False, False, node_memory=int(whole))

    @property
    def room_alone(self) -> int:
        """The memory for a step that one worker takes for all."""
        return max(self.room(1), min(self.node_memory, self.memory))

    def room(self, workers: int) -> int:
        """The memory for each of so many workers."""
        return self.memory // (workers if self.pooled else self.workers)

    def refusal(self, what: str, needed: float, cure: str) -> InputError:
        """`needed` is for one worker."""
        return InputError(
            f"{what} needs about {shown_size(needed)} in one worker, which may use {shown_size(self.room(1))}",
            cure,
        )

    def too_small(self, needed: float, workers: int) -> InputError:
        """For a graph that so many workers cannot hold, since each would need so much."""
        return InputError(
            f"the job needs about {shown_size(needed * workers)} on {so_many(workers, 'worker')}, and may use "
            f"{shown_size(self.room(workers) * workers)}",
            f"raise {option('memory')}, or spread more {option('shards')} over more "
            f"{option('workers')} on a Ray cluster",
        )

    def workers_for(self, what: str, needed: float, most: int) -> int:
        """How many workers, up to `most`, can each have so much memory."""
        if needed > self.room(1):
            raise self.refusal(what, needed, f"raise {option('memory')} or {option('shards')}")
        self.expect(needed)
        each = needed + (0 if self.fixed else PROCESS_BYTES)
        return max(1, min(most, self.workers, int(self.memory // max(each, 1)) if self.pooled else most))


def _memory_of(node: Mapping[str, float]) -> float:
    """Less the object store's. Ray's own figure leaves that out, but KubeRay declares the whole pod's."""
    memory, store = node.get("memory", 0), node.get("object_store_memory", 0)
    if "RAY_USAGE_STATS_KUBERAY_IN_USE" in os.environ and memory > store:  # which it sets in every pod
        return memory - store
    # Elsewhere a figure that is larger than Ray would have put beside this store may have been declared so too.
    return min(memory, max(memory - store, store / _STORE_SHARE - store))
