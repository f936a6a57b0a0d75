"""A result folder: claiming it, finding what an earlier run of the same job finished, and filling it.

The parts' names are the whole record of progress. A part is written under `_meta` and moved into
place by the driver, so a worker that outlives its driver can publish nothing.
"""

import contextlib
import json
import re
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from spray.errors import InputError, PastTheLimit, SprayError
from spray.store.locks import locked
from spray.store.manifest_file import MANIFEST, read_versioned
from spray.store.parts import Part, write_part
from spray.store.places import Place

FORMAT, FORMAT_VERSION = "spray-result", 1
META, RUN, SUCCESS = "_meta", "run.json", "_SUCCESS"
#: The lists that a result keeps under `_meta`, as `NAME.parquet`.
LISTS = ("sources", "targets", "pairs", "values", "demand")
_DRAFT = re.compile(r"draft-[0-9a-f]{12}")
_PARTIALS = re.compile(r"partial-[0-9a-f]{32}")


def is_result(place: Place) -> bool:
    return place.is_folder() and (place / META / RUN).exists()


def read_run(folder: Place) -> dict[str, Any]:
    """A result's `run.json`."""
    run = read_versioned(folder / META / RUN, FORMAT, FORMAT_VERSION)
    if run is None:
        raise InputError(f"{folder} is not a result of spray: it has no readable {META}/{RUN}; check the path")
    return run


def list_parts(folder: Place) -> list[Part]:
    return [part for entry in folder.entries() if (part := Part.named(entry.base_name))]


def count_rows(place: Place) -> int | None:
    """A part's rows, or None if it is not a whole Parquet file."""
    try:
        with place.open() as file:
            return int(pq.read_metadata(file).num_rows)
    except (pa.ArrowInvalid, OSError):
        return None


def missing_spans(parts: list[Part], total: int) -> list[range]:
    """The sources, or pairs, whose rows these parts do not hold in full."""
    missing, done = [], 0
    for start, end in sorted({part[:2] for part in _complete(parts)}):
        if start > done:
            missing.append(range(done, start))
        done = max(done, end)
    # Even with no source there is one part, which holds the schema.
    return [*missing, range(done, total)] if done < total or not _complete(parts) else missing


def _complete(parts: list[Part]) -> list[Part]:
    """Those whose batches have all their pieces, and hold no source of another such batch."""
    batches = defaultdict(list)
    for part in parts:
        batches[part.start, part.end, part.pieces].append(part)
    complete, done = [], 0
    for (start, end, pieces), found in sorted(batches.items()):
        if start >= done and sorted(part.piece for part in found) == list(range(pieces)):
            complete += found
            done = end
    return complete


class Parts:
    """The files in one folder that hold batches' rows. Their names end in `suffix`."""

    def __init__(self, folder: Place, total: int, suffix: str = "") -> None:
        self.folder, self.total, self._suffix = folder, total, suffix
        #: Those that count, with their numbers of rows.
        self.rows: dict[Part, int] = {}

    def place(self, part: Part) -> Place:
        return self.folder / (part.name + self._suffix)

    def listed(self) -> list[Part]:
        names = (entry.base_name for entry in self.folder.entries() if entry.base_name.endswith(self._suffix))
        return [part for name in names if (part := Part.named(name.removesuffix(self._suffix)))]

    def adopt(self) -> None:
        """Count those that an earlier run left whole."""
        whole = {part: rows for part in self.listed() if (rows := count_rows(self.place(part))) is not None}
        self.rows = {part: whole[part] for part in _complete(list(whole))}

    def missing(self) -> list[range]:
        return missing_spans(list(self.rows), self.total)

    def strays(self) -> list[Place]:
        """Those that do not count."""
        return [self.place(part) for part in self.listed() if part not in self.rows]


