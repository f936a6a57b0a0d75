"""An assignment's result folder: one part, and in `run.json` the iterations that led to it."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from spray.arrays import Array
from spray.errors import InputError, option
from spray.storage.places import Place
from spray.store.parts import Part, write_part
from spray.store.results import ASSIGNED, SUCCESS, ResultFolder, Written, claim, holds_assignment, is_result

_log = logging.getLogger("spray")


@contextlib.contextmanager
def claim_flows(place: Place, identity: str, goal: dict[str, Any], overwrite: bool) -> Iterator["FlowsFolder"]:
    """`identity` covers the network, the costs and the demand. `goal` is the gap and the most iterations."""
    # Flows with no `run.json` are of an older spray, which replaced unfinished ones unasked.
    is_unfinished = holds_assignment(place) and not is_result(place) and not (place / SUCCESS).exists()
    with claim(place, identity, 1, overwrite or is_unfinished) as folder:
        if ASSIGNED in place.names() and not holds_assignment(place):
            raise InputError(f"{place / ASSIGNED} is not an assignment's result", f"give {option('out')} a new folder")
        yield FlowsFolder(folder, goal, overwrite)


class FlowsFolder:
    def __init__(self, folder: ResultFolder, goal: dict[str, Any], overwrite: bool) -> None:
        self._folder, place = folder, folder.place
        self._earlier = folder.earlier if folder.earlier and not overwrite and holds_assignment(place) else None
        self.is_finished = self._earlier is not None and (place / SUCCESS).exists()
        if self._earlier and self.is_finished and not goal.items() <= self._earlier["query"].items():
            raise InputError(
                f"{place} holds this assignment, finished with another {option('gap')} or {option('max_iterations')}",
                f"give {option('overwrite', True)} to replace it, or another {option('out')}",
            )

    def rows(self) -> pa.Table:
        with (self._folder.place / ASSIGNED).open() as file:
            return pq.ParquetFile(file).read()

    def progress(self) -> tuple[Array | None, list[dict[str, float | None]]]:
        """The flows that an unfinished run left, and the iterations before the one that they are of."""
        if self._earlier is None:
            return None, []
        _log.info("resuming from the flows of iteration %d", len(self._earlier["iterations"]))
        return self.rows()["flow"].to_numpy(), self._earlier["iterations"][:-1]

    def write(self, rows: pa.Table, run: dict[str, Any], is_done: bool) -> dict[str, Any]:
        folder, run = self._folder, run | {"rows": len(rows), "parts": 1, "parts_resumed": 0}
        folder.begin(run, {})
        draft = folder.keep((folder.place / ASSIGNED).draft(folder.drafts))
        folder.publish(
            Written(Part(0, 1, 0, 1), draft, write_part(draft, rows.schema, rows.to_batches())), folder.parts
        )
        return folder.finish(run) if is_done else run
