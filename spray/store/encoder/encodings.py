"""Parquet's encodings of a page's values and levels. Each function returns the bytes."""

from typing import Any

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import empty, text_buffers
from spray.graph.grouping import frozen
from spray.kernels.bits import highest_bit
from spray.kernels.compiler import inline, kernel, routine, wide
from spray.kernels.unaligned import store_word
from spray.store.encoder.thrift import varint

#: How many differences may share one width. Few suit those that vary in size; many save on headers.
MINIBLOCK_SIZES = (64, 32)
_MINIBLOCKS_A_BLOCK = 4
#: In bits: the widest differences, and places in a dictionary, that every reader gets right.
WIDEST_DELTA, WIDEST_PLACE = 28, 24
#: A loop of a fixed length is compiled to straight vector code.
_STEP = 32
#: A word that is being filled holds up to seven bits already, and must not fill up.
_WIDEST_UNIT = 56
#: Room for headers, for the last miniblock's padding, and for a word that is written past the end.
_SLACK = 1024
_SCAN = 64

_u64: Any = np.uint64


def delta_packed(values: Array, miniblock: int) -> Array:
    """DELTA_BINARY_PACKED, of 64-bit integers; or no bytes, if there is none or their differences are too wide.

    Differences wrap round, as the format says.
    """
    out = empty(4 * len(values) + _SLACK, np.uint8)
    deltas = np.empty(_MINIBLOCKS_A_BLOCK * miniblock, np.int64)
    return out[: _delta_pack(frozen(values.view(np.int64)), deltas, out) if len(values) else 0]


def hybrid(values: Array, width: int) -> Array:
    """The hybrid of runs and bit packing, of unsigned numbers of `width` bits, which is at most 28."""
    out = empty((width // 8 + 2) * len(values) + _SLACK, np.uint8)
    return out[: _hybrid(frozen(values), width, out)]


def runs(count: int, usual: int, places: list[int], unusual: int) -> bytes:
    """The hybrid, of `count` levels that are all `usual` but at a few ascending `places`."""
    data, start = bytearray(), 0
    for place in (*places, count):
        if start < place:
            data += varint(2 * (place - start)) + bytes([usual])
        if place < count:
            data += varint(2) + bytes([unusual])
        start = place + 1
    return bytes(data)


def plain_text(values: pa.Array) -> Array:
    """PLAIN, of large strings or binary values: each after its length."""
    offsets, data = text_buffers(values)
    out = empty(4 * len(values) + int(offsets[-1] - offsets[0]) + _SLACK, np.uint8)
    return out[: _prefix_lengths(offsets, data, out)]


@kernel
def _delta_pack(values: Array, deltas: Array, out: Array) -> int:
    """`deltas` is room for one block."""
    block, miniblock = len(deltas), len(deltas) // _MINIBLOCKS_A_BLOCK
    at = _put_varint(out, wide(0), _u64(block))
    at = _put_varint(out, at, _u64(_MINIBLOCKS_A_BLOCK))
    at = _put_varint(out, at, _u64(len(values)))
    at = _put_varint(out, at, _zigzag(values[0]))
    for start in range(1, len(values), block):
        count, least, most = min(block, len(values) - start), wide(2**63 - 1), wide(-(2**63))
        for step in range(count):
            delta = wide(_u64(values[_u64(start + step)]) - _u64(values[_u64(start + step - 1)]))
            deltas[_u64(step)], least, most = delta, min(least, delta), max(most, delta)
        if (_u64(most) - _u64(least)) >> _u64(WIDEST_DELTA):
            return 0
        for step in range(count, block):
            deltas[_u64(step)] = least
        widths = _put_varint(out, at, _zigzag(least))
        store_word(out, widths, 0)
        at = widths + _MINIBLOCKS_A_BLOCK
        for number in range(_MINIBLOCKS_A_BLOCK if least < most else 0):
            own, used = deltas[number * miniblock :], _u64(0)
            for first in range(0, miniblock, _STEP):
                for step in range(_STEP):
                    own[_u64(first + step)] = above = _u64(own[_u64(first + step)]) - _u64(least)
                    used |= above
            if used:
                out[widths + number] = width = highest_bit(wide(used)) + 1
                at = _pack(own, miniblock, width, out, at)
    return at


@kernel
def _hybrid(values: Array, width: int, out: Array) -> int:
    """Packed values come in groups of eight, so a run can begin only where a group ends."""
    shortest_run = max(8, 32 // width)
    at, packed_from, start = wide(0), wide(0), wide(0)
    while start < len(values):
        has_group = start + 8 <= len(values)
        end = start if has_group and values[_u64(start)] != values[_u64(start + 7)] else _end_of_run(values, start)
        if has_group and end - start < shortest_run:
            start += 8
            continue
        at = _put_groups(values[packed_from:start], width, out, at)
        at = _put_varint(out, at, _u64(2 * (end - start)))
        store_word(out, at, values[start])
        at, packed_from, start = at + (width + 7) // 8, end, end
    return _put_groups(values[packed_from:], width, out, at)


@kernel
def _prefix_lengths(offsets: Array, data: Array, out: Array) -> int:
    at = wide(0)
    for row in range(len(offsets) - 1):
        start, length = offsets[row], offsets[row + 1] - offsets[row]
        store_word(out, at, length)
        for step in range(length):
            out[_u64(at + 4 + step)] = data[_u64(start + step)]
        at += 4 + length
    return at


@inline
def _end_of_run(values: Array, start: int) -> int:
    value, end = values[start], start + 1
    while end + _SCAN <= len(values):
        differ = False
        for step in range(_SCAN):  # no early exit, so that it is done in vectors
            differ |= values[_u64(end + step)] != value
        if differ:
            break
        end += _SCAN
    while end < len(values) and values[_u64(end)] == value:
        end += 1
    return end


@routine
def _put_groups(values: Array, width: int, out: Array, at: int) -> int:
    if len(values) == 0:
        return at
    return _pack(values, len(values), width, out, _put_varint(out, at, _u64(len(values) // 8 * 2 + 1)))


@inline
def _pack(values: Array, count: int, width: int, out: Array, at: int) -> int:
    """Append `width` bits of each of `count` values, a multiple of eight, as many at a time as a word takes."""
    state, shift = (at, _u64(0), _u64(0)), _u64(width)
    if 4 * width <= _WIDEST_UNIT:
        for step in range(0, count, 4):
            unit = _joined(values, step, shift) | _joined(values, step + 2, shift) << (shift + shift)
            state = _put_bits(out, state, unit, 4 * width)
    else:
        for step in range(0, count, 2):
            state = _put_bits(out, state, _joined(values, step, shift), 2 * width)
    return state[0]


@inline
def _joined(values: Array, step: int, shift: Any) -> Any:
    return _u64(values[_u64(step)]) | _u64(values[_u64(step + 1)]) << shift


@inline
def _put_bits(out: Array, state: tuple[int, Any, Any], unit: Any, width: int) -> tuple[int, Any, Any]:
    """`state` is the place of the unfinished byte, the bits in it, and how many they are."""
    at, word, filled = state
    word, filled = word | unit << filled, filled + _u64(width)
    store_word(out, at, word)
    return at + wide(filled >> _u64(3)), word >> (filled & _u64(56)), filled & _u64(7)


@inline
def _put_varint(out: Array, at: int, value: Any) -> int:
    while value > _u64(127):
        out[at] = value | _u64(128)
        at, value = at + 1, value >> _u64(7)
    out[at] = value
    return at + 1


@inline
def _zigzag(value: int) -> Any:
    return _u64(value) << _u64(1) ^ _u64(value >> 63)
