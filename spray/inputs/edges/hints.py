"""Looks among an edge list's unused columns for signs that it was meant to be read another way.

A hint is never acted on. It only makes a warning that names the flag.
"""

import re
from collections.abc import Iterable, Iterator

import pyarrow as pa

from spray.errors import option, quoted
from spray.inputs import column_names
from spray.inputs.blocks import Column, InputTable
from spray.inputs.column_names import folded
from spray.inputs.edges.edge_columns import Chosen
from spray.inputs.edges.read_options import ReadOptions

_WEIGHT_WORD = re.compile(r"weight|cost|length|dist|duration|minutes|seconds|(travel|flow)[ _]?time|impedance")
_NUMBER = re.compile(r"\s*[$€£<]?[+-]?(\d[\d.,' ]*|\.\d+)([eE][+-]?\d+)?\s*([a-z]{1,7}|%)?\s*")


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
    if chosen.weight and (back := chosen.reverse_weight) and folded(back.name) not in reverse_names(chosen.weight.name):
        for twin in [c for c in unused_columns(table, chosen) if folded(back.name) in reverse_names(c.name)][:1]:
            yield (
                f"{table.name}: {quoted(back.name)} is named as the way back of {quoted(twin.name)}, but the way there "
                f"weighs {quoted(chosen.weight.name)}; if their units differ, give {option('weight', twin.name)}"
            )
    if not (chosen.weight or options.unweighted or (table.declared and table.declared.unweighted)):
        likely = (column for column in unused_columns(table, chosen) if _may_hold_weights(table, column))
        if column := next(likely, None):
            yield (
                f"{table.name}: every weight is 1, as {quoted(column.name)} is not a column of numbers; if it holds "
                f"the weights, mend it and give {option('weight', column.name)}, and otherwise give "
                f"{option('unweighted', True)}"
            )


def reverse_names(name: str) -> list[str]:
    """What routing and planning programs would call the column that has this one's values for the way back."""
    name = folded(name)
    names = [f"reverse_{name}", f"{name}_reverse", f"rev_{name}", f"r{name}", f"r_{name}", f"{name}_ba"]
    return names + [other for other in [re.sub("^ab|ab$|^ft", lambda way: way[0][::-1], name)] if other != name]


def likely_reverse_weight(table: InputTable, chosen: Chosen) -> Column | None:
    """A column that is named as the way back for the chosen weight."""
    if chosen.weight is None:
        return None
    names = reverse_names(chosen.weight.name)
    if not named(table, chosen, ["cost"]):
        names += ["reverse_cost", "reverse_weight"]
    return next(iter(named(table, chosen, names)), None)


def unused_columns(table: InputTable, chosen: Chosen) -> list[Column]:
    used = chosen.columns()
    return [column for column in table.columns if column not in used and not column.incidental]


def named(table: InputTable, chosen: Chosen, names: Iterable[str]) -> list[Column]:
    """The columns of these names, which are in lower case, besides the ids and the weight."""
    unused = [column for column in table.columns if column not in chosen[:3]]
    return [column for name in names for column in unused if folded(column.name) == name]


def _may_hold_weights(table: InputTable, column: Column) -> bool:
    name = folded(column.name)
    is_mixed = column.type == pa.null() and name in column_names.WEIGHT_NAMES  # Python values of several types
    return is_mixed or bool(_WEIGHT_WORD.search(name) and "district" not in name) or has_numerals(table, column)


def has_numerals(table: InputTable, column: Column) -> bool:
    """Whether it is text, and half of its first values are numbers, with or without a unit."""
    texts = list(filter(None, table.head(column))) if column.type == pa.large_string() else []
    return 2 * sum(_NUMBER.fullmatch(text) is not None for text in texts) >= max(len(texts), 1)
