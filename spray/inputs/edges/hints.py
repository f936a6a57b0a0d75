"""Looks among an edge list's unused columns for signs that it was meant to be read another way.

A hint is never acted on. It only makes a warning that names the flag.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_numpy
from spray.errors import InputError, option, quoted, so_many
from spray.graph.ids import hash_ids, mix
from spray.inputs import casting, column_names
from spray.inputs.blocks import Block, Column, InputTable
from spray.inputs.column_names import folded
from spray.inputs.edges import directions
from spray.inputs.edges.edge_columns import Chosen
from spray.inputs.edges.edge_rows import Conversion, Piece
from spray.inputs.edges.read_options import ReadOptions

#: Columns of these names give directions, whatever they hold.
_ONEWAY_NAMES = ("oneway", "one_way", "is_oneway", "directed")
#: These do only if every value is a direction.
_VAGUE_NAMES = ("direction", "dir", "dir_flag", "type")
_WEIGHT_WORD = re.compile(r"weight|cost|length|dist|duration|minutes|seconds|(travel|flow)[ _]?time|impedance")
_NUMBER = re.compile(r"\s*[$€£]?[+-]?(\d[\d.,' ]*|\.\d+)([eE][+-]?\d+)?\s*([a-z]{1,7})?\s*")
_SAMPLE_ROWS = 1000


def column_warnings(table: InputTable, chosen: Chosen, options: ReadOptions) -> Iterator[str]:
    """What a table's columns show. `options` are as the user gave them."""
    if table.declared:
        yield from table.declared.warnings
    src, dst = chosen.src, chosen.dst
    is_guessed = options.src is None and options.dst is None
    if is_guessed and folded(src.name) == "tail" and table.columns.index(dst) < table.columns.index(src):
        yield (
            f"{table.name}: edges are read from {quoted(src.name)} to {quoted(dst.name)}, as arcs run; if these "
            f"are triples, which start at the head, give {option('src', dst.name)} {option('dst', src.name)}"
        )
    if len({column_names.id_space(src), column_names.id_space(dst)} - {None}) > 1:
        yield (
            f"{table.name}: {quoted(src.name)} and {quoted(dst.name)} are of two id spaces, and equal ids "
            "are read as one vertex; if the graph is bipartite, make them distinct"
        )
    if chosen.oneway and not chosen.reverse_weight and (back := likely_reverse_weight(table, chosen)):
        yield (
            f"{table.name}: the way back has the same weight as the way there, though {quoted(back.name)} may hold "
            f"its own; give {option('reverse_weight', back.name)} too to use it"
        )
    if not (chosen.weight or options.unweighted or (table.declared and table.declared.unweighted)):
        likely = (column for column in unused_columns(table, chosen) if _may_hold_weights(table, column))
        if column := next(likely, None):
            yield (
                f"{table.name}: every weight is 1, as {quoted(column.name)} is not a column of numbers; if it holds "
                f"the weights, mend it and give {option('weight', column.name)}, and otherwise give "
                f"{option('unweighted', True)}"
            )


def likely_reverse_weight(table: InputTable, chosen: Chosen) -> Column | None:
    """A column named as pgRouting, osm2po or AequilibraE name the way back for the chosen weight."""
    if chosen.weight is None:
        return None
    weight = folded(chosen.weight.name)
    names = [f"reverse_{weight}", f"{weight}_reverse", f"rev_{weight}", f"r{weight}", f"{weight}_ba"]
    names += [re.sub("_ab$", "_ba", weight), re.sub("^ab_", "ba_", weight)]
    if not _named(table, chosen, ["cost"]):
        names += ["reverse_cost", "reverse_weight"]
    return next(iter(_named(table, chosen, names)), None)


class Finding(NamedTuple):
    """What some rows of a suspect column add up to."""

    unknown: int
    backward: int
    two_way: int
    #: Those two-way rows whose way back is not a row of the same piece.
    unanswered: int
    #: The two-way rows' hashes less those of their ways back. Over all pieces it is 0 if each has its own.
    imbalance: int


@dataclass(frozen=True)
class Suspect:
    """An unused column that may give directions. Its pieces hold the two ids, and then the column."""

    name: str
    flag: str
    #: The flags that would put it to use, as they are typed.
    cure: str
    is_vague: bool
    pieces: list[Piece]

    def warning(self, table_name: str, findings: Iterable[Finding]) -> str | None:
        """What to say, given what `examine` finds in each piece."""
        found = []
        for finding in findings:
            if finding.unknown and self.is_vague:
                return None
            found.append(finding)
        total = Finding(*map(sum, zip(*found, strict=True)))
        if not total.backward and not (total.unanswered and total.imbalance % 2**64):
            return None
        return (
            f"{table_name}: every row is read as one arc, but by the column {quoted(self.name)} "
            f"{so_many(total.backward + total.two_way, 'row')} may run the other way too"
            f"{' or instead' * bool(total.backward)}; give {self.cure} to use it, "
            f"or {option('directed', True)} to keep this reading"
        )


