"""Runs a stage of preparation on the workers: on each piece of the edge list, or for each shard."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Concatenate, ParamSpec, TypeVar

from spray.context.context import Context, Facts
from spray.inputs.edges.edge_lists import Piece
from spray.preparation.shuffle import Recipe
from spray.progress import stage
from spray.workers.backends.base import Backend
from spray.workers.files import Destination
from spray.workers.transfer import all_see, all_share, collect
from spray.workers.worker import Call, Worker, call

Given = ParamSpec("Given")
Reply = TypeVar("Reply")


@dataclass
class Stages:
    backend: Backend
    workers: range
    pieces: list[Piece]
    recipe: Recipe

    def each_piece(
        self,
        task: Callable[Concatenate[Worker, Recipe, Piece, Given], Reply],
        *given: Given.args,
        **named: Given.kwargs,
    ) -> Iterator[Reply]:
        with stage("reading the edges") as advance:
            for start in range(0, len(self.pieces), len(self.workers)):
                turn = enumerate(self.pieces[start : start + len(self.workers)])
                calls = {at: call(task, self.recipe, self._for(at, piece), *given, **named) for at, piece in turn}
                replies = self.backend.run(calls)
                advance(len(calls) / len(self.pieces))
                yield from (replies[worker] for worker in calls)

    def _for(self, worker: int, piece: Piece) -> Piece:
        return piece if piece.place is None or all_see(self.backend, [worker], piece.place) else piece.shipped()

    def first(self, work: Call[Reply]) -> Reply:
        with stage("cutting the graph into shards"):
            return self.backend.run({0: work})[0]

    def everywhere(self, work: Call[None]) -> None:
        self.backend.run(dict.fromkeys(self.workers, work))


def save_each(
    context: Context,
    backend: Backend,
    workers: Sequence[int],
    arcs: int,
    count: int,
    call_for: Callable[[Destination, int], Call[Facts]],
    advance: Callable[[float], None],
) -> list[Facts]:
    """Make so many files of a graph of so many `arcs`, one to a worker at a time, and return the facts of each.

    A call is made only as its turn comes. `advance` is told of each share of the work that is done.
    """
    to, saved = context.destination(backend, arcs), []
    if not all_share(backend, workers, to.folder, to.prefix):
        to = replace(to, way="driver")
    for start in range(0, count, len(workers)):
        calls = {worker: call_for(to, number) for worker, number in zip(workers, range(start, count), strict=False)}
        replies = backend.run(calls)
        for worker in calls:
            saved.append(facts := replies[worker])
            if to.way == "driver":
                collect(backend, worker, to.folder, facts.file)
            context.adopt(facts.file)
        advance(len(calls) / count)
    return saved
