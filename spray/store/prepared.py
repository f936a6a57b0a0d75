"""A prepared graph's folder: a manifest, and the files of arrays that it names.

Writing the manifest is the one step that replaces a graph. The new files are there before it, under names that
the old graph does not use, and the old ones go after it.
"""

import contextlib
import os
import posixpath
import re
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from spray.errors import InputError, denial_is_bad_input, option
from spray.graph.shard import Shard
from spray.storage.locks import locked
from spray.storage.places import Place, for_each
from spray.storage.retries import tidying
from spray.store.array_files import read_arrays
from spray.store.manifest import Manifest
from spray.store.manifest_file import MANIFEST, manifest_alone, manifest_text, read_manifest, stored_version
from spray.store.shard_files import shard_of

_FILE = re.compile(r"(shard-\d{4,}|top)\.\w+(\.[0-9a-f]{12})?\.arrays")
#: A folder that a graph is built in. On an object store its files stay there. The first name is format 1's.
_DRAFT = re.compile(r"(_draft|arrays)-[0-9a-f]{12}")


@dataclass(frozen=True)
class Prepared:
    folder: Place
    manifest: Manifest

    def shards(self) -> Iterator[Shard]:
        """Each is read as its turn comes."""
        return (shard_of(read_arrays(self.folder, facts.file)) for facts in self.manifest.shards)


def file_name(shard: int, content: str) -> str:
    """`content` is "arcs", or the strength of a compression."""
    return f"shard-{shard:04d}.{content}.arrays"


def is_prepared(place: Place) -> bool:
    """Whether a folder is a prepared graph, even a damaged or unfinished one."""
    if not place.is_folder():
        return False
    entries = place.entries()
    if any((_FILE if entry.is_file else _DRAFT).fullmatch(entry.base_name) for entry in entries):
        return True
    return any(entry.is_file and entry.base_name == MANIFEST for entry in entries) and bool(stored_version(place))


def prepared_at(source: object) -> Place | None:
    """Where `source` is, if it names a prepared graph."""
    if not isinstance(source, str | os.PathLike):
        return None
    with denial_is_bad_input():
        return place if is_prepared(place := Place.of(source)) else None


class GraphFolder:
    """A folder that this run holds, to prepare a graph in."""

    def __init__(self, place: Place, check_held: Callable[[], None]) -> None:
        self.place, self._check_held, self._tag = place, check_held, uuid.uuid4().hex[:12]
        names = place.names()
        if any(name.endswith(".parquet") or name in (MANIFEST, "_meta") for name in names) and not is_prepared(place):
            raise InputError(f"{place} holds other data", f"give {option('out')} a new folder for the prepared graph")
        self.has_graph = MANIFEST in names
        self.draft = place / f"arrays-{self._tag}"
        #: The files of a manifest that was sent, and may yet arrive though its request failed.
        self._promised: set[str] = set()

    def publish(self, manifest: Manifest) -> None:
        """Make the graph in the draft the folder's."""
        self._check_held()
        names = {file.name: f"{self.draft.name}/{file.name}" for file in manifest.files()}
        if self.place.system.renames:
            taken = set(self.place.names())
            for name in names:
                names[name] = f"{name.removesuffix('.arrays')}.{self._tag}.arrays" if name in taken else name
                if self.has_graph:
                    (self.draft / name).flush()
                (self.draft / name).move(self.place / names[name])
        else:
            self._promised = set(names.values())
        draft = (self.place / MANIFEST).draft(self.draft if self.place.system.renames else None)
        with draft.discarded_on_error():
            with draft.create() as sink:
                sink.write(manifest_text(manifest, names))
            if self.has_graph and self.place.is_local:
                draft.secure()
            self._check_held()
            draft.publish()
        if self.has_graph:
            self.place.flush()

    def sweep(self) -> None:
        """Delete those of spray's files that the manifest does not name."""
        entries, manifest = self.place.entries(), manifest_alone(self.place)
        self._check_held()
        if manifest is None and any(entry.base_name == MANIFEST for entry in entries):  # it cannot say which
            if not self._promised:
                self.draft.remove_folder()
            return
        kept = self._promised | {file.name for file in (manifest.files() if manifest else ())}
        names = [entry.base_name for entry in entries if entry.is_file]
        for folder in (entry.base_name for entry in entries if not entry.is_file and _DRAFT.fullmatch(entry.base_name)):
            if any(posixpath.dirname(name) == folder for name in kept):
                names += [f"{folder}/{name}" for name in (self.place / folder).names()]
            else:
                (self.place / folder).remove_folder()
        unused = [name for name in names if name not in kept and _FILE.fullmatch(posixpath.basename(name))]
        for_each(Place.remove, [self.place / name for name in unused])


@contextlib.contextmanager
def drafting(place: Place) -> Iterator[GraphFolder]:
    """Hold a folder. Afterwards it has the graph that was published in it, or else the one that it had."""
    with locked(place) as check_held:
        folder = GraphFolder(place, check_held)
        folder.sweep()
        try:
            folder.draft.make_folder()
            yield folder
        finally:
            with tidying():
                with tidying():
                    check_held()
                    place.abandon_uploads(f"{_DRAFT.pattern}/.*")
                folder.sweep()


def verify_files(folder: Place) -> None:
    """Check every file against its checksum."""
    for file in read_manifest(folder).files():
        read_arrays(folder, file)
