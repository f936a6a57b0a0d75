"""Opens an edge list: chooses its columns, settles their types, and cuts it into pieces for workers."""

from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from spray.errors import HeaderUnclear, InputError, option, printable
from spray.graph.fingerprint import digest, hash_list
from spray.graph.ids import ID_TYPES
from spray.inputs import casting, column_names
from spray.inputs.blocks import InputTable, Spread
from spray.inputs.edges import edge_columns, hints, python_graphs
from spray.inputs.edges.edge_columns import Chosen
from spray.inputs.edges.edge_rows import Conversion, Edges, Piece
from spray.inputs.edges.no_through import recorded_ids
from spray.inputs.edges.read_options import ReadOptions
from spray.inputs.opening import Input, open_input

__all__ = ["EdgeList", "Edges", "Piece", "ReadOptions", "open_edges", "open_tables"]


@dataclass(frozen=True)
class EdgeList:
    #: What messages call it.
    name: str
    #: What finds it again from any working directory, if one path, glob or URI does.
    address: str | None
    rows: int
    id_type: pa.DataType
    float_weights: bool
    float_sums: dict[str, bool]
    #: What reads it the same way again: the columns that were chosen, and the direction that it declares.
    options: ReadOptions
    #: If the weights are durations: "s", "ms", "us" or "ns".
    weight_unit: str | None
    #: Ids that the input itself declares, whether or not an arc touches them.
    vertices: pa.Array | None
    #: The ids that no route may pass through, ascending and each once.
    no_through: pa.Array
    notices: list[str]
    pieces: list[Piece]
    #: Its tables and their chosen columns, for `hints` to look at the others.
    tables: list[tuple[InputTable, Chosen]]

    @property
    def undirected(self) -> bool:
        return self.options.undirected

    def recorded(self, reverse: bool) -> dict[str, Any]:
        """How it was read, as a manifest and a result keep it."""
        options = {name: value for name, value in vars(self.options).items() if name not in ("sums", "undeclared")}
        return options | {
            "reverse": reverse,
            "no_through": recorded_ids(self.no_through),
            "weight_unit": self.weight_unit,
        }

    def fingerprint(self, content: int, reverse: bool, added: int) -> str:
        """The graph's, from the hash of all its rows and that of any added vertices."""
        id_type = next(name for name, type_ in ID_TYPES.items() if type_ == self.id_type)
        direction = "both" if self.undirected else "reverse" if reverse else "forward"
        zones = [hash_list(self.no_through)] if len(self.no_through) else []
        return digest(content, id_type, self.float_weights, direction, added, *zones)


