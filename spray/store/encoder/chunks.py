"""A column chunk: one column of one row group, encoded as suits its type."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import empty, to_arrow, to_numpy
from spray.store.encoder.dictionary import Dictionary
from spray.store.encoder.encodings import MINIBLOCK_SIZES, WIDEST_DELTA, WIDEST_PLACE, delta_packed, hybrid, plain_text
from spray.store.encoder.metadata import (
    ChunkFacts,
    Encoding,
    Statistics,
    data_page_header,
    dictionary_page_header,
    leaf_of,
)
from spray.store.encoder.pages import Page

#: A dictionary of up to so many bytes is always used.
_SMALL_DICTIONARY = 2**20
#: One past this size never is. PyArrow is given it too, so that a column that began with one does not go on without.
LARGEST_DICTIONARY = 2**30
#: Longer strings are left out of the statistics, as PyArrow leaves them.
_LONGEST_BOUND = 4096
#: A chunk's first values are packed in each way, to choose one for all.
_SAMPLE = 2**14


class Chunk:
    """It is given pages, and then finished."""

    is_compressed = True

    def __init__(self, field: pa.Field, has_statistics: bool) -> None:
        self.field, self.has_statistics = field, has_statistics
        self._pages, self._encodings = list[Array](), {Encoding.RLE}
        self._entries = self._values = self._raw_size = self._dictionary_size = 0

    def add(self, page: Page) -> None:
        self._entries, self._values = self._entries + page.entries, self._values + len(page.values)
        self._take(page)

    def finish(self) -> tuple[list[Array], ChunkFacts]:
        statistics = None
        if self.has_statistics:
            statistics = Statistics(self._entries - self._values, *(self._bounds() if self._values else (None, None)))
        sizes = self._raw_size, sum(map(len, self._pages)), self._dictionary_size
        encodings = sorted(self._encodings)
        return self._pages, ChunkFacts(self.field, encodings, self.is_compressed, self._entries, *sizes, statistics)

    def successor(self) -> "Chunk":
        """The same column's, in the next row group."""
        return type(self)(self.field, self.has_statistics)

    def _take(self, page: Page) -> None:
        raise NotImplementedError

    def _bounds(self) -> tuple[bytes | None, bytes | None]:
        """The least and the greatest value."""
        raise NotImplementedError

    def _write_page(self, entries: int, encoding: Encoding, levels: bytes, values: Array) -> None:
        raw_size, pieces = len(levels) + values.nbytes, [levels, values]
        if self.is_compressed:
            pieces = [_compressed(_joined(levels, values) if levels else values)]
        header = data_page_header(entries, encoding, raw_size, sum(map(len, pieces)))
        self._pages.append(_joined(header, *pieces))
        self._raw_size += len(header) + raw_size
        self._encodings.add(encoding)


class _Integers(Chunk):
    """Neighbouring rows hold neighbouring numbers. Their differences take less room than a dictionary or a general
    compressor would leave, and a fraction of the time. A page whose differences are too wide is plain."""

    is_compressed = False

    def __init__(self, field: pa.Field, has_statistics: bool) -> None:
        super().__init__(field, has_statistics)
        self._extremes: list[np.integer] = []
        self._miniblock = 0

    def _take(self, page: Page) -> None:
        values = to_numpy(page.values.dictionary_decode() if pa.types.is_dictionary(page.values.type) else page.values)
        if self.has_statistics and len(values):
            self._extremes += values.min(), values.max()
        if not self._miniblock:
            sample = values[:_SAMPLE]
            self._miniblock = min(MINIBLOCK_SIZES, key=lambda size: len(delta_packed(sample, size)))
            may_be_wide = int(np.abs(sample).max(initial=0)) >> WIDEST_DELTA - 1
            # Large ids that repeat, as a source's does, would take 8 bytes a row in plain pages.
            self.is_compressed = may_be_wide > 0 and 2 * _compressed(sample).size < sample.nbytes
        if len(packed := delta_packed(values, self._miniblock)):
            self._write_page(page.entries, Encoding.DELTA_BINARY_PACKED, page.levels, packed)
        else:
            self._write_page(page.entries, Encoding.PLAIN, page.levels, values.view(np.uint8))

    def _bounds(self) -> tuple[bytes, bytes]:
        return min(self._extremes).tobytes(), max(self._extremes).tobytes()


