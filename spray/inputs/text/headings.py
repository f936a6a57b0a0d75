"""The comments with which KONECT and SNAP say what kind of graph an ordinary edge list holds."""

import re

from spray.errors import option
from spray.inputs.blocks import Declared, InputTable
from spray.inputs.text.chunks import Text

_KONECT = re.compile(rb"\s*%[ \t]*(sym|asym|bip)(?:[ \t]+([a-z]+))?[ \t,;]*\n")
_SNAP = re.compile(
    rb"(?:[ \t]*+(?:#[^\n]*+)?\n){0,30}?[ \t]*#[ \t]*(un)?directed graph[ \t,;]*[:(\n]", flags=re.IGNORECASE
)
#: KONECT's kinds of edge whose third column is a number of their own. A fourth is a time.
_VALUED = ("posweighted", "multiposweighted", "weighted", "multiweighted", "signed", "multisigned", "positive")


def declared_by(text: Text, table: InputTable) -> Declared | None:
    if konect := _KONECT.match(text.opening):
        return _konect(text, table, konect[1].decode(), (konect[2] or b"").decode())
    if snap := _SNAP.match(text.opening):
        return Declared("a SNAP edge list", undirected=bool(snap[1]), ends=_ends(table))
    return None


def _ends(table: InputTable) -> tuple[str, str] | None:
    return ("1", "2") if table.headerless and len(table.columns) > 1 else None


def _konect(text: Text, table: InputTable, shape: str, kind: str) -> Declared:
    name, warnings = text.name, []
    has_third = table.headerless and len(table.columns) > 2
    if shape == "bip":
        warnings.append(
            f"{name} is bipartite: its two columns number different things, but the same number in both is read "
            "as one vertex; number them apart"
        )
    if kind == "dynamic":
        warnings.append(
            f"{name} lists edges as they come and go, and each row is read as an edge; keep only those left"
        )
    if kind == "positive" and has_third:
        text.notices.append(
            f"{name}: its third column counts how often an edge occurs; {option('unweighted', True)} leaves it out"
        )
    return Declared(
        "a KONECT network",
        undirected=shape == "sym",
        ends=_ends(table),
        weight="3" if has_third and kind in _VALUED else None,
        unweighted=table.headerless and kind in ("unweighted", "dynamic"),
        warnings=tuple(warnings),
    )
