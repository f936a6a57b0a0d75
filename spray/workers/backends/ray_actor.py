"""One Ray actor, and the CPU that it is to have.

The CPU is a placement group of one bundle. Ray says of each group whether it has a node, so a job knows
which of its own actors lack a CPU and which are only slow to start, whatever else the cluster is asked for.
A group outlives its actor, and if its node dies it asks the autoscaler for another.
"""

import os
from typing import Any

from spray import platforms
from spray.workers.backends.ray_connection import CONNECTION
from spray.workers.backends.ray_errors import translated
from spray.workers.losses import WorkerLost, note_loss
from spray.workers.worker import Worker


class Actor:
    def __init__(self, host: str | None = None) -> None:
        """With a `host` node it is a stand-in, which shares the CPUs there. A private Ray has room for any actor."""
        import ray

        self.node, self.is_stand_in = host, host is not None
        self._cpu = None if host or CONNECTION.is_private else ray.util.placement_group([{"CPU": 1}])
        #: As of the last `look`: whether it has answered, and whether Ray has found no CPU for it.
        self.is_up = self.is_starved = False
        self.is_warm, self._false_starts = True, 0
        self._launch()

    def look(self) -> None:
        """Find out how far it has got."""
        import ray

        if self.is_up:
            return
        has_answered = bool(ray.wait([self._greeting], timeout=0)[0])
        if self._cpu is not None:
            group = ray.util.placement_group_table(self._cpu)
            self.is_starved, self.node = group["state"] != "CREATED", group["bundles_to_node_id"][0]
        if has_answered:
            try:
                with translated():
                    self.is_warm = ray.get(self._greeting)
                self.is_up, self._false_starts = True, 0
            except WorkerLost as loss:
                self._false_starts += 1
                self.restart()
                note_loss(loss, self._false_starts - 1)

    def greet(self) -> None:
        """It is not up until it answers."""
        self.is_up, self._greeting = False, self.handle.is_warm.remote()

    def restart(self) -> None:
        """Give its CPU to a new process."""
        import ray

        ray.kill(self.handle)
        self._launch()

    def end(self) -> None:
        import ray

        if ray.is_initialized():
            ray.kill(self.handle)
            if self._cpu is not None:
                ray.util.remove_placement_group(self._cpu)

    def _launch(self) -> None:
        import ray
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy, PlacementGroupSchedulingStrategy

        where: Any = "DEFAULT"
        if self._cpu is not None:
            where = PlacementGroupSchedulingStrategy(self._cpu)
        elif self.node:
            where = NodeAffinitySchedulingStrategy(self.node, soft=False)
        home = os.environ.get(platforms.home_variable()) if CONNECTION.is_private else None
        placed = ray.remote(Worker).options(num_cpus=int(self._cpu is not None), scheduling_strategy=where)
        self.handle: Any = placed.remote(alone=True, home=home)
        self.greet()
