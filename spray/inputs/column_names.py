"""Chooses columns by their names, and says what there is to choose from where that is not clear."""

import re
from collections.abc import Iterable, Sequence

import pyarrow as pa

from spray.errors import InputError, option, printable, quoted
from spray.inputs.blocks import Column, InputTable

END_NAMES = (("src", "dst"), ("source", "target"), ("from", "to"), ("u", "v"), ("tail", "head"))
#: As GMNS, AequilibraE, dodgr and Neo4j export them. These count only in a table with none of the above.
EXPORTED_END_NAMES = (
    ("from_node_id", "to_node_id"),
    ("a_node", "b_node"),
    ("from_id", "to_id"),
    (":start_id", ":end_id"),
    ("_start", "_end"),
)
ID_NAMES = ("id", "ids", "vertex", "vertex_id", "vertices", "node", "node_id", "nodes", "osmid")
WEIGHT_NAMES = ("cost", "length", "distance", "time")

_MOST_LISTED = 30
#: As words of a name: `trip_id`, `TripID`, `id_viaje`, `trip_no`, `OBJECTID`, `GEOID10`.
_ID_WORD = re.compile(
    r"\bids?\b|^id(?!le|ea)|\b(index|idx|key|pk)$|. (no|nr|num|number|code)$|[a-z]id$|^(row|seq|record|level)$"
    r"|^(trip|hh|per|person|serial|rec|row|seq)(no|nr|num)$"
)
#: Plain words that end as `fid` and `tripid` do.
_NO_ID = re.compile(r"(\b|medic|[plsmr])aid$|(grid|brid|valid|solid|rapid|quid|fluid|covid|void|acid|mid|\b[bk]id)$")
#: `node`, `nearestNode`, `osm_node_id`, `node_id_right` after a spatial join, and ArcGIS's `NEAR_FID`.
_VERTEX_WORD = re.compile(r"\b(node|vertex|osm|centroid|near fid) ?(id|no)?( (left|right))?$")
#: Neo4j's headers: `:START_ID`, `person:END_ID(People)` and `cost:float`.
_NEO4J_END = re.compile(r"[^:]*(:start_id|:end_id)(?:\((.*)\))?")
_NEO4J_TYPE = re.compile(r":(int|long|short|float|double)$")


def folded(name: str) -> str:
    """A name as it is compared: without letter case, and without spaces around it."""
    return name.strip().casefold()


def words_of(name: str) -> str:
    """`trip id` for `TripID_2`."""
    return " ".join(re.findall(r"[A-Z]+s?(?![a-z])|[^\W\d_][^\W\dA-Z_]*", name)).lower()


def is_id_name(name: str) -> bool:
    """Whether a column of this name holds ids, though they be numbers."""
    return folded(name) in ID_NAMES or bool(_ID_WORD.search(words := words_of(name)) and not _NO_ID.search(words))


def names_vertices(name: str) -> bool:
    return folded(name) in ID_NAMES or _VERTEX_WORD.search(words_of(name)) is not None


def find(table: InputTable, name: str) -> Column | None:
    """The column of exactly this name, or else of this name in another letter case or with spaces for `_`."""
    found = [column for column in table.columns if column.name == name]
    found = found or [column for column in table.columns if folded(name) in _known_as(column)]
    if len(found) > 1:
        raise InputError(f"{table.name}: {len(found)} columns are named {quoted(name)}", "rename all but one")
    return found[0] if found else None


def find_any(table: InputTable, names: Iterable[str]) -> list[Column]:
    return [column for name in names if (column := find(table, name))]


def find_groups(table: InputTable, groups: Iterable[tuple[str, ...]]) -> list[list[Column]]:
    """The columns of each group of names that the table has in full."""
    found = [own for names in groups if len(own := find_any(table, names)) == len(names)]
    return [own for at, own in enumerate(found) if own not in found[:at]]


def require(table: InputTable, name: str, flag: str) -> Column:
    """The column that the user named with `flag`."""
    if column := find(table, name):
        return column
    import difflib

    names = {folded(column.name): column.name for column in table.columns}
    close = difflib.get_close_matches(folded(name), names, n=1)
    hint = f" Did you mean {quoted(names[close[0]])}?" if close else ""
    raise InputError(f"{table.name}: no {table.nouns[0]} {quoted(name)} for {flag}.{hint} {listing(table)}")


def listing(table: InputTable) -> str:
    """A sentence that lists the columns."""
    if table.headerless:
        return f"It has no header, so its columns go by number: {_listed(table.columns)}"
    return f"Its {table.nouns[1]} are {_listed(table.columns)}" if table.columns else f"It has no {table.nouns[1]}"


