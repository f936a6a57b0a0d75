"""Storage that `pyarrow.fs` reaches: the local disk with its mounts, and every remote kind but S3."""

import contextlib
import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.fs as pafs

from spray.errors import StorageDenied, StorageError, StorageUnavailable
from spray.storage.base import DELETE, READ, WRITE, Draft, Meaning, System
from spray.storage.ranges import ranged_file
from spray.storage.retries import tidying

if TYPE_CHECKING:
    from spray.storage.places import Place

#: These stay as they are, since the temporary folder can be the one that is full.
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BY_ERRNO: dict[int, type[Exception]] = (
    dict.fromkeys((errno.ENOENT, errno.ENOTDIR), FileNotFoundError)
    | dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), StorageDenied)
    | dict.fromkeys((errno.EEXIST, errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.ENXIO), StorageDenied)
    | dict.fromkeys(
        (errno.EAGAIN, errno.ESTALE, errno.ETIMEDOUT, errno.ECONNRESET, errno.EHOSTDOWN, errno.EHOSTUNREACH),
        StorageUnavailable,
    )
)
#: Arrow gives a cloud's errors only as text.
_PASSING = re.compile(
    r"\b(408|429|50[0234])\b|unavailable|exhausted|deadline.exceeded|timed? ?out|busy|connect", re.IGNORECASE
)
_DENIED = re.compile(r"\b40[13]\b|permission.denied|unauthenticated|authoriz|authentic", re.IGNORECASE)
_WITHOUT_FOLDERS = ("gcs", "abfs")
_COPY_BYTES = 2**23


class Arrow(System):
    def __init__(self, fs: pafs.FileSystem, options: str = "") -> None:
        super().__init__(options)
        self.fs = fs
        self.renames = fs.type_name in ("local", "hdfs")
        self.stages_locally = not self.renames

    def info(self, place: "Place") -> pafs.FileInfo:
        return self.call(READ, place, lambda: self.fs.get_file_info(place.path))

    def entries(self, place: "Place", recursive: bool) -> list[pafs.FileInfo]:
        selector = pafs.FileSelector(place.path, allow_not_found=True, recursive=recursive)
        try:
            return list(self.call(READ, place, lambda: self.fs.get_file_info(selector)))
        except FileNotFoundError:
            return []

    @contextlib.contextmanager
    def open(self, place: "Place") -> Iterator[pa.NativeFile]:
        with self.call(READ, place, lambda: self.fs.open_input_file(place.path)) as remote:

            def fetch(start: int, end: int) -> bytes:
                return bytes(self.call(READ, place, lambda: remote.read_at(end - start, start)))

            with ranged_file(self.call(READ, place, remote.size), fetch) as file:
                yield file

    def draft(self, place: "Place", staging: "Place | None") -> Draft:
        unique = uuid.uuid4().hex
        if staging is None and self.renames:
            return _Staged(place, place.parent / f".{place.name[:40]}.{unique}.draft")
        return _Staged(place, (staging or place.temporary_folder()) / f"spray-{unique}.draft")

    @contextlib.contextmanager
    def stream_to(self, place: "Place", named: "Place") -> Iterator[pa.NativeFile]:
        """Write straight to a file, which messages call `named`."""
        sink = self.call(WRITE, named, lambda: self.fs.open_output_stream(place.path, compression=None))
        with self.explained(WRITE, named, self.meaning_in_block), sink:
            yield sink

    def move(self, place: "Place", to: "Place") -> None:
        self.call(WRITE, to, lambda: self.fs.move(place.path, to.path))

    def upload(self, local: "Place", to: "Place") -> None:
        def copy() -> None:
            with local.open() as source, self.fs.open_output_stream(to.path, compression=None) as sink:
                shutil.copyfileobj(source, sink, _COPY_BYTES)

        is_new = not to.exists()
        try:
            self.call(WRITE, to, copy)
        except BaseException:
            with tidying():  # Arrow cannot drop a stream: closing it publishes what it has
                if is_new:
                    to.remove()
            raise

    def make_folder(self, place: "Place") -> None:
        if self.fs.type_name not in _WITHOUT_FOLDERS:
            self.call(WRITE, place, lambda: self.fs.create_dir(place.path, recursive=True))

    def remove(self, place: "Place") -> None:
        with contextlib.suppress(FileNotFoundError):
            self.call(DELETE, place, lambda: self.fs.delete_file(place.path))

    def remove_folder(self, place: "Place") -> None:
        if place.is_folder():
            with contextlib.suppress(FileNotFoundError):
                self.call(DELETE, place, lambda: self.fs.delete_dir(place.path))

    def meaning(self, error: Exception) -> Meaning | None:
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            return None
        if isinstance(error, FileNotFoundError):
            return FileNotFoundError, "no such file or folder"
        if isinstance(error, OSError) and error.errno:
            return _BY_ERRNO.get(error.errno, StorageError), os.strerror(error.errno)
        if not isinstance(error, OSError | pa.ArrowException) or isinstance(error, MemoryError):
            return None
        words = re.sub(r"'[^']*'", "", str(error))  # less the file's name
        kind = StorageDenied if _DENIED.search(words) else StorageUnavailable if _PASSING.search(words) else None
        return kind or StorageError, str(error)

    def meaning_in_block(self, error: Exception) -> Meaning | None:
        """Of an error raised while a file is open. Parquet's parser raises `OSError` too, but without a number."""
        is_systems = isinstance(error, OSError) and error.errno and not isinstance(error, FileNotFoundError)
        return self.meaning(error) if is_systems else None


class Disk(Arrow):
    def __init__(self) -> None:
        super().__init__(pafs.LocalFileSystem())

    @contextlib.contextmanager
    def open(self, place: "Place") -> Iterator[pa.NativeFile]:
        file = self.call(READ, place, lambda: self.fs.open_input_file(place.path))
        with self.explained(READ, place, self.meaning_in_block), file:
            yield file

    def mapped(self, place: "Place") -> pa.Buffer:
        return self.call(READ, place, lambda: pa.memory_map(place.path).read_buffer())

    def flush(self, place: "Place") -> None:
        def sync() -> None:
            descriptor = os.open(place.path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # not every mount can
                    raise
            finally:
                os.close(descriptor)

        self.call(WRITE, place, sync)


class _Staged(Draft):
    """It waits in a file: one that can be renamed into place, or else a local one that is uploaded."""

    def __init__(self, place: "Place", staged: "Place") -> None:
        super().__init__(place)
        self._staged = staged

    @contextlib.contextmanager
    def create(self) -> Iterator[pa.NativeFile]:
        with self.discarded_on_error(), _arrow(self._staged).stream_to(self._staged, self.place) as sink:
            yield sink

    def secure(self) -> None:
        self._staged.flush()

    def publish(self) -> None:
        system = _arrow(self.place)
        if system.renames:
            system.move(self._staged, self.place)
        else:
            system.upload(self._staged, self.place)
            self.discard()

    def discard(self) -> None:
        self._staged.remove()


def _arrow(place: "Place") -> Arrow:
    assert isinstance(place.system, Arrow)
    return place.system
