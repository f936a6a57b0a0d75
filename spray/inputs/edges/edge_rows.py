"""A piece of an edge list: what one worker reads, converts and checks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, option, quoted
from spray.graph.fingerprint import hash_rows
from spray.inputs import casting
from spray.inputs.blocks import Block
from spray.inputs.edges import directions
from spray.storage.places import Place


class Ways(NamedTuple):
    """By row: whether it runs from `src` to `dst`, whether it runs back, and its weight on the way back."""

    forward: Array
    backward: Array
    back_weight: Array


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
    #: None unless a column gives each row a direction of its own.
    ways: Ways | None = None

    def content_hash(self) -> int:
        """These rows' share of the edge list's hash."""
        columns = [self.src, self.dst, self.weight]
        if self.ways is not None:
            columns += [self.ways.back_weight, self.ways.forward + 2 * self.ways.backward.astype(np.int64)]
        return hash_rows(self.edge, *columns)


@dataclass(frozen=True)
class Conversion:
    """What the columns of every piece become.

    They come as src, dst, any weight, any reverse weight, the sums, and any direction.
    """

    id_type: pa.DataType
    #: How many columns of weights there are: 0, 1 or 2.
    weights: int
    float_weights: bool
    float_sums: dict[str, bool]
    drop_invalid: bool
    #: Whether a sum that is not a number becomes NaN, for the caller to judge, and leaves its row valid.
    sums_may_be_blank: bool = False
    has_oneway: bool = False
    #: What that column's own codes mean.
    directions: dict[str, str] | None = None
    #: Whether a null in a parsed column stands for text that is not a number.
    is_text: bool = False
    #: An unused column that looks like a reverse weight, for a refusal to name.
    likely_reverse_weight: str | None = None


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
        return self if self.place is None else replace(self, block=self.block.loaded())

    def read(self, keep_negative: bool) -> Edges:
        """Read and check the rows. Those with a negative weight are kept, or left out and counted."""
        conversion, block = self.conversion, self.block.loaded()
        columns = block.load()
        src, dst = (casting.as_ids(column, conversion.id_type) for column in columns[:2])
        faults = [casting.null_mask(src), casting.null_mask(dst)]
        weight, below_zero, ways = self._weights(columns[2 : 2 + conversion.weights], faults)
        sums = {}
        for (name, floating), column in zip(conversion.float_sums.items(), columns[len(faults) :], strict=False):
            sums[name], bad = casting.as_numbers(column, floating)
            if conversion.sums_may_be_blank:
                sums[name], bad = np.where(False if bad is None else bad, np.nan, sums[name]), None
            elif floating:
                bad = casting.either(bad, np.isinf(sums[name]))
            faults.append(bad)
        if conversion.has_oneway:
            direction = directions.read_directions(columns[-1], conversion.directions)
            faults.append(direction == directions.INVALID)
            forward, backward = direction & directions.FORWARD > 0, direction & directions.BACKWARD > 0
            if ways is None:
                ways = Ways(forward, backward, weight)
            else:
                ways = Ways(forward & ways.forward, backward & ways.backward, ways.back_weight)

        drop = self._invalid_rows(block, columns, faults)
        negative = None
        if below_zero is not None:
            negative = self._negative(block, columns[2], below_zero if drop is None else below_zero & ~drop)
            drop = drop if keep_negative else casting.either(drop, below_zero)
        edge = np.arange(self.first_edge, self.first_edge + self.rows, dtype=np.int64)
        if drop is not None:
            keep = ~drop
            src, dst = src.filter(to_arrow(keep)), dst.filter(to_arrow(keep))
            weight, edge, sums = weight[keep], edge[keep], {name: sums[name][keep] for name in sums}
            ways = None if ways is None else Ways(*(values[keep] for values in ways))
        return Edges(src, dst, weight, edge, sums, self.rows - len(edge), negative, ways)

    def _weights(self, columns: list[pa.Array], faults: list[Array | None]) -> tuple[Array, Array | None, Ways | None]:
        """The weights, where they are negative, and the ways that two weights leave open. Adds to `faults`."""
        if not columns:
            return np.ones(self.rows, np.int64), None, None
        if len(columns) == 2:
            (weight, forward), (back_weight, backward) = (self._closable(column, faults) for column in columns)
            return weight, None, Ways(forward, backward, back_weight)
        weight, bad = casting.as_numbers(columns[0], self.conversion.float_weights)
        has_negative = not weight.min() >= 0
        faults.append(casting.either(bad, weight == -np.inf) if has_negative else bad)
        return weight, weight < 0 if has_negative else None, None

    def _closable(self, column: pa.Array, faults: list[Array | None]) -> tuple[Array, Array]:
        """Weights, which are 0 where a null or a negative one closes the way, and where it is open."""
        weight, bad = casting.as_numbers(column, self.conversion.float_weights)
        is_open = weight >= 0
        if bad is not None:
            is_null = casting.null_mask(column)
            bad = bad & is_open
            if is_null is not None:
                bad = bad | is_null if self.conversion.is_text else bad & ~is_null
                is_open &= ~is_null
        faults.append(bad)
        return np.where(is_open, weight, 0), is_open

    def _invalid_rows(self, block: Block, columns: list[pa.Array], faults: list[Array | None]) -> Array | None:
        conversion = self.conversion
        found = {at: bad for at, bad in enumerate(faults) if bad is not None and bad.any()}
        if not found:
            return None
        if conversion.drop_invalid:
            return np.logical_or.reduce(list(found.values()))
        row, at = min((int(bad.argmax()), at) for at, bad in found.items())
        unparsed_row, text = block.unparsed.get(at, (-1, ""))
        value = text if unparsed_row == row else casting.value_at(columns[at], row)
        if at < 2:
            fault = casting.id_fault(value, conversion.id_type)
        elif at < 2 + conversion.weights:
            is_missing = value is None or value == "" or value != value
            fault = casting.number_fault(value, "weight") + (self._if_closed() if is_missing else "")
        elif at < 2 + conversion.weights + len(conversion.float_sums):
            fault = casting.number_fault(value, "value")
        else:
            fault = directions.direction_fault(value, conversion.directions)
        raise InputError(
            f"{block.origin.at(row, self.names[at])}: {fault}, or skip such rows with {option('drop_invalid', True)}"
        )

    def _negative(self, block: Block, weights: pa.Array, below_zero: Array) -> str | None:
        if not below_zero.any():
            return None
        row = int(below_zero.argmax())
        return (
            f"{block.origin.at(row, self.names[2])}: the weight {quoted(casting.value_at(weights, row))} "
            f"is negative, and shortest paths need weights of zero or more; correct it{self._if_closed()}, "
            f"or skip such rows with {option('drop_invalid', True)}"
        )

    def _if_closed(self) -> str:
        name = self.conversion.likely_reverse_weight
        return "" if name is None else f", give {option('reverse_weight', name)} if it closes that direction"
