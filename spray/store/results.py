"""A result folder: claiming it, finding what an earlier run of the same job finished, and filling it.

The parts' names are the whole record of progress. A part is written as a draft and published by the
driver, so a worker that outlives its driver can publish nothing.
"""

import contextlib
import json
import re
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from spray.errors import InputError, PastTheLimit, SprayError, StorageUnavailable, option, printable
from spray.storage.base import Draft
from spray.storage.locks import locked
from spray.storage.places import Place, for_each
from spray.storage.retries import tidying
from spray.storage.scratch import Scratch
from spray.store.manifest_file import MANIFEST, read_versioned
from spray.store.parts import Part, write_part

FORMAT, FORMAT_VERSION = "spray-result", 2
META, RUN, SUCCESS = "_meta", "run.json", "_SUCCESS"
#: The one part of an assignment.
ASSIGNED = "part-0.parquet"
#: The lists that a result keeps under `_meta`, as `NAME.parquet`.
LISTS = ("sources", "targets", "pairs", "values", "demand", "weights")
#: Stands in `_meta` while a result gives way to another of the same job, which must not resume its parts.
_REPLACING = "replacing"
_DRAFTS = re.compile(r"draft-[0-9a-f]{12}")
_PARTIALS = re.compile(r"partial-[0-9a-f]{32}")
_UPLOADS = rf"({META}/{_PARTIALS.pattern}/)?part-[-0-9of]+\.parquet(\.partial)?|{META}/({RUN}|\w+\.parquet)"
#: Publishing is the last step of a batch, so it is tried as often as the others.
_ATTEMPTS = 3


class Written(NamedTuple):
    """A part that is ready to be published."""

    part: Part
    draft: Draft
    rows: int


def is_result(place: Place) -> bool:
    return place.is_folder() and (place / META / RUN).exists()


def holds_assignment(folder: Place) -> bool:
    """Other programs give their files that name too, so it is known by its columns."""
    with contextlib.suppress(pa.ArrowInvalid, OSError):
        if folder.is_folder() and (folder / ASSIGNED).exists():
            with (folder / ASSIGNED).open() as file:
                return bool(pq.read_schema(file).names == ["edge", "src", "dst", "flow", "cost"])
    return False


def read_run(folder: Place) -> dict[str, Any]:
    """A result's `run.json`."""
    run = read_versioned(folder / META / RUN, FORMAT, FORMAT_VERSION)
    if run is None:
        raise InputError(f"{folder} is not a result of spray: it has no readable {META}/{RUN}", "check the path")
    return run


def list_parts(folder: Place) -> list[Part]:
    return [part for name in folder.names() if (part := Part.named(name))]


def count_rows(place: Place) -> int | None:
    """A part's rows, or None if it is not a whole Parquet file."""
    try:
        with place.open() as file:
            return int(pq.read_metadata(file).num_rows)
    except (pa.ArrowInvalid, OSError):
        return None


def partial_rows(partials: list[Place]) -> Iterator[pa.RecordBatch]:
    """Of a query that reduces."""
    for place in partials:
        try:
            with place.open() as file:
                yield from filter(len, pq.ParquetFile(file, page_checksum_verification=True).iter_batches())
        except (pa.ArrowInvalid, OSError) as error:
            reason = printable(str(error).partition("\n")[0])
            raise SprayError(f"{place} is damaged ({reason})", "delete it, and the same command goes on") from None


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
        names = (name for name in self.folder.names() if name.endswith(self._suffix))
        return [part for name in names if (part := Part.named(name.removesuffix(self._suffix)))]

    def adopt(self) -> None:
        """Count those that an earlier run left whole."""
        parts = self.listed()
        counts = for_each(count_rows, [self.place(part) for part in parts])
        whole = {part: rows for part, rows in zip(parts, counts, strict=True) if rows is not None}
        self.rows = {part: whole[part] for part in _complete(list(whole))}

    def missing(self) -> list[range]:
        return missing_spans(list(self.rows), self.total)

    def strays(self) -> list[Place]:
        """Those that do not count."""
        return [self.place(part) for part in self.listed() if part not in self.rows]


