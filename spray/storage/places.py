"""The storage layer: a file or folder on the local disk, on S3, or wherever else `pyarrow.fs` reaches.

Every read and write of a user's data goes through a `Place`, under these rules:

- Only `FileNotFoundError`, or a listing without it, means that a file is missing. Any other failure is a
  `StorageError`, which is no `OSError` and no `InputError`, so that nothing takes it for damage.
- Throttling, 5xx and time-outs are retried with backoff, and then raised as `StorageUnavailable`.
- A file appears whole or not at all. On an object store that takes no rename and no copy.
- A key is taken literally, and nothing is written outside the place that was named.
"""

import contextlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Protocol
from urllib.parse import quote

import pyarrow as pa
import pyarrow.fs as pafs

from spray import platforms
from spray.errors import InputError, printable
from spray.storage.arrow import Arrow, Disk
from spray.storage.base import Draft, Location, System
from spray.storage.retries import Answer, side_by_side

#: A `?` starts the options only if a name and `=` follow it. Any other is a glob's, or the key's own.
_URI = re.compile(
    r"(?P<scheme>[a-zA-Z][a-zA-Z0-9+.-]+)://(?:(?P<credentials>[^/]*)@)?(?P<host>[^/?]*)(?P<key>.*?)"
    r"(?:\?(?P<options>[a-z_]{2,}=.*))?",
    re.DOTALL,
)
_CREDENTIALS = re.compile(r"(?<=://)[^/]*@")
#: The options that say where a store is. Others may be secrets, such as the signature in an Azure address.
_PUBLIC = re.compile(
    r"(endpoint_override|region|scheme|tls_\w+|enable_tls|\w+_storage_\w+|credential_kind|requester_pays)="
)
_BUCKET = re.compile(r"[a-zA-Z0-9._-]+")


class Writable(Protocol):
    """A `Place` or a `Draft`."""

    def create(self) -> AbstractContextManager[pa.NativeFile]: ...


