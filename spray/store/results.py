"""A result folder: claiming it, finding what an earlier run of the same job finished, and filling it.

The parts' names are the whole record of progress. A part is written under `_meta` and moved into
place by the driver, so a worker that outlives its driver can publish nothing.
"""

import contextlib
import json
import re
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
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
#: The lists of ids that a result keeps under `_meta`, as `NAME.parquet`.
LISTS = ("sources", "targets", "pairs")
_DRAFT = re.compile(r"draft-[0-9a-f]{12}")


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
    batches = defaultdict(list)
    for part in parts:
        batches[part.start, part.end, part.pieces].append(part)
    return [part for (_, _, pieces), found in batches.items() if len(found) == pieces for part in found]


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
        self.rows: dict[Part, int] = {}
        if self.earlier and self.earlier.get("identity") == identity and not (overwrite and was_finished):
            whole = {part: count_rows(place / part.name) for part in list_parts(place)}
            readable = {part: rows for part, rows in whole.items() if rows is not None}
            self.rows = {part: readable[part] for part in _complete(list(readable))}
        self.resumed = len(self.rows)
        self.missing = missing_spans(list(self.rows), total)
        self.is_finished = was_finished and not self.missing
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

    def begin(self, run: dict[str, Any], lists: dict[str, pa.Table]) -> None:
        """Clear away all that this run cannot keep, and describe the run."""
        self._check_held()
        self.begun = True
        self._clear(keep=set(self.rows))
        self.drafts.make_folder()
        self._describe(run)
        for name, table in lists.items():
            write_part(self.drafts / name, table.schema, table.to_batches())
            (self.drafts / name).move(self.meta / f"{name}.parquet")

    def publish(self, part: Part, draft: str, rows: int) -> None:
        self._check_held()
        (self.drafts / draft).move(self.place / part.name)
        self.rows[part] = rows

    def finish(self, run: dict[str, Any]) -> dict[str, Any]:
        self._check_held()
        self.drafts.remove()
        run = self._describe(
            run | {"rows": sum(self.rows.values()), "parts": len(self.rows), "parts_resumed": self.resumed}
        )
        (self.place / SUCCESS).write(b"")
        return run

    def discard(self) -> None:
        """Take back everything, for a job that turns out to have no answer."""
        self._clear(keep=set())
        (self.meta / RUN).remove()
        if not self.meta.entries():
            self.meta.remove()

    def _clear(self, keep: set[Part]) -> None:
        (self.place / SUCCESS).remove()
        for part in list_parts(self.place):
            if part not in keep:
                (self.place / part.name).remove()
        for entry in self.meta.entries():
            if _DRAFT.fullmatch(entry.base_name) or entry.base_name.removesuffix(".parquet") in LISTS:
                (self.meta / entry.base_name).remove()

    def _describe(self, run: dict[str, Any]) -> dict[str, Any]:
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
            if folder.begun and (isinstance(error, PastTheLimit) or not folder.rows):
                folder.discard()
            elif folder.begun:  # something changed under a run that has work to keep
                raise SprayError(f"{error}. The same command then resumes {place}") from None
            raise
        finally:
            with contextlib.suppress(OSError):
                folder.drafts.remove()
                if is_new and not place.entries():
                    place.remove()
