"""A piece of an edge list: what one worker reads, converts and checks."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow
from spray.errors import InputError, quoted
from spray.inputs import casting
from spray.inputs.blocks import Block
from spray.kernels.compiler import Array
from spray.store.places import Place


@dataclass(frozen=True)
class Edges:
    """The valid rows of a piece."""

    src: pa.Array
    dst: pa.Array
    weight: Array
    #: Each row's number in the whole input, from 0, dropped rows counted.
    edge: Array
    sums: dict[str, Array]
    dropped: int
    #: The refusal for the first negative weight, for the caller to raise unless it takes those.
    negative: str | None


@dataclass(frozen=True)
class Conversion:
    """What the columns of every piece become. They come as src, dst, any weight, then the sums."""

    id_type: pa.DataType
    weighted: bool
    float_weights: bool
    float_sums: dict[str, bool]
    drop_invalid: bool


@dataclass(frozen=True)
class Piece:
    block: Block
    #: What its file calls the block's columns.
    names: tuple[str, ...]
    first_edge: int
    conversion: Conversion

    @property
    def rows(self) -> int:
        return self.block.rows

    @property
    def place(self) -> Place | None:
        """The file that a worker must be able to see; None if the piece carries its data."""
        return None if self.block.stored is None else self.block.stored.place

    def shipped(self) -> "Piece":
        """The same piece carrying its data, for a worker that cannot see `place`."""
        return self if self.place is None else replace(self, block=self.block.held())

    def read(self, keep_negative: bool) -> Edges:
        """Read and check the rows. Those with a negative weight are kept, or left out and counted."""
        conversion = self.conversion
        columns = self.block.load()
        src, dst = (casting.as_ids(column, conversion.id_type) for column in columns[:2])
        faults = [casting.null_mask(src), casting.null_mask(dst)]
        below_zero = None
        if conversion.weighted:
            weight, bad = casting.as_numbers(columns[2], conversion.float_weights)
            if not weight.min() >= 0:
                bad = casting.either(bad, weight == -np.inf)
                below_zero = weight < 0
            faults.append(bad)
        else:
            weight = np.ones(self.rows, np.int64)
        sums = {}
        for (name, floating), column in zip(conversion.float_sums.items(), columns[len(faults) :], strict=True):
            sums[name], bad = casting.as_numbers(column, floating)
            faults.append(casting.either(bad, np.isinf(sums[name])) if floating else bad)

        drop = self._invalid_rows(columns, faults)
        negative = None
        if below_zero is not None:
            negative = self._negative(columns[2], below_zero if drop is None else below_zero & ~drop)
            drop = drop if keep_negative else casting.either(drop, below_zero)
        edge = np.arange(self.first_edge, self.first_edge + self.rows, dtype=np.int64)
        if drop is not None:
            keep = ~drop
            src, dst = src.filter(to_arrow(keep)), dst.filter(to_arrow(keep))
            weight, edge, sums = weight[keep], edge[keep], {name: sums[name][keep] for name in sums}
        return Edges(src, dst, weight, edge, sums, self.rows - len(edge), negative)

    def _invalid_rows(self, columns: list[pa.Array], faults: list[Array | None]) -> Array | None:
        found = {at: bad for at, bad in enumerate(faults) if bad is not None and bad.any()}
        if not found:
            return None
        if self.conversion.drop_invalid:
            return np.logical_or.reduce(list(found.values()))
        row, at = min((int(bad.argmax()), at) for at, bad in found.items())
        unparsed_row, text = self.block.unparsed.get(at, (-1, ""))
        value = text if unparsed_row == row else casting.value_at(columns[at], row)
        if at < 2:
            fault = casting.id_fault(value, self.conversion.id_type)
        else:
            fault = casting.number_fault(value, "weight" if at == 2 and self.conversion.weighted else "value")
        raise InputError(f"{self.block.origin.at(row, self.names[at])}: {fault}, or skip such rows with --drop-invalid")

    def _negative(self, weights: pa.Array, below_zero: Array) -> str | None:
        if not below_zero.any():
            return None
        row = int(below_zero.argmax())
        return (
            f"{self.block.origin.at(row, self.names[2])}: the weight {quoted(casting.value_at(weights, row))} "
            "is negative, and shortest paths need weights of zero or more; correct it, "
            "or skip such rows with --drop-invalid"
        )
