"""OMX, the Open Matrix format: an HDF5 file with matrices under `/data`, and their zones' ids under `/lookup`."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError, quoted
from spray.inputs import blocks
from spray.inputs.blocks import Block, Column, InputTable, MemoryTable, reading
from spray.inputs.memory_limit import ROW_BYTES, check_room

if TYPE_CHECKING:
    import h5py

MAGIC = b"\x89HDF\r\n\x1a\n"


@dataclass
class OmxFile(InputTable):
    """Its columns are its matrices."""

    open: Callable[[], pa.NativeFile]
    shapes: dict[str, tuple[int, int]]
    #: The length of each mapping.
    lengths: dict[str, int]

    @staticmethod
    def of(name: str, open_file: Callable[[], pa.NativeFile], memory: int | None) -> "OmxFile":
        with _opened(name, open_file) as file:
            shapes = {label: own.shape for label, own in _datasets(file, "data", 2, "biuf").items()}
            lengths = {label: len(own) for label, own in _datasets(file, "lookup", 1, "iufSO").items()}
        if not shapes:
            raise InputError(f"{name} is HDF5, but has no matrix of numbers under /data", "save it as OMX")
        zones = max(map(max, shapes.values()))
        check_room(f"{name} declares {zones:,} zones", zones * ROW_BYTES, memory)
        columns = [Column(label, pa.float64(), numeric=True) for label in shapes]
        return OmxFile(name, columns, 1, open_file, shapes, lengths, memory=memory, nouns=("matrix", "matrices"))

    def blocks(self, columns: Sequence[Column]) -> list[Block]:
        raise InputError(f"{self.name} is an OMX file, and has no rows", "give it apart from tables of pairs")

    def mappings(self, length: int) -> InputTable:
        """Those of one length, as the columns of a table."""
        columns = [Column(name, pa.null(), numeric=False) for name, own in self.lengths.items() if own == length]
        return MemoryTable(self.name, columns, 0, lambda names: [], nouns=("mapping", "mappings"))

    def zones(self, mapping: str) -> list[object]:
        with _opened(self.name, self.open) as file:
            ids = file["lookup"][mapping][()].tolist()
        return [id_.decode(errors="replace").strip() if isinstance(id_, bytes) else id_ for id_ in ids]

    def has_floats(self, matrix: str) -> bool:
        with _opened(self.name, self.open) as file:
            return bool(file["data"][matrix].dtype.kind == "f")

    def strips(self, matrix: str) -> Iterator[tuple[int, Array, Array | None]]:
        """The matrix, some rows at a time: the first one's number, their cells, and which the file marks as missing."""
        with _opened(self.name, self.open) as file:
            cells = file["data"][matrix]
            (rows, width), height = cells.shape, cells.chunks[0] if cells.chunks else 1
            # Whole chunks, so that none is decompressed twice.
            step = max(blocks.BLOCK_ROWS // max(width * height, 1), 1) * height
            what = f"{self.name}: the matrix {quoted(matrix)} is stored {height:,} rows at a time"
            check_room(what, min(step, rows) * width * ROW_BYTES, self.memory, "write it in smaller chunks")
            missing = np.ravel(cells.attrs.get("NA", []))
            is_marked = len(missing) == 1 and missing.dtype.kind in "iuf" and missing[0] != 0
            for first in range(0, rows if width else 0, step):
                values = cells[first : first + step].ravel()
                dtype = {"f": np.float64, "u": np.uint64}.get(values.dtype.kind, np.int64)
                yield first, values.astype(dtype, copy=False), values == missing[0] if is_marked else None


@contextlib.contextmanager
def _opened(name: str, open_file: Callable[[], pa.NativeFile]) -> Iterator["h5py.File"]:
    try:
        import h5py
    except ImportError:
        raise InputError(f"{name} is an OMX file, which needs spray's extra 'omx'", "run: pip install h5py") from None
    with reading(name, "OMX", KeyError, RuntimeError, ValueError), open_file() as source, h5py.File(source) as file:
        yield file


def _datasets(file: "h5py.File", group: str, dimensions: int, kinds: str) -> dict[str, "h5py.Dataset"]:
    members = file[group].items() if hasattr(file.get(group), "items") else ()
    return {name: own for name, own in members if getattr(own, "ndim", 0) == dimensions and own.dtype.kind in kinds}