def holds(table: InputTable, column: Column) -> str:
    """The start of a message about a column of the wrong type."""
    kind = "strings" if column.type == pa.large_string() else f"{printable(column.type)} values"
    return f"{table.name}, column {quoted(column.name)}: holds {kind}"


def check_alike(tables: Sequence[InputTable], chosen: Sequence[Sequence[Column]]) -> None:
    """Refuse files whose chosen columns differ in name."""
    for table, own in zip(tables, chosen, strict=True):
        if [folded(column.name) for column in own] != [folded(column.name) for column in chosen[0]]:
            raise InputError(
                f"{table.name} gives the columns {_listed(own)}, but {tables[0].name} gives {_listed(chosen[0])}",
                "write the files alike, or name only those that belong",
            )


def choose_ends(table: InputTable, src: str | None, dst: str | None) -> tuple[Column, Column]:
    """The columns of each edge's two ids."""
    given = [
        None if name is None else require(table, name, flag)
        for name, flag in ((src, option("src")), (dst, option("dst")))
    ]
    if given[0] and given[1]:
        return given[0], given[1]
    pairs = [("1", "2")] if table.headerless else list(END_NAMES)
    if table.declared and table.declared.ends:
        pairs = [table.declared.ends]
    if named := given[0] or given[1]:
        side = 1 if given[0] else 0
        others = [column for column in find_any(table, [pair[side] for pair in pairs]) if column is not named]
        others = others or [pair[side] for pair in exported_ends(table) if pair[side] is not named]
        found = [[given[0] or other, given[1] or other] for other in others]
    else:
        found = find_groups(table, pairs) or exported_ends(table)
    if table.headerless and len(table.columns) == 1:
        raise InputError(
            f"{table.name}: has one column, and an edge list needs two",
            f"check the path, or name what separates the columns with {option('delimiter')}",
        )
    if len(found) != 1 or (table.headerless and src is None and table.columns[0].incidental):
        raise InputError(
            f"{table.name}: cannot tell which columns hold each edge's two ids",
            f"name them with {option('src')} and {option('dst')}. {listing(table)}",
        )
    return found[0][0], found[0][1]


def exported_ends(table: InputTable) -> list[list[Column]]:
    """The pairs of columns that have one of the `EXPORTED_END_NAMES`."""
    return find_groups(table, EXPORTED_END_NAMES)


def _known_as(column: Column) -> tuple[str, ...]:
    end = _NEO4J_END.fullmatch(name := folded(column.name))
    return (name, end[1]) if end else (name, name.replace(" ", "_"))


def id_space(column: Column) -> str | None:
    """The group in which Neo4j's ids are unique, if the column names one."""
    end = _NEO4J_END.fullmatch(folded(column.name))
    return end[2] if end else None


def choose_weight(table: InputTable, weight: str | None, taken: Sequence[Column]) -> Column | None:
    """The column of weights, or None if there is nothing that could be one. The `taken` have other roles."""
    if weight is not None:
        return require(table, weight, option("weight"))
    others = [column for column in table.columns if column not in taken]
    if table.headerless:
        candidates = [column for column in others if not column.incidental]
        named = find_any(table, ["weight"]) or (candidates if len(candidates) == 1 else [])
    else:
        candidates = [column for column in others if column.numeric and not column.incidental]
        named = [column for column in find_any(table, ["weight"]) if column in others]
        if not named:
            named = [column for column in find_any(table, WEIGHT_NAMES) if _may_be_weight(column, others)]
            named = [column for column in named if column.numeric] or named
        for usual in (("weight",), WEIGHT_NAMES):
            named = named or [column for column in candidates if _NEO4J_TYPE.sub("", folded(column.name)) in usual]
    if len(named) == 1:
        return named[0]
    if named or candidates:
        raise InputError(
            f"{table.name}: cannot tell which column holds the weights",
            f"name it with {option('weight')}, or give {option('unweighted', True)}. {listing(table)}",
        )
    return None


def _may_be_weight(column: Column, others: list[Column]) -> bool:
    """A `time` that is not a number says when; a `cost` that is not one is a fault to report."""
    return column in others and (column.numeric or folded(column.name) != "time")


def _listed(columns: Sequence[Column]) -> str:
    more = f" and {len(columns) - _MOST_LISTED} more" if len(columns) > _MOST_LISTED else ""
    return ", ".join(quoted(column.name) for column in columns[:_MOST_LISTED]) + more
