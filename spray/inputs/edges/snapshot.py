"""Holds an input as it was, so that reading it again gives the same rows or is refused."""

from typing import Any

import pyarrow as pa
import xxhash

from spray.errors import InputError
from spray.inputs import in_memory
from spray.inputs.edges import python_graphs
from spray.inputs.listing import find_files
from spray.inputs.opening import is_path, rereadable
from spray.storage.places import Place

#: Local files up to this size in all are known by their content. Others are known by their size and time.
_HASHED_BYTES = 2**26
_CHUNK_BYTES = 2**20
#: An Arrow table up to this size is copied. A larger one is known by its content.
_COPIED_BYTES = 2**28


class Snapshot:
    def __init__(self, source: Any) -> None:
        """Objects in memory are copied, streams and pipes are read to their end, and paths are made absolute."""
        self.source = _own(source)
        sources = self.source if isinstance(self.source, list) else [self.source]
        self._places = [each for each in sources if isinstance(each, Place)]
        self._stamps: dict[str, Any] | None = None

    def remember(self) -> None:
        """Note what it holds now."""
        self._stamps = self._stamped()

    def check_unchanged(self, cure: str) -> None:
        try:
            now = self._stamped()
        except (InputError, FileNotFoundError):
            now = None
        if now != self._stamps:
            how = "been moved or removed" if now is None else "changed"
            name = self._places[0] if self._places else "the table"
            raise InputError(f"{name} has {how} since the graph was loaded", cure)

    def _stamped(self) -> dict[str, Any]:
        if isinstance(self.source, pa.Table) and self.source.nbytes > _COPIED_BYTES:
            return {"numbers": _hashed_numbers(self.source)}
        files = [found.place for place in self._places for found in find_files(place, [])]
        infos = [file.info() for file in files]
        if all(file.is_local for file in files) and sum(info.size or 0 for info in infos) <= _HASHED_BYTES:
            return {file.address: _hashed(file) for file in files}
        return {file.address: (info.size, info.mtime_ns) for file, info in zip(files, infos, strict=True)}


def _own(source: Any) -> Any:
    source = rereadable(source)
    if table := python_graphs.as_table(source):
        return table
    if isinstance(source, list | tuple) and all(map(is_path, source)):
        return [Place.of(path) for path in source]
    if in_memory.is_instance(source, "pandas", "DataFrame") or in_memory.is_matrix(source):
        return source.copy()
    if isinstance(source, pa.Table) and source.nbytes <= _COPIED_BYTES:
        return pa.Table.from_arrays([in_memory.copied(column) for column in source.columns], schema=source.schema)
    return Place.of(source) if is_path(source) else source


def _hashed_numbers(table: pa.Table) -> int:
    state = xxhash.xxh3_128()
    for column in filter(in_memory.may_be_shared, table.columns):
        for chunk in filter(len, column.chunks):
            state.update(chunk.buffers()[1] or b"")
    return state.intdigest()


def _hashed(place: Place) -> int:
    state = xxhash.xxh3_128()
    with place.open() as file:
        while chunk := file.read_buffer(_CHUNK_BYTES):
            state.update(chunk)
    return state.intdigest()
