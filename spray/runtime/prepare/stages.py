"""Runs a stage of preparation on the workers: on each piece of the edge list, on one worker, or on all."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from spray.inputs.edge_lists import EdgeList, Piece
from spray.runtime.backends.base import Backend
from spray.runtime.prepare.shuffle import Recipe
from spray.runtime.transfer import all_see


@dataclass
class Stages:
    backend: Backend
    workers: range
    edges: EdgeList
    recipe: Recipe

    def each_piece(self, task: Any, *arguments: Any) -> Iterator[Any]:
        pieces, workers = self.edges.pieces, self.workers
        for start in range(0, len(pieces), len(workers)):
            turn = enumerate(pieces[start : start + len(workers)])
            calls = {at: ("perform", task, self.recipe, self._for(at, piece), *arguments) for at, piece in turn}
            replies = self.backend.run(calls)
            yield from (replies[worker] for worker in calls)

    def _for(self, worker: int, piece: Piece) -> Piece:
        return piece if piece.place is None or all_see(self.backend, [worker], piece.place) else piece.shipped()

    def first(self, task: Any, *arguments: Any) -> Any:
        return self.backend.run({0: ("perform", task, *arguments)})[0]

    def everywhere(self, task: Any, *arguments: Any) -> None:
        self.backend.run(dict.fromkeys(self.workers, ("perform", task, *arguments)))
