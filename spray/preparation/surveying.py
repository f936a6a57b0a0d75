"""Has the workers go through the blocks of a large text, to learn the types of its columns."""

import functools
from collections.abc import Callable
from typing import Any

from spray.context.context import Context
from spray.inputs.blocks import Block
from spray.workers.losses import redo_if_lost
from spray.workers.transfer import all_see
from spray.workers.worker import Worker, call

#: With fewer rows, the driver is done before workers have started.
WORTH_WORKERS = 5_000_000


def survey(context: Context, examine: Callable[[Block], Any], blocks: list[Block]) -> list[Any]:
    """What `examine` finds in each block, in order. Blocks that the workers cannot see stay with the driver."""
    is_large = sum(block.rows for block in blocks) >= WORTH_WORKERS
    workers = range(context.budget.workers_for("reading text", 0, len(blocks)) if is_large else 1)
    if len(workers) == 1:
        return [examine(block) for block in blocks]
    backend = context.backend(len(workers))

    def take_turn(turn: list[Block]) -> list[Any]:
        backend.start(workers)
        calls = {}
        for worker, block in enumerate(turn):
            place = None if block.stored is None else block.stored.place
            if place is None or all_see(backend, [worker], place):
                calls[worker] = call(_examine, examine, block)
        found = backend.run(calls)
        return [found[worker] if worker in calls else examine(block) for worker, block in enumerate(turn)]

    turns = (blocks[start : start + len(workers)] for start in range(0, len(blocks), len(workers)))
    return [finding for turn in turns for finding in redo_if_lost(functools.partial(take_turn, turn))]


def _examine(worker: Worker, examine: Callable[[Block], Any], block: Block) -> Any:
    return examine(block)