def suspects(tables: list[tuple[InputTable, Chosen]], id_type: pa.DataType) -> Iterator[Suspect]:
    conversion = Conversion(id_type, 0, False, {}, drop_invalid=True)
    for flag, column, cure in _direction_columns(*tables[0]):
        name, pieces = folded(column.name), []
        for each, own in tables:
            found = _named(each, own, [name])
            if len(found) == 1 and (found[0].numeric or directions.can_be_direction(found[0].type)):
                pieces += [Piece(block, (), 0, conversion) for block in _blocks(each, [own.src, own.dst, *found])]
        if pieces:
            yield Suspect(column.name, flag, cure, name in _VAGUE_NAMES, pieces)


def _direction_columns(table: InputTable, chosen: Chosen) -> Iterator[tuple[str, Column, str]]:
    """Each column that is named as if it gave directions, with its flag and all that is needed to use it."""
    if back := likely_reverse_weight(table, chosen):
        yield option("reverse_weight"), back, f"{option('reverse_weight', back.name)}"
    elif len(costs := _named(table, chosen, ["cost", "reverse_cost"])) == 2:
        # The way back is in the unit of `cost`, which is not that of the chosen weight.
        yield (
            option("reverse_weight"),
            costs[1],
            f"{option('weight', costs[0].name)} {option('reverse_weight', costs[1].name)}",
        )
    # Beside GMNS's `directed`, its `dir_flag` says only which way the link's shape is drawn.
    vague = [name for name in _VAGUE_NAMES if name != "dir_flag" or not _named(table, chosen, ["directed"])]
    for column in _named(table, chosen, [*_ONEWAY_NAMES, *vague]):
        yield option("oneway"), column, f"{option('oneway', column.name)}"


def examine(piece: Piece, flag: str, name: str) -> Finding:
    """Count the rows that would be read otherwise, if `flag` named the suspect column."""
    *ends, column = piece.block.load()
    direction = _by_reverse_weight(column) if flag == option("reverse_weight") else _by_oneway(column, name)
    # Text is compared as it is written, which saves parsing it.
    is_text = all(casting.is_text(ids.type) for ids in ends)
    src, dst = (hash_ids(ids if is_text else casting.as_ids(ids, piece.conversion.id_type)) for ids in ends)
    is_unknown = direction == directions.INVALID
    is_two_way = (direction >= directions.BOTH) & (src != dst)
    there, back = mix(mix(src) + dst), mix(mix(dst[is_two_way]) + src[is_two_way])
    imbalance = int(there[is_two_way].sum(dtype=np.uint64)) - int(back.sum(dtype=np.uint64))
    return Finding(
        unknown=int(is_unknown.sum()),
        backward=int(np.count_nonzero(direction == directions.BACKWARD)),
        two_way=len(back),
        unanswered=int(np.count_nonzero(~np.isin(back, there))),
        imbalance=imbalance,
    )


def _by_oneway(column: pa.Array, name: str) -> Array:
    direction = directions.read_directions(column)
    if folded(name) in _VAGUE_NAMES:
        # A blank says nothing, and Gephi's `Type` is in words.
        is_blank = _matching(column, r"^\s*$") | to_numpy(column.is_null())
        if folded(name) == "type":
            direction[~_matching(column, r"^\s*(un)?directed\s*$")] = directions.INVALID
        direction[is_blank] = directions.FORWARD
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


def _blocks(table: InputTable, columns: list[Column]) -> list[Block]:
    """Nothing if one of the columns is a data frame's that Arrow cannot hold."""
    try:
        return table.blocks(columns)
    except InputError:
        return []


def unused_columns(table: InputTable, chosen: Chosen) -> list[Column]:
    used = chosen.columns()
    return [column for column in table.columns if column not in used and not column.incidental]


def _named(table: InputTable, chosen: Chosen, names: Iterable[str]) -> list[Column]:
    unused = [column for column in table.columns if column not in chosen[:3]]
    return [column for name in names for column in unused if folded(column.name) == name]


def _may_hold_weights(table: InputTable, column: Column) -> bool:
    """Whether its name says so, or half of its first values are numbers, with or without a unit."""
    if _WEIGHT_WORD.search(folded(column.name)) and "district" not in folded(column.name):
        return True
    if column.type != pa.large_string():  # Python values of several types have none
        return column.type == pa.null() and folded(column.name) in column_names.WEIGHT_NAMES
    try:
        first = [block.load()[0][:_SAMPLE_ROWS].to_pylist() for block in table.blocks([column])[:1]]
    except (InputError, KeyError):  # it is damaged, or two columns have its name
        return False
    texts = [text for some in first for text in some if text]
    return 2 * sum(_NUMBER.fullmatch(text) is not None for text in texts) >= max(len(texts), 1)
