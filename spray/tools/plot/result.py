"""Reads the rows of a result folder that a picture needs."""

import functools

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from spray.columns import whole
from spray.errors import InputError, option, printable, quoted
from spray.graph.ids import ID_TYPES, outward_type
from spray.inputs.column_names import folded
from spray.storage.places import Place
from spray.store.parts import Part
from spray.store.results import META, list_parts, missing_spans, read_run

ReadColumns = dict[str, pa.Array]


class SavedResult:
    def __init__(self, folder: Place) -> None:
        self.folder, self.run = folder, read_run(folder)
        self.query, self._parts = self.run["query"], list_parts(folder)
        #: What messages call it.
        self.what = f"a result of {printable(self.query['kind'])}"
        #: How its distances run, as seen from a source.
        self.direction = "to" if self.run["graph"]["options"]["reverse"] else "from"

    @functools.cached_property
    def schema(self) -> pa.Schema:
        if not self._parts:
            raise self._unfinished()
        with (self.folder / self._parts[0].name).open() as file:
            return pq.read_schema(file)

    def listed(self, role: str) -> pa.Array | None:
        """The sources or the targets, if it keeps a list of them."""
        if not (place := self.folder / META / f"{role}s.parquet").exists():
            return None
        with place.open() as file:
            return as_ids(pq.ParquetFile(file).read()[role])

    def sources(self) -> pa.Array:
        if (sources := self.listed("source")) is None:
            raise FileNotFoundError(f"it lacks {META}/sources.parquet")
        if not len(sources):
            raise InputError(f"{self.folder} has no sources, so there is nothing to draw", "give another result")
        return sources

    def choose(self, column: str, choices: list[str]) -> str:
        """The user's `--column`, in any letter case."""
        found = [name for name in choices if name == column] or [n for n in choices if folded(n) == folded(column)]
        if len(found) != 1:
            cure = f"give one of {', '.join(map(quoted, choices))}" if choices else f"leave {option('column')} out"
            raise InputError(f"{self.folder} has no column of numbers {quoted(column)} to colour by", cure)
        return found[0]

    def rows(self, names: list[str], where: tuple[str, pa.Array] | None = None, slot: int | None = None) -> ReadColumns:
        """Some columns: of the rows `where` a column has one of some values, and in the parts of one source's slot."""
        tables = []
        for part in self._parts_of(slot):
            with (self.folder / part.name).open() as file:
                parquet = pq.ParquetFile(file)
                tables.append(parquet.read_row_groups([], names))
                for group in range(parquet.num_row_groups):
                    keep = None
                    if where is not None:
                        keys = parquet.read_row_group(group, [where[0]])[0]
                        keep = pc.is_in(keys.cast(where[1].type), value_set=where[1])
                    if keep is None or pc.any(keep).as_py():
                        table = parquet.read_row_group(group, names)
                        tables.append(table if keep is None else table.filter(keep))
        table = pa.concat_tables(tables, promote_options="permissive")
        return {name: whole(table[name]) for name in names}

    def _parts_of(self, slot: int | None) -> list[Part]:
        if any(slot is None or slot in span for span in missing_spans(self._parts, self.run["total"])):
            raise self._unfinished()
        return [part for part in self._parts if slot is None or part.start <= slot < part.end]

    def _unfinished(self) -> InputError:
        return InputError(f"{self.folder} does not hold these rows yet", "run the command that made it again")


def read_plain_parts(folder: Place, names: list[str]) -> ReadColumns | None:
    """These columns of a folder of parts that no query wrote, such as an assignment's. None if it lacks them."""
    tables = []
    for name in sorted(entry.base_name for entry in folder.entries()) if folder.is_folder() else ():
        if name.startswith("part-") and name.endswith(".parquet"):
            with (folder / name).open() as file:
                tables.append(pq.ParquetFile(file).read(names))
    if not tables or any(table.column_names != names for table in tables):
        return None
    return {name: whole(pa.concat_tables(tables)[name]) for name in names}


def as_ids(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A result's ids, in the type that they have inside spray."""
    return whole(column.cast({outward_type(type_): type_ for type_ in ID_TYPES.values()}.get(column.type, column.type)))