@dataclass(frozen=True)
class Place(Location):
    """A path in some storage. It pickles, so a worker can open what the driver names."""

    system: System = field(compare=False)

    @staticmethod
    def of(where: "str | os.PathLike[str] | Place") -> "Place":
        """The place that a path or URI names."""
        if isinstance(where, Place):
            return where
        text = os.fspath(where)
        if not text or "\0" in text or printable(text).count("\\ud") > text.count("\\ud"):
            raise InputError(f"'{printable(text)}' is not a usable path", "give a name in UTF-8")
        if not (uri := _URI.fullmatch(text)):
            text = platforms.with_slashes(text)
            return Place(platforms.with_slashes(os.path.abspath(os.path.expanduser(text))), printable(text), Disk())
        user = uri["credentials"]  # without a password it is no secret, and on Azure it is the container
        user = f"{user}@" if user and ":" not in user and uri["scheme"].lower() != "s3" else ""
        shown = printable(f"{uri['scheme']}://{user}{uri['host']}{uri['key']}".rstrip("/"))
        try:
            system, path = _system_and_path(**uri.groupdict(""))
        except (pa.ArrowException, OSError, ImportError, ValueError) as error:
            reason = printable(_CREDENTIALS.sub("", str(error)))
            raise InputError(f"{shown}: cannot open this address ({reason})", "check it") from None
        return Place(path.rstrip("/") or "/", shown, system)

    @staticmethod
    def temporary_folder() -> "Place":
        return Place.of(tempfile.gettempdir())

    @property
    def is_local(self) -> bool:
        return isinstance(self.system, Disk)

    @property
    def location(self) -> str:
        """Its whole path, or its URI without options."""
        return self.path if self.is_local else self.shown

    @property
    def address(self) -> str:
        """What finds this place again from any working directory. It holds no secret."""
        options = _public_options(self)
        return f"{self.location}?{options}" if options else self.location

    def beside(self, address: str) -> "Place":
        """The place at an address that was stored here. In the same bucket, it is reached as this one was."""
        place = Place.of(address)
        in_same_bucket = self.shown.split("/")[:3] == place.shown.split("/")[:3]
        is_same = in_same_bucket and _public_options(place) in ("", _public_options(self))
        return Place(place.path, place.shown, self.system) if is_same and not self.is_local else place

    # Looking.

    def info(self) -> pafs.FileInfo:
        return self.system.info(self)

    def exists(self) -> bool:
        return bool(self.info().type != pafs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == pafs.FileType.Directory)

    def entries(self, recursive: bool = False) -> list[pafs.FileInfo]:
        """What the folder holds, in name order; nothing if it is missing."""
        return sorted(self.system.entries(self, recursive), key=lambda entry: entry.path)

    def names(self) -> list[str]:
        return [entry.base_name for entry in self.entries()]

    # Reading.

    def open(self) -> AbstractContextManager[pa.NativeFile]:
        """The file, for random access. If a read fails, the block ends with that failure, whatever caught it."""
        return self.system.open(self)

    def read(self) -> bytes:
        return self.system.read(self)

    def mapped(self) -> pa.Buffer:
        """A local file, mapped into memory; or where it could then not be removed, a copy of it."""
        assert isinstance(self.system, Disk)
        return self.system.mapped(self)

    # Writing.

    def draft(self, staging: "Place | None" = None) -> Draft:
        """A draft of this file. If it must wait in a file, that lies in `staging`, or else hidden beside this one."""
        return self.system.draft(self, staging)

    @contextlib.contextmanager
    def create(self) -> Iterator[pa.NativeFile]:
        """What is written becomes the file if the block ends well, and otherwise leaves no trace."""
        draft = self.draft()
        with draft.discarded_on_error():
            with draft.create() as sink:
                yield sink
            draft.publish()

    def write(self, data: bytes | pa.Buffer) -> None:
        with self.create() as sink:
            sink.write(data)

    def flush(self) -> None:
        """See that a file, or a folder's list of names, would outlast a loss of power."""
        self.system.flush(self)

    def move(self, to: "Place") -> None:
        """Only where the system `renames`."""
        assert isinstance(self.system, Arrow)
        self.system.move(self, to)

    def make_folder(self) -> None:
        self.system.make_folder(self)

    # Deleting. None of it minds if there is nothing to delete.

    def remove(self) -> None:
        self.system.remove(self)

    def remove_folder(self) -> None:
        """With all that it holds."""
        self.system.remove_folder(self)

    def abandon_uploads(self, names: str = "") -> None:
        """Drop the drafts of this file that the store still keeps, or of the folder's files that match `names`."""
        self.system.abandon_uploads(self, re.compile(names))


def for_each(call: Callable[[Place], Answer], places: Sequence[Place]) -> list[Answer]:
    """Side by side, where each call waits for a network."""
    return side_by_side(call, places) if places and not places[0].is_local else [call(place) for place in places]


def _public_options(place: Place) -> str:
    return "&".join(filter(_PUBLIC.match, place.system.options.split("&")))


def _system_and_path(scheme: str, credentials: str, host: str, key: str, options: str) -> tuple[System, str]:
    if scheme.lower() == "s3":
        from spray.storage.s3 import S3  # botocore is slow to import

        if not _BUCKET.fullmatch(host) or key[:1] not in ("", "/"):
            raise ValueError("it names no bucket")
        return S3(options, credentials), host + key
    user = f"{credentials}@" if credentials else ""
    path = quote(key, safe="/%" if scheme == "file" else "/")  # a file's URI is escaped by whoever makes it
    fs, path = pafs.FileSystem.from_uri(f"{scheme}://{user}{host}{path}" + f"?{options}" * bool(options))
    return Disk() if isinstance(fs, pafs.LocalFileSystem) else Arrow(fs, options), path
