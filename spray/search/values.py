"""Adds a table of values up by vertex, a block at a time."""

import logging
from typing import Any

import numpy as np
import pyarrow as pa

from spray.errors import InputError, quoted
from spray.graph.ids import find_ids, number_ids, take
from spray.inputs.values import read_values
from spray.kernels.compiler import Array
from spray.search.lookup import Located, Lookup

_log = logging.getLogger("spray")


def values_at(lookup: Lookup, spec: Any, targets: Any) -> tuple[tuple[str, ...], Located, Array]:
    """The columns' names, the vertices that have a value other than zero, ascending, and those as [vertex, column].

    With `targets`, only those vertices count.
    """
    notices, warnings = list[str](), list[str]()
    names, blocks = read_values(spec, lookup.id_type, lookup.has, lookup.id_column, notices, warnings)
    for warning in warnings[:1]:
        _log.warning("%s", warning)
    ids, totals, skipped = pa.nulls(0, lookup.id_type), np.empty((0, len(names))), 0
    for (listed,), columns in blocks:
        known = np.flatnonzero(lookup.locate(listed, "vertex").shard >= 0)
        skipped += len(listed.ids) - len(known)
        ids, (old, new) = number_ids([[ids], [take(listed.ids, known)]], ids.type)
        earlier, totals = totals, np.zeros((len(ids), len(names)))
        totals[old] = earlier
        with np.errstate(over="ignore", invalid="ignore"):
            totals += np.stack([np.bincount(new, column[known], len(ids)) for column in columns], 1)
    for notice in notices:
        _log.info("%s", notice)
    lookup.skip(skipped, "value")
    with np.errstate(over="ignore"):
        if not (is_finite := np.isfinite(np.abs(totals).sum(0))).all():
            name = quoted(names[int(is_finite.argmin())])
            raise InputError(f"the values of {name} add up to more than the largest float; give them in a larger unit")
    counts = totals.any(1)
    if targets is not None:
        counts &= find_ids(ids, lookup.ids(targets, "target").ids) >= 0
    return tuple(names), lookup.shards.locate(take(ids, np.flatnonzero(counts))), totals[counts]
