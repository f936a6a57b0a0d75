"""Adds a table of values up by vertex, a block at a time."""

import numpy as np

from spray.aliases import ColumnNames, Ids, TableSource
from spray.arrays import Array
from spray.errors import InputError, quoted
from spray.graph.ids import find_ids, number_ids
from spray.inputs.tables.values import open_values
from spray.queries.base.lookup import Located, Lookup


def values_at(
    lookup: Lookup, spec: TableSource, columns: ColumnNames | None, targets: Ids | None
) -> tuple[tuple[str, ...], Located, Array]:
    """The columns' names, the vertices that have a value other than zero, ascending, and those as [column, vertex].

    With `targets`, only those vertices count.
    """
    table = open_values(spec, lookup.reading, columns)
    names = [column.name for column in table.columns[0][1]]
    totals: Array = np.empty((len(names), 0))
    located, skipped = lookup.ids([], "vertex"), 0
    for _, (listed,), numbers, _ in table.rows():
        own, place = lookup.locate_distinct(listed, "vertex")
        sums: Array = np.stack([np.bincount(place, column, len(own)) for column in numbers])
        if own.shard.min() < 0:
            skipped += int(np.count_nonzero(own.shard[place] < 0))
            own, sums = _kept(own, sums, own.shard >= 0)
        located, totals = _added(located, totals, own, sums) if len(located) else (own, sums)
    lookup.skip(skipped, "value", table.blanks)
    with np.errstate(over="ignore"):
        if not (is_finite := np.isfinite(np.abs(totals).sum(1))).all():
            name = quoted(names[int(is_finite.argmin())])
            raise InputError(
                f"the values of {name} add up to more than the largest float", "give them in a larger unit"
            )
    counts = np.asarray(totals.any(0))
    if targets is not None:
        counts &= find_ids(located.ids, lookup.ids(targets, "target").ids) >= 0
    return tuple(names), *_kept(located, totals, counts)


def _kept(located: Located, totals: Array, keep: Array) -> tuple[Located, Array]:
    return (located, totals) if keep.all() else (located.select(np.flatnonzero(keep)), totals.compress(keep, 1))


def _added(located: Located, totals: Array, others: Located, more: Array) -> tuple[Located, Array]:
    ids, (old, new) = number_ids([[located.ids], [others.ids]], located.ids.type)
    both = Located(ids, np.empty(len(ids), np.int16), np.empty(len(ids), np.uint32))
    sums = np.zeros((len(totals), len(ids)))
    for own, places, values in ((located, old, totals), (others, new, more)):
        both.shard[places], both.vertex[places] = own.shard, own.vertex
        with np.errstate(over="ignore", invalid="ignore"):
            sums[:, places] += values
    return both, sums
