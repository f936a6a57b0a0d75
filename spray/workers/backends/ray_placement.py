"""Which Ray actor is which worker, while nodes come and go.

A job asks for one actor, with a CPU, for each worker that it wants, and never withdraws the request. Actors
are *spare* until a replica takes them, and it takes them only if they make it whole. If no replica can be
made whole, *stand-ins* fill one up, on nodes that have the memory, until spares arrive to relieve them.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

from spray.errors import GraphClosed, InputError, SprayError, so_many
from spray.kernels.cache import COMPILING
from spray.planning.budget import PROCESS_BYTES
from spray.workers.backends.ray_actor import Actor
from spray.workers.backends.ray_autoscaler import outlook
from spray.workers.backends.ray_connection import CONNECTION
from spray.workers.losses import WorkerLost

#: How long Ray gets to find a free CPU, and to start an actor on one, before a job goes on without it.
FINDING_SECONDS, STARTING_SECONDS = 2, 10
#: How long a job that cannot go on waits with no node coming: at its start, and once it has had workers.
PATIENCE_SECONDS, LATER_PATIENCE_SECONDS = 15, 60
#: How long it waits for nodes that are said to be coming.
LONGEST_WAIT_SECONDS = 1200
_LOOK_SECONDS, _OUTLOOK_SECONDS = 0.02, 1

_log = logging.getLogger("spray")


class Placement:
    def __init__(self) -> None:
        #: The memory that each worker needs.
        self.need = 0.0
        self._actors: dict[int, Actor] = {}
        self._spares: list[Actor] = []
        self._wanted: set[int] = set()
        self._turn, self._is_closed = threading.RLock(), False
        self._aborts = 0
        self._stall: _Stall | None = None
        #: When the spares were last looked at, and when they last changed in a way that earns them more time.
        self._looked = self._changed = 0.0
        self._has_started = self._is_short = self._is_cold = False

    def handle(self, worker: int) -> Any:
        with self._turn:
            if worker not in self._actors:
                raise WorkerLost("a worker was stopped")
            return self._actors[worker].handle

    def start(self, workers: Sequence[int]) -> None:
        aborts = self._aborts
        while not self.try_start(workers, [workers]):
            self._pause(aborts)
        with self._turn:
            for worker, spare in zip(self._stand_ins(workers), self._arrived(), strict=False):
                self._actors[worker].end()
                self._assign(worker, spare)

    def try_start(self, workers: Sequence[int], replicas: Sequence[Sequence[int]]) -> bool:
        self.ask_for([worker for replica in replicas for worker in replica])
        with self._turn:
            self._look()
            missing, arrived = self._missing(workers), self._arrived()
            if len(missing) > len(arrived):
                broken = [replica for replica in replicas if self._missing(replica)]
                if workers != min(broken, key=lambda replica: len(self._missing(replica))):
                    self._disband(workers)  # its CPUs may make that other one whole
                    return False
                if len(broken) < len(replicas):
                    self._tell_numbers()
                    return False
                arrived += self._new_stand_ins(len(missing) - len(arrived))
                if len(missing) > len(arrived):
                    stall, self._stall = self._stall or _Stall(self._has_started), None
                    stall.check(len(workers), self._count(), any(map(_is_starting, self._spares)))
                    self._stall = stall
                    return False
            for worker, actor in zip(missing, arrived, strict=False):
                self._assign(worker, actor)
            self._stall, self._has_started = None, self._has_started or bool(workers)
            self._tell_numbers()
            return True

    def ask_for(self, workers: Sequence[int]) -> None:
        """Ask Ray for those that it has not been asked for, and give it a moment to start them all at once."""
        aborts = self._aborts
        with self._turn:
            if self._is_closed:
                raise GraphClosed()
            new = set(workers) - self._wanted
            for worker in new:
                self._spares.append(Actor())
                self._wanted.add(worker)
                self._changed = time.monotonic()
        while new and not self._is_settled():
            self._pause(aborts)

    def has_relief(self, workers: Sequence[int]) -> bool:
        with self._turn:
            if not self._stand_ins(workers):
                return False
            self._look()
            self._tell_numbers()
            return bool(self._arrived())

    def note_death(self, worker: int, handle: Any) -> None:
        with self._turn:
            if worker in self._actors and self._actors[worker].handle is handle:
                for spare in self._arrived():  # they may have been on the same node
                    spare.greet()
                self._disband([worker])

    def abort(self) -> None:
        self._aborts += 1
        with self._turn:
            actors = [*self._actors.values(), *self._spares]
            self._actors, self._spares, self._wanted, self._stall = {}, [], set(), None
            for actor in actors:
                actor.end()

    def close(self) -> None:
        self._is_closed = True
        self.abort()

    def _pause(self, aborts: int) -> None:
        time.sleep(_LOOK_SECONDS)
        if self._aborts != aborts:
            raise WorkerLost("the job was stopped")

    def _look(self) -> None:
        """Each spare costs a question to Ray's head, so many are looked at seldom."""
        if time.monotonic() - self._looked >= _LOOK_SECONDS * len(self._spares):
            arrived = len(self._arrived())
            for spare in self._spares:
                spare.look()
            if len(self._arrived()) > arrived and any(map(_is_starting, self._spares)):  # the rest get more time
                self._changed = time.monotonic()
            self._looked = time.monotonic()

    def _is_settled(self) -> bool:
        """Whether every spare is up, or has had its time."""
        with self._turn:
            self._look()
            waited = self._looked - self._changed
            return all(
                spare.is_up or waited > (FINDING_SECONDS if spare.is_starved else STARTING_SECONDS)
                for spare in self._spares
            )

    def _missing(self, workers: Sequence[int]) -> list[int]:
        return [worker for worker in workers if worker not in self._actors]

    def _stand_ins(self, workers: Sequence[int]) -> list[int]:
        return [worker for worker in workers if worker in self._actors and self._actors[worker].is_stand_in]

    def _arrived(self) -> list[Actor]:
        return [spare for spare in self._spares if spare.is_up]

    def _count(self) -> int:
        """The CPUs that the job has."""
        return len(self._wanted) - sum(spare.is_starved for spare in self._spares)

    def _assign(self, worker: int, actor: Actor) -> None:
        if not actor.is_stand_in:
            self._spares.remove(actor)
        self._actors[worker] = actor
        if not actor.is_warm and not self._is_cold:
            self._is_cold = True
            _log.info(COMPILING)

    def _disband(self, workers: Sequence[int]) -> None:
        """Their CPUs go to new spares: a process that has been one worker must not be taken for another."""
        for actor in [self._actors.pop(worker) for worker in workers if worker in self._actors]:
            self._changed = time.monotonic()
            if actor.is_stand_in:
                actor.end()
            else:
                self._spares.append(actor)
                actor.restart()

    def _new_stand_ins(self, count: int) -> list[Actor]:
        """So many, or none: if they are not needed yet, or the job's nodes lack the memory."""
        if CONNECTION.is_private or not self._is_settled():
            return []
        tenants = Counter(actor.node for actor in (*self._actors.values(), *self._arrived()))
        starting = {spare.node for spare in self._spares if _is_starting(spare)}
        if not starting.isdisjoint(tenants):  # a stand-in would start no sooner
            return []
        may_intrude = self._has_started and not tenants and not starting
        free = {
            node: resources.get("memory", 0) // (self.need + PROCESS_BYTES) - tenants[node]
            for node, resources in working_nodes().items()
            if node in tenants or may_intrude
        }
        hosts = []
        for _ in range(count):
            host = max(free, key=free.__getitem__, default=None)
            if host is None or free[host] < 1:
                return []
            free[host] -= 1
            hosts.append(host)
        return [Actor(host) for host in hosts]

    def _tell_numbers(self) -> None:
        """Say when the job falls short of workers, and when it no longer is."""
        have, wanted = self._count(), len(self._wanted)
        if have < wanted and not self._is_short and self._looked - self._changed > FINDING_SECONDS:
            self._is_short = True
            _log.warning(
                "going on with CPUs for %d of the %s: the cluster has no more free, and %s. Any that come will be used",
                have,
                so_many(wanted, "worker"),
                outlook(),
            )
        elif self._is_short and len(self._arrived()) == len(self._spares):
            self._is_short = False
            _log.info("the cluster now has a CPU for each of the %s", so_many(wanted, "worker"))


