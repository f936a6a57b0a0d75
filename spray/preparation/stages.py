"""Runs a stage of preparation on the workers: on each piece of the edge list, on one worker, or on all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from spray.execution.backends.base import Backend, Call
from spray.execution.backends.local import InProcess
from spray.execution.transfer import all_see, save_each
from spray.inputs.edges.edge_lists import EdgeList, Piece
from spray.preparation.shuffle import Recipe
from spray.progress import stage
from spray.storage.places import Place


@dataclass
class Stages:
    backend: Backend
    workers: range
    edges: EdgeList
    recipe: Recipe

    def each_piece(self, task: Any, *arguments: Any, doing: str = "reading the edges") -> Iterator[Any]:
        pieces, workers = self.edges.pieces, self.workers
        with stage(doing) as advance:
            for start in range(0, len(pieces), len(workers)):
                turn = enumerate(pieces[start : start + len(workers)])
                calls = {at: ("perform", task, self.recipe, self._for(at, piece), *arguments) for at, piece in turn}
                replies = self.backend.run(calls)
                advance(len(calls) / len(pieces))
                yield from (replies[worker] for worker in calls)

    def each_shard(self, folder: Place, calls: list[Call]) -> list[Any]:
        return save_in_turns(self.backend, self.workers, folder, len(calls), calls.__getitem__, "building the shards")

    def _for(self, worker: int, piece: Piece) -> Piece:
        return piece if piece.place is None or all_see(self.backend, [worker], piece.place) else piece.shipped()

    def first(self, task: Any, *arguments: Any) -> Any:
        with stage("cutting the graph into shards"):
            return self.backend.run({0: ("perform", task, *arguments)})[0]

    def everywhere(self, task: Any, *arguments: Any) -> None:
        self.backend.run(dict.fromkeys(self.workers, ("perform", task, *arguments)))


def save_in_turns(
    backend: Backend,
    workers: Sequence[int],
    folder: Place,
    shards: int,
    call_for: Callable[[int], Call],
    doing: str,
    seconds: float | None = None,
    takes_advance: bool = False,
) -> list[Any]:
    """`save_each`, as a stage that should take about so many `seconds`. A call is made only as its turn comes.

    A task that `takes_advance` is told, where it runs in this process, whom to tell of its progress.
    """
    facts, tells_itself = [], takes_advance and isinstance(backend, InProcess)
    with stage(doing, seconds) as advance:
        extra = (lambda share: advance(share / shards),) if tells_itself else ()
        for start in range(0, shards, len(workers)):
            turn = range(start, min(start + len(workers), shards))
            facts += save_each(backend, workers, folder, [(*call_for(shard), *extra) for shard in turn])
            advance(0 if tells_itself else len(turn) / shards)
    return facts
