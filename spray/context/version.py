"""A version of a graph."""

from dataclasses import dataclass

from spray.inputs.edges.weights import Weights
from spray.store.manifest import Manifest
from spray.store.prepared import Prepared


@dataclass(frozen=True)
class Version:
    """A graph's shards for one set of weights, kept columns and compression. It never changes.

    Compressing, a new column to add up and new weights each make another, which shares the files that it can.
    A temporary file goes when the last version that names it does.
    """

    prepared: Prepared
    #: The same in versions that have the same edges, and give each id the same shard and number.
    numbering: str
    #: By row, if they are not the edge list's.
    weights: Weights | None = None
    #: The refusal for the edge list's first negative weight, and whether such edges were kept or dropped.
    negative: str | None = None
    keeps_negatives: bool = False
    #: Whether contraction went only as far as the searches of the time repaid.
    is_thrifty: bool = False
    #: Where it is, if it is a graph that `prepare` wrote.
    address: str | None = None

    @property
    def manifest(self) -> Manifest:
        return self.prepared.manifest

    @property
    def has_negatives(self) -> bool:
        return self.negative is not None and self.keeps_negatives