class _Stall:
    """A time in which the job cannot go on."""

    def __init__(self, has_started: bool) -> None:
        self._has_started, self._is_told = has_started, False
        self._began = self._hopeful = self._checked = time.monotonic()

    def check(self, needed: int, have: int, is_starting: bool) -> None:
        """Give up, if it is time to."""
        now = time.monotonic()
        if now - self._checked < _OUTLOOK_SECONDS:
            return
        self._checked, seen = now, None if is_starting else outlook()
        if seen is None or seen.is_node_coming:
            self._hopeful = now
        if seen and seen.is_node_coming and not self._is_told:
            self._is_told = True
            _log.info("waiting for the cluster to add a node")
        patience = LATER_PATIENCE_SECONDS if self._has_started else PATIENCE_SECONDS
        if now - self._hopeful > patience or now - self._began > LONGEST_WAIT_SECONDS:
            why = seen if now - self._hopeful > patience else f"none has come in {LONGEST_WAIT_SECONDS // 60} minutes"
            total = sum(resources["CPU"] for resources in working_nodes().values())
            lack = f"{have} are to be had, with too little memory to share" if have else "none is free"
            raise (SprayError if self._has_started else InputError)(
                f"the cluster cannot place {so_many(needed, 'worker')}: each needs a free CPU, and its nodes have "
                f"{total:.0f} in all, of which {lack}; {why}. Add nodes, and run the same command again"
            )


def working_nodes() -> dict[str, dict[str, float]]:
    """The resources of each live node that has CPUs."""
    import ray

    return {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")}


def _is_starting(spare: Actor) -> bool:
    return not spare.is_up and not spare.is_starved
