"""What a graph shares with all that are reweighted from it: its edges, its workers and its order.

They last until the last of those graphs is closed.
"""

import functools
import threading
from typing import Any

from spray.arrays import Array
from spray.columns import to_numpy
from spray.errors import InputError, denial_is_bad_input, option, quoted
from spray.execution.resources import Resources
from spray.inputs.edges.edge_lists import EdgeList
from spray.options import GraphOptions, RunOptions
from spray.preparation.reuse import LikeSource
from spray.preparation.source import EdgeSource, check_fixed
from spray.storage.places import Place
from spray.store.array_files import read_arrays
from spray.store.manifest_file import read_manifest
from spray.store.prepared import Prepared, is_prepared


class Lineage:
    def __init__(self, source: Any, options: GraphOptions, run: RunOptions, folder: Place | None) -> None:
        """Shards are written to `folder`, if one is given."""
        self.resources, self.turn, self.stored = Resources(run), threading.RLock(), prepared_at(source)
        #: The prepared graph whose order is kept, if it has one that ignores the weights.
        self.like: Prepared | None = None
        #: False once contraction in such an order has had to give up.
        self.is_dissectable = True
        self._users: set[object] = set()
        self._source: EdgeSource | None = None
        self._shards: Prepared | None = None
        self._reread: Prepared | None = None
        if self.stored:
            self._shards = self.like = Prepared(self.stored, read_manifest(self.stored))
            check_fixed(self._shards, options)
        elif options.like is None:
            self._source = EdgeSource(source, options, self.resources, folder)
        else:
            if (place := prepared_at(options.like)) is None:
                raise InputError(
                    f"{option('like')} is {quoted(options.like)}", "give a folder that `spray prepare` wrote"
                )
            self.like = Prepared(place, read_manifest(place))
            self._source = LikeSource(source, options, self.resources, folder, self.like)

    @property
    def negative(self) -> str | None:
        """The refusal for the first negative weight in the shards."""
        return self._source.negative if self._source is not None and self._source.has_negatives else None

    def shards(self, sums: tuple[str, ...], negatives: bool) -> Prepared:
        """The first graph's, with these edge columns, and with any negative weights if they are wanted."""
        if not self.stored:
            assert self._source is not None
            self._shards = self._source.shards_with(self._shards, sums, negatives)
        assert self._shards is not None
        for name in sums:
            if name not in self._shards.manifest.sums:
                raise InputError(
                    f"{self.stored} does not keep the column {quoted(name)}", f"prepare it with {option('sum', name)}"
                )
        return self._shards

    def open_edges(self, sums: tuple[str, ...]) -> EdgeList:
        """The edge list again, with these columns."""
        if self.stored or self._source is None:
            raise InputError(
                f"{self.stored} is a prepared graph, which does not keep its edges' rows", "give the edge list"
            )
        return self._source.open_edges(sums)

    def shards_with_spares(self, sums: tuple[str, ...]) -> Prepared:
        """The same, with an arc or a spare for every row. Format 1 kept no spares, so its edges may be read again."""
        shards = self.shards(sums, False)
        if shards.manifest.has_every_row:
            return shards
        self._reread = self._reread or self._read_again(shards)
        return self._reread

    def _read_again(self, old: Prepared) -> Prepared:
        address, fault = old.manifest.edges, "it was made from a table in memory or several files"
        if address is not None:
            options = GraphOptions(
                **{n: v for n, v in old.manifest.options.items() if n in GraphOptions.__dataclass_fields__}
            )
            try:
                source = self._source = LikeSource(address, options, self.resources, None, old)
                shards, fault = source.shards_with(None, tuple(old.manifest.sums), False), f"{address} has changed"
                if source.is_unchanged and shards.manifest.sums == old.manifest.sums:
                    return shards
            except InputError as refusal:
                fault = refusal.fault
        raise InputError(
            f"{old.folder} is of format 1, which kept no loops, parallel edges or closed edges, and its edge list "
            f"cannot be read for them ({fault})",
            "run `spray prepare EDGES --like` on it, and load what that writes",
        )

    @functools.cached_property
    def orders(self) -> dict[int, Array]:
        """By shard: its vertices, first removed first."""
        like = self.like
        return (
            {
                number: to_numpy(read_arrays(like.folder, facts.file)["vertex"])[::-1].copy()
                for number, facts in enumerate(like.manifest.hierarchies)
                if facts.is_dissected
            }
            if like
            else {}
        )

    def join(self) -> object:
        """Return what to `leave` with."""
        self._users.add(user := object())
        return user

    def leave(self, user: object) -> None:
        self._users.discard(user)
        if not self._users:
            try:
                self.resources.close()
            finally:  # the files go after the workers
                if self._source is not None:
                    self._source.close()


def prepared_at(source: Any) -> Place | None:
    """Where `source` is, if it names a prepared graph."""
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        place = Place.of(source)
        with denial_is_bad_input():
            return place if is_prepared(place) else None
    return None
