"""Turns what the system refuses into one message."""

import contextlib
from collections.abc import Iterator

from spray.errors import InputDenied, InputError, SprayError, StorageError, option, printable
from spray.storage.arrow import DISK_FULL
from spray.storage.places import Place


@contextlib.contextmanager
def failures_explained(out: Place | None = None, resumes: bool = False) -> Iterator[None]:
    """`out` is the folder being written, and `resumes` whether the same command goes on with it."""
    then = f"; the same command then resumes {out}" if resumes else ""
    try:
        yield
    except MemoryError:
        raise SprayError("out of memory", f"lower {option('memory')} or {option('workers')}{then}") from None
    except StorageError as error:
        kind = InputError if isinstance(error, InputDenied) and not resumes else type(error)
        raise kind(f"{error.message}{then}") from None
    except OSError as error:
        if error.errno in DISK_FULL:
            where = f"{out} or " if out else ""
            raise SprayError(
                f"the disk is full: there is no room in {where}the temporary folder (TMPDIR). Free some space{then}"
            ) from None
        raise SprayError(f"{printable(error)}. Mend that{then}") from None
