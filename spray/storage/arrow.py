"""Storage that `pyarrow.fs` reaches: the local disk with its mounts, and every remote kind but S3."""

import contextlib
import errno
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.fs as pafs

from spray import platforms
from spray.errors import StorageDenied, StorageError, StorageUnavailable, quoted
from spray.storage.base import DELETE, READ, WRITE, Draft, Location, Meaning, System
from spray.storage.ranges import ranged_file
from spray.storage.retries import tidying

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

    def info(self, place: Location) -> pafs.FileInfo:
        return self.call(READ, place, lambda: self.fs.get_file_info(place.path))

    def entries(self, place: Location, recursive: bool) -> list[pafs.FileInfo]:
        selector = pafs.FileSelector(place.path, allow_not_found=True, recursive=recursive)
        try:
            return list(self.call(READ, place, lambda: self.fs.get_file_info(selector)))
        except FileNotFoundError:
            return []

    @contextlib.contextmanager
    def open(self, place: Location) -> Iterator[pa.NativeFile]:
        with self.call(READ, place, lambda: self.fs.open_input_file(place.path)) as remote:

            def fetch(start: int, end: int) -> bytes:
                return bytes(self.call(READ, place, lambda: remote.read_at(end - start, start)))

            with ranged_file(self.call(READ, place, remote.size), fetch) as file:
                yield file

    def draft(self, place: Location, staging: Location | None) -> Draft:
        unique = uuid.uuid4().hex
        if staging is None and self.renames:
            return _Staged(self, place, place.parent / f".{place.name[:40]}.{unique}.draft")
        return _Staged(self, place, (staging or Location(tempfile.gettempdir(), "TMPDIR")) / f"spray-{unique}.draft")

    @contextlib.contextmanager
    def stream_to(self, place: Location, named: Location) -> Iterator[pa.NativeFile]:
        """Write straight to a file, which messages call `named`."""
        sink = self.call(WRITE, named, lambda: self.fs.open_output_stream(place.path, compression=None))
        with self.explained(WRITE, named, self.meaning_in_block), sink:
            yield sink

    def move(self, place: Location, to: Location) -> None:
        self.call(WRITE, to, lambda: self.fs.move(place.path, to.path))

    def upload(self, local: Location, to: Location) -> None:
        def copy() -> None:
            with Disk().open(local) as source, self.fs.open_output_stream(to.path, compression=None) as sink:
                shutil.copyfileobj(source, sink, _COPY_BYTES)

        is_new = self.info(to).type == pafs.FileType.NotFound
        try:
            self.call(WRITE, to, copy)
        except BaseException:
            with tidying():  # Arrow cannot drop a stream: closing it publishes what it has
                if is_new:
                    self.remove(to)
            raise

    def make_folder(self, place: Location) -> None:
        if self.fs.type_name not in _WITHOUT_FOLDERS:
            self.call(WRITE, place, lambda: self.fs.create_dir(place.path, recursive=True))

    def remove(self, place: Location) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.call(DELETE, place, lambda: self.fs.delete_file(place.path))

    def remove_folder(self, place: Location) -> None:
        if self.info(place).type == pafs.FileType.Directory:
            with contextlib.suppress(FileNotFoundError):
                self.call(DELETE, place, lambda: self.fs.delete_dir(place.path))

    def meaning(self, error: Exception) -> Meaning | None:
        if isinstance(error, OSError) and error.errno in DISK_FULL:
            return None
        if isinstance(error, FileNotFoundError):
            return Meaning(FileNotFoundError, "no such file or folder")
        if platforms.is_in_use(error):
            return Meaning(StorageUnavailable, "another program has it open", "close that")
        if isinstance(error, OSError) and error.errno:
            return Meaning(_BY_ERRNO.get(error.errno, StorageError), os.strerror(error.errno))
        if not isinstance(error, OSError | pa.ArrowException) or isinstance(error, MemoryError):
            return None
        words = re.sub(r"'[^']*'", "", str(error))  # less the file's name
        kind = StorageDenied if _DENIED.search(words) else StorageUnavailable if _PASSING.search(words) else None
        return Meaning(kind or StorageError, str(error))

    def meaning_in_block(self, error: Exception) -> Meaning | None:
        """Of an error raised while a file is open. Parquet's parser raises `OSError` too, but without a number."""
        is_systems = isinstance(error, OSError) and error.errno and not isinstance(error, FileNotFoundError)
        return self.meaning(error) if is_systems else None


class Disk(Arrow):
    def __init__(self) -> None:
        super().__init__(pafs.LocalFileSystem())

    def info(self, place: Location) -> pafs.FileInfo:
        if platforms.forbidden_name(place.path):  # such as a glob, which Windows would call an error
            return pafs.FileInfo(place.path, pafs.FileType.NotFound)
        return super().info(place)

    def draft(self, place: Location, staging: Location | None) -> Draft:
        _check_name(place)
        return super().draft(place, staging)

    def make_folder(self, place: Location) -> None:
        _check_name(place)
        super().make_folder(place)

    @contextlib.contextmanager
    def open(self, place: Location) -> Iterator[pa.NativeFile]:
        file = self.call(READ, place, lambda: self.fs.open_input_file(place.path))
        with self.explained(READ, place, self.meaning_in_block), file:
            yield file

    def mapped(self, place: Location) -> pa.Buffer:
        def read() -> pa.Buffer:
            with (pa.memory_map if platforms.may_map_files() else pa.OSFile)(place.path) as file:
                return file.read_buffer()

        return self.call(READ, place, read)

    def flush(self, place: Location) -> None:
        self.call(WRITE, place, lambda: platforms.flush(place.path))


def _check_name(place: Location) -> None:
    if name := platforms.forbidden_name(place.path):
        cure = 'leave out < > : " | ? *, a dot or space at the end, and the names of devices such as CON and NUL'
        raise StorageDenied(f"cannot write {place} (Windows forbids the name {quoted(name)})", cure)


class _Staged(Draft):
    """It waits in a file: one that can be renamed into place, or else a local one that is uploaded."""

    def __init__(self, system: Arrow, place: Location, staged: Location) -> None:
        self._system, self._place, self._staged = system, place, staged
        self._staging = system if system.renames else Disk()

    @contextlib.contextmanager
    def create(self) -> Iterator[pa.NativeFile]:
        with self.discarded_on_error(), self._staging.stream_to(self._staged, self._place) as sink:
            yield sink

    def secure(self) -> None:
        self._staging.flush(self._staged)

    def publish(self) -> None:
        if self._system.renames:
            self._system.move(self._staged, self._place)
        else:
            self._system.upload(self._staged, self._place)
            self.discard()

    def discard(self) -> None:
        self._staging.remove(self._staged)
