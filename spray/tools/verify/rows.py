"""A result's rows as plain arrays, with vertices in place of ids, and the words for a wrong one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import to_numpy, whole
from spray.errors import printable, quoted
from spray.store.results import META
from spray.tools.verify.folder import Fault, Folder, Group
from spray.tools.verify.graph import Graph

ID_COLUMNS = ("source", "target", "parent", "src", "dst", "vertex", "vertices")
_KEYS = ("pair", "source", "target", "src", "dst", "vertex")
_DISTANCES = ("distance", "weight", "total_distance", "max_distance")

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


class Reader:
    """Reads a folder in a graph's terms."""

    def __init__(self, folder: Folder, graph: Graph) -> None:
        self.folder, self.graph = folder, graph
        self.limit = graph.limit(folder.query["cutoff"])

    def listed(self, name: str, column: str) -> Array | None:
        """The vertices in one of the lists that the run keeps."""
        if (table := self.folder.listed(name)) is None:
            return None
        where = f"{self.folder.place / META / name}.parquet"
        vertices = self.decode(column, table[column], lambda row: f"{where}, row {row}")[0]
        if name != "pairs" and (np.diff(vertices) <= 0).any():
            raise Fault(f"{where} is not the list that spray wrote: its ids do not ascend")
        return vertices

    def wanted(self) -> Array:
        """Which vertices are targets."""
        targets = self.listed("targets", "target")
        return np.ones(self.graph.size, np.bool_) if targets is None else np.isin(np.arange(self.graph.size), targets)

    def read(self, group: Group, names: Sequence[str]) -> Rows:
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

    def _type_of(self, name: str) -> pa.DataType:
        if name in ID_COLUMNS:
            return self.graph.vertices.ids.type
        if name in self.graph.sums:
            return pa.from_numpy_dtype(self.graph.sums[name].dtype)
        return pa.float64() if name in _DISTANCES and not self.graph.exact else pa.int64()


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