class ResultFolder:
    """A folder that this run holds. An old result in it stays whole until the new one's first part is ready."""

    def __init__(
        self, place: Place, identity: str, total: int, overwrite: bool, check_held: Callable[[], None]
    ) -> None:
        self._check_held = check_held
        self.place, self.identity, self.meta = place, identity, place / META
        names, in_meta = place.names(), self.meta.names()
        self.earlier = read_versioned(self.meta / RUN, FORMAT, FORMAT_VERSION) if RUN in in_meta else None
        self._is_same_job = (self.earlier or {}).get("identity") == identity
        self._is_assignment = ASSIGNED in names and holds_assignment(place)
        is_used = RUN in in_meta or any(map(Part.named, names)) or self._is_assignment
        ours = (ASSIGNED, SUCCESS) if self._is_assignment else ()
        self._check_owner([name for name in names if name not in ours], is_used, overwrite)
        resumes = self._is_same_job and not (overwrite if SUCCESS in names else _REPLACING in in_meta)
        self._replaces = is_used and not resumes
        self.parts = Parts(place, total)
        #: Of a query that reduces. Their folder's name says whose they are, so an old result can stay meanwhile.
        self.partials = Parts(self.meta / f"partial-{identity}", total, ".partial")
        if resumes:
            self.parts.adopt()
        if self.parts.missing() and self.partials.folder.name in in_meta:
            self.partials.adopt()
        self.is_finished = SUCCESS in names and not self.parts.missing()
        self.resumed = len(self.parts.rows) + len(self.partials.rows)
        self._scratch = Scratch() if place.system.stages_locally else None
        #: Where drafts wait, unless the store keeps them itself.
        self.drafts = self._scratch.place if self._scratch else self.meta / f"draft-{uuid.uuid4().hex[:12]}"
        #: The drafts that are written and not published; among them the run's description and lists.
        self._ready: list[Draft] = []
        self._description: list[Draft] = []
        #: Whether this run has written anything, and whether the folder has become its own.
        self.begun = self._is_own = False

    def _check_owner(self, names: list[str], is_used: bool, overwrite: bool) -> None:
        foreign = [name for name in names if name.endswith(".parquet") and not Part.named(name)]
        if self.earlier is None:
            clashes = [name for name in foreign if name.startswith("part-") or not overwrite]
            clashes += [name for name in names if name == MANIFEST or (name == SUCCESS and META not in names)]
            if clashes:
                raise InputError(
                    f"{self.place} holds {self.place / clashes[0]}, which is not part of a result of spray",
                    f"give {option('out')} a new folder",
                )
        if is_used and not self._is_same_job and not overwrite:
            raise InputError(
                f"{self.place} holds the result of another run (other edges, sources or options)",
                f"give {option('overwrite', True)} to replace it, or another {option('out')}",
            )

    def begin(self, run: dict[str, Any], lists: Mapping[str, pa.Table | pa.RecordBatchReader]) -> None:
        """Describe the run, and clear away what earlier ones left unfinished."""
        self._check_held()
        self.begun = True
        for name in filter(_DRAFTS.fullmatch, self.meta.names()):
            (self.meta / name).remove_folder()
        for_each(Place.remove, self.partials.strays())
        self.meta.make_folder()
        self.drafts.make_folder()
        self._description = [self._run_draft(run)]
        for name, table in lists.items():
            draft = self.keep((self.meta / f"{name}.parquet").draft(self.drafts))
            write_part(draft, table.schema, table.to_batches() if isinstance(table, pa.Table) else table)
            self._description.append(draft)
        if not self._replaces:
            self._take_over()

    def keep(self, draft: Draft) -> Draft:
        """See that a draft is discarded at the end, unless it is published."""
        self._ready.append(draft)
        return draft

    def publish(self, written: Written, into: Parts) -> None:
        if into is self.partials:
            into.folder.make_folder()
        elif not self._is_own:
            self._take_over(written.draft)
        self._publish(written.draft)
        into.rows[written.part] = written.rows

    def publish_reduced(self, written: Written, run: dict[str, Any]) -> None:
        """`run` is recorded first, so that the part is never there without the figures of its reduction."""
        if not self._is_own:
            self._take_over(written.draft)
        self._publish(self._run_draft(run))
        self.publish(written, self.parts)

    def finish(self, run: dict[str, Any]) -> dict[str, Any]:
        rows = self.parts.rows
        if rows.keys() != set(self.parts.listed()) and not holds_assignment(self.place):
            raise SprayError(f"parts in {self.place} were deleted or added during the run", "the same command mends it")
        run = run | {"rows": sum(rows.values()), "parts": len(rows), "parts_resumed": self.resumed}
        self._publish(self._run_draft(run))
        self.partials.folder.remove_folder()
        self.drafts.remove_folder()
        self._check_held()
        (self.place / SUCCESS).write(b"")
        return run

    def discard(self) -> None:
        """Take back all that is this job's, for one that turns out to have no answer."""
        self._check_held()
        self.partials.folder.remove_folder()
        if self._is_own:
            self.parts.rows.clear()
            self._clear(with_lists=True)
            (self.meta / RUN).remove()

    def close(self) -> None:
        """Leave no draft behind: neither this run's, nor those of workers or runs that were killed."""
        with tidying():
            for draft in self._ready:
                with tidying():
                    draft.discard()
            self._check_held()
            if self.begun and self.place.system.renames:
                self.drafts.remove_folder()
                if not self.meta.names():
                    self.meta.remove_folder()
            self.place.abandon_uploads(_UPLOADS)
        if self._scratch:
            self._scratch.close()

    def _take_over(self, first: Draft | None = None) -> None:
        """Clear away all that this run cannot keep, and put its description there."""
        if first is not None:
            for draft in (first, *self._description):
                draft.secure()
        self._check_held()
        if self._replaces and self._is_same_job:
            self._publish(self._text_draft(self.meta / _REPLACING, b""))
        elif _REPLACING in self.meta.names():
            (self.meta / _REPLACING).remove()
        self._clear(with_lists=self._replaces or not self._is_same_job)
        if self._replaces and self._is_same_job:
            (self.meta / _REPLACING).remove()
        for draft in self._description:
            self._publish(draft)
        self._is_own = True

    def _clear(self, with_lists: bool) -> None:
        if SUCCESS in self.place.names():
            (self.place / SUCCESS).remove()
        for_each(Place.remove, self.parts.strays() + [self.place / ASSIGNED] * (self._is_assignment and with_lists))
        for name in self.meta.names():
            if _PARTIALS.fullmatch(name) and name != self.partials.folder.name:
                (self.meta / name).remove_folder()
            elif with_lists and name in (f"{each}.parquet" for each in LISTS):
                (self.meta / name).remove()

    def _publish(self, draft: Draft) -> None:
        for attempt in range(1, _ATTEMPTS + 1):
            self._check_held()
            try:
                draft.publish()
                break
            except StorageUnavailable:
                if attempt == _ATTEMPTS:
                    raise
        self._ready.remove(draft)

    def _run_draft(self, run: dict[str, Any]) -> Draft:
        head = {"format": FORMAT, "format_version": FORMAT_VERSION, "identity": self.identity}
        return self._text_draft(self.meta / RUN, json.dumps(head | run | head, indent=1).encode() + b"\n")

    def _text_draft(self, place: Place, text: bytes) -> Draft:
        draft = self.keep(place.draft(self.drafts))
        with draft.create() as sink:
            sink.write(text)
        return draft


@contextlib.contextmanager
def claim(place: Place, identity: str, total: int, overwrite: bool) -> Iterator[ResultFolder]:
    """Hold a folder for a job of `total` sources or pairs. Bad input leaves no trace in it."""
    with (
        locked(place) as check_held,
        contextlib.closing(ResultFolder(place, identity, total, overwrite, check_held)) as folder,
    ):
        try:
            yield folder
        except InputError as error:
            if folder.begun and (isinstance(error, PastTheLimit) or not (folder.parts.rows or folder.partials.rows)):
                folder.discard()
            elif folder.begun:  # something changed under a run that has work to keep
                raise SprayError(error.fault, f"{error.cure}. The same command then resumes {place}") from None
            raise
