"""Reads the columns that bear on direction, for signs that rows run other ways than they were read to."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_numpy
from spray.errors import InputError, option, quoted, so_many
from spray.graph.ids import hash_ids, mix
from spray.inputs import casting
from spray.inputs.blocks import Block, Column, InputTable, Spread
from spray.inputs.column_names import folded
from spray.inputs.edges import directions, hints
from spray.inputs.edges.edge_columns import Chosen
from spray.inputs.edges.edge_lists import EdgeList
from spray.inputs.edges.read_options import ReadOptions

#: Columns of these names give directions, whatever they hold.
_ONEWAY_NAMES = ("oneway", "one_way", "is_oneway", "directed")
#: These do only if every value is a direction.
_VAGUE_NAMES = ("direction", "dir", "dir_flag", "type")


def reading_warnings(edges: EdgeList, given: ReadOptions, has_arcs: bool, spread: Spread = map) -> Iterator[str]:
    """All that is to be said of an edge list that has been read with the options `given`."""
    yield from hints.column_warnings(*edges.tables[0], given)
    if not has_arcs and _has_more_than_loops(edges):
        by = [edges.options.weight, edges.options.reverse_weight, edges.options.directions and edges.options.oneway]
        yield (
            f"{edges.name}: every arc is closed, so no vertex reaches another; check the values in "
            + " and ".join(quoted(name) for name in by if name)
        )
    with contextlib.suppress(InputError):  # a fault in a column that is not used is no reason to refuse the graph
        if edges.options.oneway is not None:
            yield from _unstated_directions(edges, edges.options.oneway, spread)
        elif not edges.options.says_direction:
            yield from _unused_directions(edges, spread)


def _has_more_than_loops(edges: EdgeList) -> bool:
    return any(not rows.src.equals(rows.dst) for rows in (piece.read(False) for piece in edges.pieces))


def _unstated_directions(edges: EdgeList, oneway: str, spread: Spread) -> Iterator[str]:
    read = functools.partial(directions.read_directions, codes=edges.options.directions)
    blocks = _blocks(edges, oneway, lambda chosen: [])
    if blocks and all((read(block.load()[0]) == directions.UNSTATED).all() for block in blocks):
        yield (
            f"{edges.name}: {quoted(oneway)} gives no row a direction, so every row runs both ways; if each way is a "
            f"row already, give {option('directed', True)} instead, and otherwise {option('undirected', True)}"
        )
    blocks = _blocks(edges, "junction", lambda chosen: [chosen.oneway] if chosen.oneway else [])
    if count := sum(spread(functools.partial(_two_way_roundabouts, read), blocks)):
        yield (
            f"{edges.name}: {so_many(count, 'row')} with a roundabout in 'junction' and nothing in {quoted(oneway)} "
            "will run both ways, though OpenStreetMap means one way; for vehicles, fill in yes"
        )


def _two_way_roundabouts(read: Callable[[pa.Array], Array], block: Block) -> int:
    oneway, junction = block.load()
    return int(np.count_nonzero(_matching(junction, "roundabout|circular") & (read(oneway) == directions.UNSTATED)))


class _Finding(NamedTuple):
    """What some rows of an unused column add up to."""

    invalid: int
    backward: int
    two_way: int
    #: Those two-way rows whose way back is not a row of the same block.
    unanswered: int
    #: The two-way rows' hashes less those of their ways back. Over all blocks it is 0 if each has its own.
    imbalance: int


def _unused_directions(edges: EdgeList, spread: Spread) -> Iterator[str]:
    """Of the first column by which some row would run a way that no row runs now."""
    for column, read, cure in _suspects(*edges.tables[0]):
        blocks = _blocks(edges, column.name, lambda chosen: [chosen.src, chosen.dst])
        examine, is_vague = functools.partial(_examine, edges.id_type, read), folded(column.name) in _VAGUE_NAMES
        try:
            found = list(map(examine, blocks[:1]))
            if not found or (is_vague and found[0].invalid):
                continue
            total = _Finding(*map(sum, zip(*found, *spread(examine, blocks[1:]), strict=True)))
        except InputError:
            continue
        if not (is_vague and total.invalid) and (total.backward or (total.unanswered and total.imbalance % 2**64)):
            yield (
                f"{edges.name}: every row is read as one arc, but by the column {quoted(column.name)} "
                f"{so_many(total.backward + total.two_way, 'row')} may run the other way too"
                f"{' or instead' * bool(total.backward)}; give {cure} to use it, "
                f"or {option('directed', True)} to keep this reading"
            )
            return


def _suspects(table: InputTable, chosen: Chosen) -> Iterator[tuple[Column, Callable[[pa.Array], Array], str]]:
    """Each column that is named as if it gave directions, what reads those, and the options that would use it."""
    if back := hints.likely_reverse_weight(table, chosen):
        yield back, _by_reverse_weight, option("reverse_weight", back.name)
    elif len(costs := hints.named(table, chosen, ["cost", "reverse_cost"])) == 2:
        # The way back is in the unit of `cost`, which is not that of the chosen weight.
        yield (
            costs[1],
            _by_reverse_weight,
            f"{option('weight', costs[0].name)} {option('reverse_weight', costs[1].name)}",
        )
    # Beside GMNS's `directed`, its `dir_flag` says only which way the link's shape is drawn.
    vague = [name for name in _VAGUE_NAMES if name != "dir_flag" or not hints.named(table, chosen, ["directed"])]
    for column in hints.named(table, chosen, [*_ONEWAY_NAMES, *vague]):
        yield column, functools.partial(_by_oneway, folded(column.name)), option("oneway", column.name)


def _examine(id_type: pa.DataType, read: Callable[[pa.Array], Array], block: Block) -> _Finding:
    *ends, column = block.load()
    direction = read(column)
    # Text is compared as it is written, which saves parsing it.
    is_text = all(casting.is_text(ids.type) for ids in ends)
    src, dst = (hash_ids(ids if is_text else casting.as_ids(ids, id_type)) for ids in ends)
    is_two_way = (direction >= directions.BOTH) & (src != dst)
    there, back = mix(mix(src) + dst), mix(mix(dst[is_two_way]) + src[is_two_way])
    return _Finding(
        invalid=int(np.count_nonzero(direction == directions.INVALID)),
        backward=int(np.count_nonzero(direction == directions.BACKWARD)),
        two_way=len(back),
        unanswered=int(np.count_nonzero(~np.isin(back, there))),
        imbalance=int(there[is_two_way].sum(dtype=np.uint64)) - int(back.sum(dtype=np.uint64)),
    )


def _by_oneway(name: str, column: pa.Array) -> Array:
    direction = directions.read_directions(column)
    if name in _VAGUE_NAMES:
        # A blank says nothing, and Gephi's `Type` is in words.
        is_unstated = direction == directions.UNSTATED
        if name == "type":
            direction[~_matching(column, r"^\s*(un)?directed\s*$")] = directions.INVALID
        direction[is_unstated] = directions.FORWARD
    return direction


def _by_reverse_weight(column: pa.Array) -> Array:
    if casting.is_text(column.type):
        is_open = _matching(column, r"^\s*\+?[.,]?\d")
    elif pa.types.is_boolean(column.type):
        is_open = np.zeros(len(column), np.bool_)
    else:
        weight, bad = casting.as_numbers(column, floating=True)
        is_open = (weight >= 0) & (weight < np.inf) & (True if bad is None else ~bad)
    return np.where(is_open, directions.BOTH, directions.FORWARD)


def _matching(column: pa.Array, pattern: str) -> Array:
    import pyarrow.compute as pc

    if not casting.is_text(column.type):
        return np.zeros(len(column), np.bool_)
    return to_numpy(pc.match_substring_regex(column, pattern, ignore_case=True)) & to_numpy(column.is_valid())


def _blocks(edges: EdgeList, name: str, beside: Callable[[Chosen], list[Column]]) -> list[Block]:
    """The column of this name, after some chosen ones, in those files that have it in a type of any use."""
    blocks = []
    for table, chosen in edges.tables:
        found = hints.named(table, chosen, [folded(name)])
        if len(found) == 1 and (found[0].numeric or directions.can_be_direction(found[0].type)):
            with contextlib.suppress(InputError):  # a data frame's, which Arrow cannot hold
                blocks += table.blocks([*beside(chosen), *found])
    return blocks