def open_edges(source: object, options: ReadOptions, memory: int | None = None, spread: Spread = map) -> EdgeList:
    """Open a path, a list of paths, a table, a sparse matrix or a graph. Of Parquet, only metadata is read.

    `memory` is how many bytes reading may take in this process. `spread` shares out a pass over a large text.
    """
    opened = source if isinstance(source, Input) else open_tables(source, options, memory)
    tables, notices = opened.tables, opened.notices
    sums = tuple(dict.fromkeys(options.sums))
    chosen = [edge_columns.choose(table, options, sums) for table in tables]
    column_names.check_alike(tables, [own.columns() for own in chosen])
    first, weights, is_text = chosen[0], len(chosen[0].weights), tables[0].delimiter is not None
    notices += _choice_notices(tables[0], first, options)

    split = [(table.blocks(own.columns()), own) for table, own in zip(tables, chosen, strict=True)]
    blocks = [block for some, _ in split for block in some]
    block_names = [tuple(column.name for column in own.columns()) for some, own in split for _ in some]
    if is_text:
        from spray.inputs.text.column_types import parse_edge_blocks

        names = [column.name for column in first.columns()]
        words, closable = int(first.oneway is not None), 2 if first.reverse_weight else 0
        blocks, types = parse_edge_blocks(blocks, names, options.decimal, notices, words, closable, spread)
    else:
        types = edge_columns.stored_types(tables, chosen, notices)

    floating = [casting.is_fractional(type_) for type_ in types[2:]]
    likely = None if options.says_direction else hints.likely_reverse_weight(tables[0], first)
    conversion = Conversion(
        id_type=types[0],
        weights=weights,
        float_weights=any(floating[:weights]),
        float_sums=dict(zip(sums, floating[weights:], strict=False)),
        drop_invalid=options.drop_invalid,
        has_oneway=first.oneway is not None,
        directions=options.directions,
        is_text=is_text,
        likely_reverse_weight=likely.name if likely else None,
    )
    pieces, rows = [], 0
    for block, own_names in zip(blocks, block_names, strict=True):
        pieces.append(Piece(block, own_names, rows, conversion))
        rows += block.rows
    declared = max((table.vertices for table in tables if table.vertices is not None), key=len, default=None)
    zones = max((own.declared.zones for own in tables if own.declared and own.declared.zones), key=len, default=None)
    return EdgeList(
        name=opened.name,
        address=opened.address,
        rows=rows,
        id_type=conversion.id_type,
        float_weights=conversion.float_weights,
        float_sums=conversion.float_sums,
        options=_settled(options, tables, first),
        weight_unit=next((type_.unit for type_ in types[2 : 2 + weights] if pa.types.is_duration(type_)), None),
        vertices=None if declared is None else casting.as_ids(declared, conversion.id_type),
        no_through=casting.as_ids(zones or pa.nulls(0), conversion.id_type),
        notices=notices,
        pieces=pieces,
        tables=list(zip(tables, chosen, strict=True)),
    )


def open_tables(source: object, options: ReadOptions, memory: int | None = None) -> Input:
    """The first step of `open_edges`, for a caller that chooses columns by what there is. It has a table."""
    if table := python_graphs.as_table(source):
        return Input(table.name, None, [table], list(table.notices))
    wanted = options.wanted(memory)
    try:
        return open_input(source, wanted).filled()
    except HeaderUnclear:
        # Words above words may be ids, unless they are the names that some tool gives its two id columns.
        opened = open_input(source, replace(wanted, header=True))
        if opened.tables and all(map(column_names.exported_ends, opened.tables)):
            return opened
        raise


def _settled(options: ReadOptions, tables: list[InputTable], chosen: Chosen) -> ReadOptions:
    names = {
        role: column.name if (column := getattr(chosen, role)) else None
        for role in ("src", "dst", "weight", "reverse_weight", "oneway")
    }
    if options.says_direction:
        return replace(options, **names)  # type: ignore[arg-type]
    by_direction = {bool(table.declared and table.declared.undirected): table.name for table in tables}
    if len(by_direction) > 1:
        raise InputError(
            f"{by_direction[True]} says that it is undirected, and {by_direction[False]} does not",
            f"give {option('undirected', True)} or {option('directed', True)}",
        )
    return replace(options, undirected=True in by_direction, **names)  # type: ignore[arg-type]


def _choice_notices(table: InputTable, chosen: Chosen, options: ReadOptions) -> list[str]:
    notices = []
    if declared := table.declared:
        both_ways = declared.undirected and not options.says_direction
        notices.append(
            f"{table.name} is {declared.format}"
            + f", whose edges run both ways ({option('directed', True)} changes this)" * both_ways
        )
    elif table.headerless and options.header is None and None in (options.src, options.dst):
        weight = f", with weight {printable(chosen.weight.name)}" if chosen.weight else ""
        notices.append(
            f"{table.name} has no header: edges run from column {chosen.src.name} to {chosen.dst.name}"
            f"{weight} ({option('src')}, {option('dst')}, {option('weight')} and {option('header', True)} change this)"
        )
    elif not (chosen.weight or options.unweighted) and hints.unused_columns(table, chosen):
        notices.append(f"{table.name} has no column of numbers besides the ids, so every weight is 1")
    return notices
