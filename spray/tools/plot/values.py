"""Finds one number for each vertex in a result that has no picture of its own."""

import logging
import math

import numpy as np
import pyarrow as pa

from spray.checks import parse_cutoff
from spray.columns import to_arrow, to_numpy
from spray.errors import InputError, option, quoted
from spray.graph.ids import distinct
from spray.inputs.blocks import is_number
from spray.tools.plot.layout import Subject
from spray.tools.plot.result import SavedResult, as_ids

_log = logging.getLogger("spray")

#: These name something, though they may be numbers.
_NAMES = ("source", "target", "parent", "pair", "edge", "rank")


def read_values(result: SavedResult, column: str | None, cutoff: str | None) -> Subject:
    query, names = result.query, result.schema.names
    if "source" not in names:
        raise _no_row_a_vertex(result)
    choices = query.get("values") or [
        each.name for each in result.schema if is_number(each.type) and each.name not in _NAMES
    ]
    if not choices:
        raise InputError(
            f"{result.folder} has no column of numbers to colour by",
            f"run it with {option('columns', choice='distance')}",
        )
    column = _usual_column(result, choices) if column is None else result.choose(column, choices)
    if "k" in query:
        return _of_last_rank(result, column)
    if "target" in names and "target" not in choices:
        return _of_pairs(result, column)
    reach, where = query["cutoff"], None
    if "cutoffs" in query:
        reach = _chosen_cutoff(result, cutoff)
        where = "cutoff", to_arrow(np.array([reach], str(result.schema.field("cutoff").type)))
    rows = result.rows(["source", column], where)
    ids = as_ids(rows["source"])
    within = "" if reach in (None, math.inf) else f" within {reach:,.15g}"
    return _dots(result, f"{quoted(column)}{within} for each source", column, ids, rows[column], ids[:0])


def _dots(result: SavedResult, title: str, column: str, ids: pa.Array, numbers: pa.Array, marked: pa.Array) -> Subject:
    reached, is_distance = reached_of(numbers), column not in result.query.get("values", ["reached"])
    value = to_numpy(numbers.filter(reached))
    return Subject("values", title, ids.filter(reached), value, ids[:0], ids[:0], marked, column, is_distance)


def reached_of(values: pa.Array) -> pa.Array:
    if values.null_count == len(values):
        raise InputError("the result reaches no target, so there is nothing to draw", "give another")
    return values.is_valid()


def _usual_column(result: SavedResult, choices: list[str]) -> str:
    """With no cutoff, nearly every source reaches as much as any other, and it is the distances that differ."""
    column = "total_distance" if result.query["cutoff"] is None and "total_distance" in choices else choices[0]
    if others := [quoted(name) for name in choices if name != column]:
        _log.info("colouring by %s; --column picks another: %s", quoted(column), ", ".join(others))
    return column


def _chosen_cutoff(result: SavedResult, given: str | None) -> float:
    cutoffs = [math.inf if cutoff is None else cutoff for cutoff in result.query["cutoffs"]]
    listed = ", ".join(map(str, cutoffs))
    if given is None:
        if len(cutoffs) > 1:
            _log.info("drawing the largest of the cutoffs %s; --cutoff picks another", listed)
        return max(cutoffs)
    asked = parse_cutoff(given, True, result.run["graph"]["options"].get("weight_unit"))
    for cutoff in cutoffs:
        if float(cutoff) == (math.inf if asked is None else asked):
            return cutoff
    raise InputError(f"{result.folder} has no rows for {option('cutoff')} {quoted(given)}", f"give one of {listed}")


def _of_last_rank(result: SavedResult, column: str) -> Subject:
    sources = result.sources()
    rank = min(result.query["k"], len(sources))
    rows = result.rows(["target", column], ("rank", to_arrow(np.array([rank], np.int64))))
    which = "nearest source" if rank == 1 else f"farthest of the {rank:,} nearest sources"
    title = f"Distance {result.direction} the {which}"
    return _dots(result, title, column, as_ids(rows["target"]), rows[column], sources)


def _of_pairs(result: SavedResult, column: str) -> Subject:
    """They have one row a vertex if all of them start, or all end, in one place."""
    rows = result.rows(["source", "target", column])
    back = "to" if result.direction == "from" else "from"
    for shared, own, direction in (("source", "target", result.direction), ("target", "source", back)):
        if len(ids := distinct(as_ids(rows[shared]))) <= 1:
            title = f"Shortest paths {direction} {quoted(ids[0].as_py()) if len(ids) else 'nowhere'}"
            return _dots(result, title, column, as_ids(rows[own]), rows[column], ids)
    raise _no_row_a_vertex(result)


def _no_row_a_vertex(result: SavedResult) -> InputError:
    return InputError(
        f"{result.folder} is {result.what} that does not have one row a vertex, so it cannot be drawn",
        "give one of paths, nearest, summary, access, flows or betweenness",
    )
