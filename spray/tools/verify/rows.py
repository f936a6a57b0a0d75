"""A result's rows as plain arrays, with vertices in place of ids, and the words for a wrong one."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import to_numpy, whole
from spray.errors import printable, quoted, so_many
from spray.progress import tracking
from spray.store.results import META
from spray.tools.verify.folder import Fault, Folder, RowGroup
from spray.tools.verify.graph import PlainGraph

ID_COLUMNS = ("source", "target", "parent", "src", "dst", "vertex", "vertices")
_KEYS = ("pair", "source", "target", "src", "dst", "vertex")
_DISTANCES = ("distance", "weight", "total_distance", "max_distance")

#: How many sources are recomputed where no certificate holds, unless the user says.
_SEARCHES = 50
#: Or, where every source adds to a value, as many as visit this many arcs: a few seconds' work.
_CHEAP_ARCS = 50_000_000

#: Which rows are wrong in one way, and what to say of one of them.
Test = tuple[Array, Callable[[int], str]]


@dataclass(frozen=True)
class Rows:
    #: Each one's row in the result, counting through all the parts.
    at: Array
    #: What stands in a null's place is 0.
    values: dict[str, Array]
    valid: dict[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __len__(self) -> int:
        return len(self.at)

    def select(self, rows: Array | slice) -> "Rows":
        values, valid = ({name: own[rows] for name, own in side.items()} for side in (self.values, self.valid))
        return Rows(self.at[rows], values, valid)

    def arrays(self) -> list[Array]:
        return [self.at, *(side[name] for side in (self.values, self.valid) for name in sorted(side))]

    def with_column(self, name: str, values: Array) -> "Rows":
        return Rows(self.at, self.values | {name: values}, self.valid | {name: np.ones(len(values), np.bool_)})

    @staticmethod
    def joined(some: Sequence["Rows"]) -> "Rows":
        values = {name: np.concatenate([rows[name] for rows in some]) for name in some[0].values}
        valid = {name: np.concatenate([rows.valid[name] for rows in some]) for name in values}
        return Rows(np.concatenate([rows.at for rows in some]), values, valid)


Tests = Callable[[Rows], Iterable[Test]]


class Reader:
    """Reads a folder in a graph's terms."""

    def __init__(self, folder: Folder, graph: PlainGraph, sample: int | None) -> None:
        """`sample` is the user's."""
        self.folder, self.graph, self.sample = folder, graph, sample
        self.limit, self.searches = graph.limit(folder.query["cutoff"]), sample or _SEARCHES
        self.many_searches = sample or max(_SEARCHES, _CHEAP_ARCS // (len(graph.tail) + graph.size + 5000))

    def listed(self, name: str, *ids: str, numbers: dict[str, np.dtype] | None = None) -> list[Array]:
        """Some columns of a list that the run keeps, or none if it keeps no such list."""
        if (table := self.folder.listed(name)) is None:
            return []
        place = self.folder.place / META / f"{name}.parquet"

        def where(row: int) -> str:
            return f"{place}, row {row}"

        found = [self.decode(column, table[column], where)[0] for column in ids]
        if name in ("sources", "targets") and (np.diff(found[0]) <= 0).any():
            raise Fault(f"{place} is not the list that spray wrote: its ids do not ascend")
        return found + [_numbers(column, table[column], dtype, where) for column, dtype in (numbers or {}).items()]

    @functools.cached_property
    def sources(self) -> Array:
        return self.listed("sources", "source")[0]

    @functools.cached_property
    def wanted(self) -> Array:
        """Which vertices are targets."""
        targets = self.listed("targets", "target")
        return np.isin(np.arange(self.graph.size), targets) if targets else np.ones(self.graph.size, np.bool_)

    def read_all(self, names: Sequence[str], span: range | None = None) -> Rows:
        """Of one batch, or of all."""
        return Rows.joined([self.nothing(names), *(self.read(group, names) for group in self.folder.groups(span))])

    def numbers(self, name: str, dtype: np.dtype, span: range | None = None) -> Array:
        """The same for a column that may hold no null, and has a type that the graph does not settle."""
        where, groups = self.folder.where, self.folder.groups(span)
        pieces = [_numbers(name, group.read([name])[name], dtype, where, group.start) for group in groups]
        return np.concatenate([np.empty(0, dtype), *pieces])

    def read(self, group: RowGroup, names: Sequence[str]) -> Rows:
        table = group.read(names)
        return self.rows_of({name: table[name] for name in names}, np.arange(group.start, group.start + group.rows))

    def nothing(self, names: Sequence[str]) -> Rows:
        return self.rows_of({name: pa.nulls(0, self._type_of(name)) for name in names}, np.empty(0, np.int64))

    def rows_of(self, columns: dict[str, pa.Array | pa.ChunkedArray], at: Array) -> Rows:
        rows = Rows(at, {}, {})
        for name, column in columns.items():
            rows.values[name], rows.valid[name] = self.decode(name, column, lambda row: self.folder.where(at[row]))
        return rows

    def decode(self, name: str, column: pa.Array | pa.ChunkedArray, where: Callable[[int], str]) -> tuple[Array, Array]:
        """A column's values, and which are not null."""
        column = self.typed(name, column, where)
        valid = to_numpy(column.is_valid()) if column.null_count else np.ones(len(column), np.bool_)
        if column.null_count and name in _KEYS and (name, self.folder.kind) != ("source", "nearest"):
            raise Fault(f"{where(int(valid.argmin()))}: {name} is null")
        values = self.graph.vertices.find(column) if name in ID_COLUMNS else to_numpy(column)
        values = np.where(valid, values, 0) if column.null_count else values
        if name in ID_COLUMNS and values.min(initial=0) < 0:
            row = int(values.argmin())
            raise Fault(f"{where(row)}: {name} has {quoted(column[row].as_py())}, which is not in the graph")
        return values, valid

    def typed(self, name: str, column: pa.Array | pa.ChunkedArray, where: Callable[[int], str]) -> pa.Array:
        """The column in spray's own type, if another writer gave it one that holds the same values."""
        due, found = self._type_of(name), column.type
        found = found.value_type if pa.types.is_dictionary(found) else found
        if pa.types.is_null(found) or all(
            kind(found) == kind(due) for kind in (pa.types.is_integer, pa.types.is_floating)
        ):
            try:
                return whole(column.cast(due))
            except pa.ArrowException:
                pass
        raise Fault(f"{where(0)}: {name} holds {printable(found)} values, and should hold {due}")

    def lists(self, name: str, column: pa.ChunkedArray, at: Array) -> tuple[pa.ChunkedArray, Array]:
        """A column of lists as all their items, and each one's length, which is -1 for a null."""
        if not (pa.types.is_list(column.type) or pa.types.is_large_list(column.type)):
            raise Fault(f"{self.folder.where(at[0])}: {printable(name)} should hold lists")
        lengths = to_numpy(pc.list_value_length(column)).astype(np.int64)
        return pc.list_flatten(column), np.where(to_numpy(column.is_valid()), lengths, -1)

    def shown(self, name: str, value: np.generic) -> str:
        return self.graph.vertices.shown(value.item()) if name in ID_COLUMNS else str(value.item())

    def said(self, rows: Rows, name: str, row: int) -> str:
        return f"{printable(name)} is {self.shown(name, rows[name][row]) if rows.valid[name][row] else 'null'}"

    def differs(self, rows: Rows, name: str, wrong: Array, due: Array) -> Test:
        return wrong, lambda row: f"{self.said(rows, name, row)}, and should be {self.shown(name, due[row])}"

    def objects(self, rows: Rows, name: str, wrong: Array, why: str) -> Test:
        return wrong, lambda row: f"{self.said(rows, name, row)}, {why}"

    def check(self, rows: Rows, tests: Iterable[Test]) -> None:
        """Raise a fault for the first row that fails a test, in the words of the first test that it fails."""
        failed = [
            (int(found[rows.at[found].argmin()]), say) for wrong, say in tests if len(found := wrong.nonzero()[0])
        ]
        if failed:
            row, say = min(failed, key=lambda failure: rows.at[failure[0]])
            known = [name for name in _KEYS if name in rows and rows.valid[name][row]]
            keys = ", ".join(f"{name} {self.shown(name, rows[name][row])}" for name in known)
            raise Fault(f"{self.folder.where(rows.at[row])} ({keys}): {say(row)}")

    def check_by_source(self, searches: int, each: int, read: Callable[[range], Rows], plain: Tests, due: Tests) -> str:
        """Every source has `each` rows. All must pass the `plain` tests, and a sampled source's, `due`."""
        folder, chosen = self.folder, self.sources[draw(len(self.sources), searches)]
        with tracking(folder.total, 0, "sources") as advance:
            for span in folder.batches:
                rows, own = read(span), self.sources[span.start : span.stop]
                self.check(rows, [foreign(rows["source"], own), *plain(rows)])
                if (is_short := np.bincount(np.searchsorted(own, rows["source"]), minlength=len(own)) < each).any():
                    which, source = "the" if each == 1 else "a", self.graph.vertices.shown(own[is_short.argmax()])
                    raise Fault(f"{folder.holder(span.start)}: {which} row of source {source} is missing")
                for places in np.argsort(rows["source"]).reshape(len(own), each)[np.isin(own, chosen)]:
                    self.check(some := rows.select(places), due(some))
                advance(len(span))
        return f"by plain Dijkstra: {len(chosen):,} of {so_many(folder.total, 'source')}"

    def _type_of(self, name: str) -> pa.DataType:
        if name in ID_COLUMNS:
            return self.graph.vertices.ids.type
        if name in self.graph.sums:
            return pa.from_numpy_dtype(self.graph.sums[name].dtype)
        return pa.float64() if name in _DISTANCES and not self.graph.exact else pa.int64()


def _numbers(name: str, column: pa.ChunkedArray, dtype: np.dtype, where: Callable[[int], str], start: int = 0) -> Array:
    """A column as `int64` or `float64`, with no null and no NaN, whose first row is `start`."""
    if not (pa.types.is_floating if dtype == np.float64 else pa.types.is_integer)(column.type):
        raise Fault(f"{where(start)}: {printable(name)} holds {printable(column.type)} values, and should hold {dtype}")
    if (is_missing := to_numpy(column.is_null(nan_is_null=True))).any():
        raise Fault(f"{where(start + int(is_missing.argmax()))}: {printable(name)} is null, or not a number")
    return to_numpy(column).astype(dtype, copy=False)


def doubled(keys: Array) -> Test:
    return repeats(keys), lambda _: "the row is doubled"


def foreign(sources: Array, of_part: Array) -> Test:
    return ~np.isin(sources, of_part), lambda _: "this is not one of the part's sources"


def repeats(keys: Array) -> Array:
    """Which of the keys have come before."""
    again = np.ones(len(keys), np.bool_)
    again[np.unique(keys, return_index=True)[1]] = False
    return again


def draw(count: int, most: int) -> Array:
    """Flags for a seeded sample of at most `most` out of `count` things."""
    chosen = np.zeros(count, np.bool_)
    chosen[np.random.default_rng(0).choice(count, min(most, count), replace=False)] = True
    return chosen
