"""Recognises what `spray snap` wrote, though columns have been joined on or dropped since."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import to_numpy
from spray.inputs import casting, column_names
from spray.inputs.blocks import Column, Table

#: Their numbers say which point it was and how far it moved, so they are neither ids nor values.
POINT_NAMES = ("point", "snap_distance")


def snapped_ids(table: Table) -> Column | None:
    """The column `vertex`, if the table came from `snap`."""
    return column_names.find(table, "vertex") if column_names.find_any(table, POINT_NAMES) else None


def unsnapped(runs: Iterable[pa.Array]) -> Array:
    """By row of that column, as it was given: whether it is blank, as for a point that had no vertex within reach."""
    blanks = [np.empty(0, np.bool_)]
    for values in runs:
        blank = to_numpy(values.is_null(nan_is_null=True))
        blanks.append(blank | (to_numpy(pc.binary_length(values)) == 0) if casting.is_text(values.type) else blank)
    return np.concatenate(blanks)
