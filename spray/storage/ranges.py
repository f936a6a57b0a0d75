"""Reads a remote file by ranges of bytes, so that each request can be retried and its failure told from damage."""

import contextlib
import os
from collections.abc import Callable, Iterator

import pyarrow as pa

from spray.errors import StorageError
from spray.storage.retries import side_by_side

#: A smaller read fetches this much, and a larger one is made of several requests.
_LEAST_BYTES, _MOST_BYTES = 2**18, 2**24


class _Ranges:
    closed = False

    def __init__(self, size: int, fetch: Callable[[int, int], bytes]) -> None:
        self._size, self._fetch, self._at = size, fetch, 0
        self._cached_from, self._cached = 0, b""
        self.failure: BaseException | None = None

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._at, os.SEEK_END: self._size}[whence]
        return self._at

    def close(self) -> None:
        self.closed, self._cached = True, b""

    def read(self, count: int = -1) -> bytes | pa.Buffer:
        start, end = self._at, self._size if count < 0 else min(self._at + count, self._size)
        if start >= end:
            return b""
        try:
            data = self._small(start, end) if end - start < _LEAST_BYTES else self._large(start, end)
        except (StorageError, FileNotFoundError, KeyboardInterrupt) as error:
            self.failure = error
            raise
        self._at = end
        return data

    def _small(self, start: int, end: int) -> bytes:
        if not self._cached_from <= start < end <= self._cached_from + len(self._cached):
            first = max(min(start, self._size - _LEAST_BYTES), 0)
            self._cached_from, self._cached = first, self._fetch(first, min(first + _LEAST_BYTES, self._size))
        return self._cached[start - self._cached_from : end - self._cached_from]

    def _large(self, start: int, end: int) -> bytes | pa.Buffer:
        if end - start <= _MOST_BYTES:
            return self._fetch(start, end)
        data = pa.allocate_buffer(end - start)
        view = memoryview(data).cast("B")

        def fill(first: int) -> None:
            view[first - start : first - start + _MOST_BYTES] = self._fetch(first, min(first + _MOST_BYTES, end))

        side_by_side(fill, range(start, end, _MOST_BYTES))
        return data


@contextlib.contextmanager
def ranged_file(size: int, fetch: Callable[[int, int], bytes]) -> Iterator[pa.NativeFile]:
    """`fetch` gives the bytes from one offset up to another."""
    ranges = _Ranges(size, fetch)
    try:
        with pa.PythonFile(ranges, mode="r") as file:
            yield file
    except Exception:
        if ranges.failure is None:
            raise
    if ranges.failure is not None:  # whatever a parser made of it
        raise ranges.failure from None
