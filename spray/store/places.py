"""A file or folder on the local disk, on S3, or wherever else `pyarrow.fs` reaches."""

import contextlib
import os
import posixpath
import re
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.fs as pafs

from spray.errors import InputError, printable

_URI = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
_CREDENTIALS = re.compile(r"(?<=://)[^/]*@")


@dataclass(frozen=True)
class Place:
    """A path on a file system. It pickles, so a worker can open what the driver names."""

    fs: pafs.FileSystem
    path: str
    #: What messages call it: as the user wrote it, less any credentials.
    shown: str

    @staticmethod
    def of(where: "str | os.PathLike[str] | Place") -> "Place":
        """The place that a path or URI names."""
        if isinstance(where, Place):
            return where
        text = os.fspath(where)
        if not text or "\0" in text or printable(text).count("\\ud") > text.count("\\ud"):
            raise InputError(f"'{printable(text)}' is not a usable path; give a name in UTF-8")
        if not _URI.match(text):
            return Place(pafs.LocalFileSystem(), os.path.abspath(os.path.expanduser(text)), printable(text))
        shown = printable(_CREDENTIALS.sub("", text).partition("?")[0].rstrip("/"))
        try:
            fs, path = pafs.FileSystem.from_uri(text)
        except (pa.ArrowException, OSError, ImportError, ValueError) as error:
            reason = printable(_CREDENTIALS.sub("", str(error)))
            raise InputError(f"{shown}: cannot open this address ({reason}); check it") from None
        return Place(fs, path.rstrip("/") or "/", shown)

    def __str__(self) -> str:
        return self.shown

    def __truediv__(self, name: str) -> "Place":
        return Place(self.fs, posixpath.join(self.path, name), posixpath.join(self.shown, printable(name)))

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> "Place":
        shown = posixpath.dirname(self.shown.rstrip("/")) or "."
        return Place(self.fs, posixpath.dirname(self.path), shown)

    @property
    def is_local(self) -> bool:
        return isinstance(self.fs, pafs.LocalFileSystem)

    @property
    def address(self) -> str:
        """What finds this place again from any working directory."""
        return self.path if self.is_local else self.shown

    def info(self) -> pafs.FileInfo:
        return self.fs.get_file_info(self.path)

    def exists(self) -> bool:
        return bool(self.info().type != pafs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == pafs.FileType.Directory)

    def entries(self, recursive: bool = False) -> list[pafs.FileInfo]:
        """What the folder holds, in name order; nothing if it is missing."""
        found = self.fs.get_file_info(pafs.FileSelector(self.path, allow_not_found=True, recursive=recursive))
        return sorted(found, key=lambda entry: entry.path)

    def open(self) -> pa.NativeFile:
        """The file as it is, for random access."""
        return self.fs.open_input_file(self.path)

    def create(self) -> pa.NativeFile:
        return self.fs.open_output_stream(self.path, compression=None)

    def read(self) -> bytes:
        with self.open() as file:
            return bytes(file.read())

    def write(self, data: bytes | pa.Buffer) -> None:
        """Replace the file in one step, so that no reader sees half of it."""
        draft = self.parent / f".{self.name}.draft" if self.is_local else self
        with draft.create() as file:
            file.write(data)
        if draft is not self:
            draft.move(self)

    def move(self, to: "Place") -> None:
        self.fs.move(self.path, to.path)

    def make_folder(self) -> None:
        self.fs.create_dir(self.path, recursive=True)

    def remove(self) -> None:
        """Delete the file, or the folder and all in it, if it is there."""
        with contextlib.suppress(FileNotFoundError):
            if self.is_folder():
                self.fs.delete_dir(self.path)
            elif self.exists():
                self.fs.delete_file(self.path)
