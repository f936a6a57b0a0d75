"""What every kind of storage offers."""

import contextlib
import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import pyarrow as pa
import pyarrow.fs as pafs

from spray.errors import StorageDenied, StorageError, StorageUnavailable, printable
from spray.storage.retries import Answer, retried, retry_seconds, tidying

READ, WRITE, DELETE = "read", "write", "delete"
_CURES: dict[type[Exception], str] = {
    StorageError: "mend that",
    StorageDenied: "check the address, the credentials and the permissions",
    StorageUnavailable: "wait until it works",
}


class Meaning(NamedTuple):
    """What a library's error means."""

    #: One of the storage errors, or `FileNotFoundError`.
    kind: type[Exception]
    gist: str
    #: If the kind's usual one does not fit.
    cure: str = ""


@dataclass(frozen=True)
class Location:
    """A path within some storage, with forward slashes."""

    path: str
    #: What messages call it: as the user wrote it, less any credentials and options.
    shown: str

    def __str__(self) -> str:
        return self.shown

    def __truediv__(self, name: str) -> Self:
        return replace(self, path=posixpath.join(self.path, name), shown=posixpath.join(self.shown, printable(name)))

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> Self:
        path = re.sub(r"^[A-Za-z]:$", r"\g<0>/", posixpath.dirname(self.path))  # `C:` alone is not its root
        return replace(self, path=path, shown=posixpath.dirname(self.shown.rstrip("/")) or ".")


class Draft:
    """A file that is written out of sight. It pickles, so a worker can write it and the driver publish it."""

    def create(self) -> AbstractContextManager[pa.NativeFile]:
        raise NotImplementedError

    def secure(self) -> None:
        """See that storage has taken all of its bytes, before something is given up for it."""
        raise NotImplementedError

    def publish(self) -> None:
        """Make it appear whole, in the place of any file of that name."""
        raise NotImplementedError

    def discard(self) -> None:
        raise NotImplementedError

    @contextlib.contextmanager
    def discarded_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with tidying():
                self.discard()
            raise


class System:
    """A kind of storage. Its methods are those of `Place`, which says what they do."""

    #: Whether a file can take another name in one step.
    renames = False
    #: Whether drafts wait on the local disk, though the storage is elsewhere.
    stages_locally = False

    def __init__(self, options: str = "") -> None:
        #: What follows the `?` of its addresses.
        self.options = options
        #: Read once, so that workers get the driver's.
        self.retry_seconds = retry_seconds()

    def info(self, place: Location) -> pafs.FileInfo:
        raise NotImplementedError

    def entries(self, place: Location, recursive: bool) -> list[pafs.FileInfo]:
        raise NotImplementedError

    def open(self, place: Location) -> AbstractContextManager[pa.NativeFile]:
        raise NotImplementedError

    def read(self, place: Location) -> bytes:
        with self.open(place) as file:
            return bytes(file.read())

    def draft(self, place: Location, staging: Location | None) -> Draft:
        raise NotImplementedError

    def make_folder(self, place: Location) -> None:
        raise NotImplementedError

    def remove(self, place: Location) -> None:
        raise NotImplementedError

    def remove_folder(self, place: Location) -> None:
        raise NotImplementedError

    def flush(self, place: Location) -> None:
        """Only a disk needs it."""

    def abandon_uploads(self, place: Location, rest: re.Pattern[str]) -> None:
        """Most kinds keep none."""

    def meaning(self, error: Exception) -> Meaning | None:
        """None for an error that is not the storage's to explain."""
        raise NotImplementedError

    def call(self, verb: str, place: Location, action: Callable[[], Answer]) -> Answer:
        """Every call to storage goes through here. `action` must be safe to repeat."""

        def attempt() -> Answer:
            with self.explained(verb, place):
                return action()

        return retried(attempt, self.retry_seconds)

    @contextlib.contextmanager
    def explained(
        self, verb: str, place: Location, meaning: Callable[[Exception], Meaning | None] | None = None
    ) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if (found := (meaning or self.meaning)(error)) is None:
                raise
            kind, gist, cure = found
            if kind is FileNotFoundError and verb != WRITE:
                raise FileNotFoundError(f"{place} is missing") from None
            kind = StorageDenied if kind is FileNotFoundError else kind
            gist = printable(gist.strip().partition("\n")[0][:300])
            raise kind(f"cannot {verb} {place} ({gist})", cure or _CURES[kind]) from None