class ResultFolder:
    """A folder that this run holds. Nothing in it changes until `begin`."""

    def __init__(
        self, place: Place, identity: str, total: int, overwrite: bool, check_held: Callable[[], None]
    ) -> None:
        self._check_held = check_held
        self.place, self.identity, self.meta = place, identity, place / META
        self.drafts = self.meta / f"draft-{uuid.uuid4().hex[:12]}"
        self.earlier = read_versioned(self.meta / RUN, FORMAT, FORMAT_VERSION)
        self._check_owner(overwrite)
        was_finished = (place / SUCCESS).exists()
        self.parts = Parts(place, total)
        #: Of a query that reduces. Their folder's name says whose they are, so an old result can stay meanwhile.
        self.partials = Parts(self.meta / f"partial-{identity}", total, ".partial")
        if self.earlier and self.earlier.get("identity") == identity and not (overwrite and was_finished):
            self.parts.adopt()
        self.is_finished = was_finished and not self.parts.missing()
        if self.parts.missing():
            self.partials.adopt()
        self.resumed = len(self.parts.rows) + len(self.partials.rows)
        self.begun = False

    def _check_owner(self, overwrite: bool) -> None:
        names = [entry.base_name for entry in self.place.entries()]
        foreign = [name for name in names if name.endswith(".parquet") and not Part.named(name)]
        if self.earlier is None:
            clashes = [name for name in foreign if name.startswith("part-") or not overwrite]
            clashes += [name for name in names if name == MANIFEST or (name == SUCCESS and META not in names)]
            if clashes:
                raise InputError(
                    f"{self.place} holds {self.place / clashes[0]}, which is not part of a result of spray; "
                    "give --out a new folder"
                )
        is_used = self.earlier is not None or (self.meta / RUN).exists() or any(map(Part.named, names))
        if is_used and (self.earlier or {}).get("identity") != self.identity and not overwrite:
            raise InputError(
                f"{self.place} holds the result of another run (other edges, sources or options); "
                "give --overwrite to replace it, or another --out"
            )

    def begin(self, run: dict[str, Any], lists: Mapping[str, pa.Table | pa.RecordBatchReader]) -> None:
        """Clear away all that this run cannot keep, and describe the run."""
        self._check_held()
        self.begun = True
        self._clear()
        self.drafts.make_folder()
        self.describe(run)
        for name, table in lists.items():
            write_part(self.drafts / name, table.schema, table.to_batches() if isinstance(table, pa.Table) else table)
            (self.drafts / name).move(self.meta / f"{name}.parquet")

    def publish(self, part: Part, draft: str, rows: int, into: Parts) -> None:
        self._check_held()
        into.folder.make_folder()
        (self.drafts / draft).move(into.place(part))
        into.rows[part] = rows

    def partial_rows(self) -> Iterator[pa.RecordBatch]:
        """Every batch's partial rows, once each."""
        for part in sorted(self.partials.rows):
            with self.partials.place(part).open() as file:
                yield from filter(len, pq.ParquetFile(file).iter_batches())

    def finish(self, run: dict[str, Any]) -> dict[str, Any]:
        self._check_held()
        self.drafts.remove()
        self.partials.folder.remove()
        rows = self.parts.rows
        run = self.describe(run | {"rows": sum(rows.values()), "parts": len(rows), "parts_resumed": self.resumed})
        (self.place / SUCCESS).write(b"")
        return run

    def discard(self) -> None:
        """Take back everything, for a job that turns out to have no answer."""
        self.parts.rows.clear()
        self._clear()
        self.partials.folder.remove()
        (self.meta / RUN).remove()
        if not self.meta.entries():
            self.meta.remove()

    def _clear(self) -> None:
        (self.place / SUCCESS).remove()
        for stray in self.parts.strays() + self.partials.strays():
            stray.remove()
        for name in (entry.base_name for entry in self.meta.entries()):
            is_foreign = _PARTIALS.fullmatch(name) and name != self.partials.folder.name
            if is_foreign or _DRAFT.fullmatch(name) or name.removesuffix(".parquet") in LISTS:
                (self.meta / name).remove()

    def describe(self, run: dict[str, Any]) -> dict[str, Any]:
        run = {"format": FORMAT, "format_version": FORMAT_VERSION, "identity": self.identity} | run
        (self.meta / RUN).write(json.dumps(run, indent=1).encode() + b"\n")
        return run


@contextlib.contextmanager
def claim(place: Place, identity: str, total: int, overwrite: bool) -> Iterator[ResultFolder]:
    """Hold a folder for a job of `total` sources or pairs. Bad input leaves no trace in it."""
    if place.exists() and not place.is_folder():
        raise InputError(f"{place} is a file; give --out a folder")
    is_new = not place.exists()
    with locked(place) as check_held:
        folder = ResultFolder(place, identity, total, overwrite, check_held)
        try:
            yield folder
        except InputError as error:
            if folder.begun and (isinstance(error, PastTheLimit) or not (folder.parts.rows or folder.partials.rows)):
                folder.discard()
            elif folder.begun:  # something changed under a run that has work to keep
                raise SprayError(f"{error}. The same command then resumes {place}") from None
            raise
        finally:
            with contextlib.suppress(OSError):
                folder.drafts.remove()
                if is_new and not place.entries():
                    place.remove()