class _Floats(Chunk):
    """Plain, since Spark cannot read BYTE_STREAM_SPLIT in every version."""

    def _take(self, page: Page) -> None:
        self._write_page(page.entries, Encoding.PLAIN, page.levels, _plain(page.values))


class _Indexed(Chunk):
    """Ids that do not suit differences. Its pages wait until the dictionary is known, which stands before them."""

    def __init__(self, field: pa.Field, has_statistics: bool) -> None:
        super().__init__(field, has_statistics)
        self._dictionary, self._waiting = Dictionary(), list[tuple[int, bytes]]()
        #: The first row group decides for the whole file.
        self._uses_dictionary = True if pa.types.is_list(field.type) else None

    def successor(self) -> Chunk:
        chunk = _Indexed(self.field, self.has_statistics)
        chunk._uses_dictionary = self._uses_dictionary
        return chunk

    def _take(self, page: Page) -> None:
        self._dictionary.add(page.values)
        self._waiting.append((page.entries, page.levels))

    def finish(self) -> tuple[list[Array], ChunkFacts]:
        self._distinct, places = self._dictionary.finish()
        uses_dictionary = self._write_dictionary()
        for (entries, levels), own in zip(self._waiting, places, strict=True):
            if uses_dictionary:
                width = int(own.max(initial=1)).bit_length()
                self._write_page(entries, Encoding.RLE_DICTIONARY, levels + bytes([width]), hybrid(own, width))
            else:
                self._write_page(entries, Encoding.PLAIN, levels, _plain(self._distinct.take(to_arrow(own))))
        return super().finish()

    def _write_dictionary(self) -> bool:
        """Unless its strings repeat too seldom to pay for their numbers."""
        count = len(self._distinct)
        if self._uses_dictionary is False or count > 2**WIDEST_PLACE or self._distinct.nbytes > LARGEST_DICTIONARY:
            self._uses_dictionary = False
            return False
        raw = _plain(self._distinct)
        data = _compressed(raw)
        pays = data.size * (self._values / max(count, 1) - 1) >= self._values * count.bit_length() / 8
        self._uses_dictionary = self._uses_dictionary or len(raw) <= _SMALL_DICTIONARY or pays
        if not self._uses_dictionary:
            return False
        header = dictionary_page_header(count, len(raw), data.size)
        self._pages.append(_joined(header, data))
        self._raw_size, self._dictionary_size = len(header) + len(raw), len(header) + data.size
        self._encodings.add(Encoding.PLAIN)
        return True

    def _bounds(self) -> tuple[bytes | None, bytes | None]:
        if pa.types.is_integer(self._distinct.type):
            return to_numpy(self._distinct).min().tobytes(), to_numpy(self._distinct).max().tobytes()
        found = pc.min_max(self._distinct)
        least, greatest = found["min"].as_py(), found["max"].as_py()
        return (least, greatest) if max(len(least), len(greatest)) <= _LONGEST_BOUND else (None, None)


def needs_dictionary(ids: pa.Array) -> bool:
    """Whether these ascending ids are strings, or lie too far apart for differences, as OpenStreetMap's do."""
    if not pa.types.is_integer(ids.type):
        return True
    return len(ids) > 0 and 2 * (ids[-1].as_py() - ids[0].as_py()) >= 2**WIDEST_DELTA


def new_chunk(field: pa.Field, has_statistics: bool, comes_as: pa.DataType) -> Chunk:
    leaf = leaf_of(field).type
    has_places = pa.types.is_dictionary(comes_as.value_type if pa.types.is_list(comes_as) else comes_as)
    if (leaf == pa.int64() or field.type == pa.uint64()) and not has_places:
        return _Integers(field, has_statistics)
    return (_Floats if pa.types.is_floating(leaf) else _Indexed)(field, has_statistics)


def _plain(values: pa.Array) -> Array:
    return plain_text(values) if values.type == pa.large_binary() else to_numpy(values).view(np.uint8)


def _compressed(data: Array) -> pa.Buffer:
    return pa.compress(data, "snappy")


def _joined(*pieces: Any) -> Array:
    """A copy, which leaves behind the room that encoding set aside."""
    parts = [np.frombuffer(piece, np.uint8) for piece in pieces]
    return np.concatenate(parts, out=empty(sum(map(len, parts)), np.uint8))
