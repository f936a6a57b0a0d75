"""The roles that a side table's columns fill, and the one rule that finds a role's columns.

They are those that the user names, else those of a known name, else the only candidate. Anything less clear is
an error that lists the table's columns. With no header, a table that has just enough columns has them in order.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from spray.errors import InputError, option, quoted
from spray.inputs import column_names
from spray.inputs.blocks import Column, InputTable

#: The names of columns that fill a role together, such as ("lon", "lat").
Names = tuple[str, ...]

#: In what `snap` writes, these say which point it was and how far it moved, so they are neither ids nor values.
POINT_NAMES = ("point", "snap_distance")


@dataclass(frozen=True)
class Role:
    #: As in "cannot tell which column holds the source ids".
    noun: str
    #: Numbers are integers if all in their column are, and coordinates are floats. The rest is left as it is.
    holds: Literal["ids", "numbers", "coordinates", "anything"]
    #: The known names, in lower case and in ranks. The first rank that a table has counts, and must leave no choice.
    names: Sequence[Sequence[Names]] = ()
    #: The option that names its columns, and the names that were given to it.
    flag: str | None = None
    given: Names = ()
    #: Whether a table has to have those. One flag may serve several files that are laid out differently.
    needs_given: Callable[[InputTable], bool] = lambda table: True
    #: The columns that could fill it, whatever their names.
    candidates: Callable[[InputTable], Iterable[Column]] = lambda table: ()
    #: Those that count only if no candidate is left.
    fallbacks: Callable[[InputTable], Iterable[Column]] = lambda table: ()
    #: "all" takes every candidate.
    takes: Literal["one", "one or none", "all"] = "one"
    #: Whether the column `vertex` fills it in a table that came from `snap`.
    takes_snapped: bool = False
    #: By the names of its one column and of another: whether to warn that the other could fill it too.
    is_rival: Callable[[str, str], bool] = lambda own, other: False
    #: Whether its numbers may be negative.
    signed: bool = True
    #: Other words by which a header is known.
    headings: Names = ()

    @property
    def choices(self) -> list[Names]:
        return list(itertools.chain(*self.names))

    def header_words(self) -> list[frozenset[str]]:
        """A header has a word from each of these sets. A number is a column's place, in a file with no header."""
        given = tuple("" if name.isdigit() else column_names.folded(name) for name in self.given)
        choices = [*self.choices, *([given] if given else [])]
        sides = zip(*choices, strict=True) if self.holds == "ids" else [tuple(itertools.chain(*choices))]
        return [frozenset((*side, *self.headings)) - {""} for side in sides] if self.takes == "one" else []


def named(*names: str) -> list[Names]:
    """A rank of names for a role of one column."""
    return [(name,) for name in names]


def in_order(choices: Iterable[Names]) -> list[list[Names]]:
    """Ranks in which the first of these that a table has is taken."""
    return [[choice] for choice in choices]


def given_names(flag: str, given: object, count: int | None = None) -> Names:
    """What was given to an option that names `count` columns, or any number: a list, or a string with commas."""
    if given is None:
        return ()
    if isinstance(given, str):
        given = [given] if count == 1 else [name.strip() for name in given.split(",")]
    names = tuple(given) if isinstance(given, Iterable) else (given,)
    if not names or len(names) != (count or len(names)) or not all(isinstance(name, str) for name in names):
        due = {1: "the column's name as a string", 2: "two names, such as a,b"}.get(count or 0, "the columns' names")
        raise InputError(f"{option(flag)} is {quoted(','.join(map(str, names)))}", f"give {due}")
    return names


def snapped_ids(table: InputTable) -> Column | None:
    """The column `vertex`, if the table came from `snap`, though columns have been joined on or dropped since."""
    return column_names.find(table, "vertex") if column_names.find_any(table, POINT_NAMES) else None


def choose_columns(table: InputTable, roles: Sequence[Role]) -> list[list[Column]]:
    """Each role's columns. No column is found for two."""
    if table.headerless and (placed := _by_place(table, roles)):
        return placed
    chosen: list[list[Column]] = []
    given = [column for role in roles for column in column_names.find_any(table, role.given)]
    for role in roles:
        chosen.append(_choose(table, role, [*given, *itertools.chain(*chosen)]))
    return chosen


def _by_place(table: InputTable, roles: Sequence[Role]) -> list[list[Column]] | None:
    if any(role.given and (role.needs_given(table) or column_names.find_any(table, role.given)) for role in roles):
        return None
    *first, last = roles
    columns = iter(table.columns)
    chosen = [list(itertools.islice(columns, len(role.choices[0]))) for role in first] + [list(columns)]
    fits = len(chosen[-1]) in map(len, last.choices) or (not chosen[-1] and last.takes == "one or none")
    return chosen if fits and len(table.columns) >= sum(len(role.choices[0]) for role in first) else None


def _choose(table: InputTable, role: Role, taken: list[Column]) -> list[Column]:
    def given() -> list[Column]:
        return [column_names.require(table, name, option(role.flag or "")) for name in role.given]

    if role.given and len(column_names.find_any(table, role.given)) == len(role.given):
        return given()
    if role.takes_snapped and (vertex := snapped_ids(table)):
        return [vertex]
    if role.given and role.needs_given(table):
        return given()
    for rank in role.names:
        if found := [own for own in column_names.find_groups(table, rank) if not any(c in taken for c in own)]:
            found = [own for own in found if not any(" " in c.name.strip() for c in own)] or found
            break
    else:
        found = [[column] for column in role.candidates(table) if column not in taken]
        found = found or [[column] for column in role.fallbacks(table) if column not in taken]
    if len(found) == 1 or role.takes == "all" or (not found and role.takes == "one or none"):
        return list(itertools.chain(*found))
    if role.given:
        return given()
    holds = f"{table.nouns[0]} holds" if len(role.choices[0]) == 1 else f"{table.nouns[1]} hold"
    raise InputError(
        f"{table.name}: cannot tell which {holds} the {role.noun}",
        f"{_naming(table, role)}. {column_names.listing(table)}",
    )


def _naming(table: InputTable, role: Role) -> str:
    usual, ways = role.choices[0], [f"with {option(role.flag)}"] if role.flag else []
    ways += [f"{' and '.join(map(quoted, usual))} in a header"] * (table.nouns[0] == "column")
    return f"name {'it' if len(usual) == 1 else 'them'} {', or '.join(ways)}"


def doubts(table: InputTable, role: Role, own: Column, taken: list[Column]) -> list[str]:
    """A warning, if nothing but its name chose a column, and another's name would do as well."""
    if own is snapped_ids(table) or column_names.find_any(table, role.given):
        return []
    return [
        f"{table.name}: the {role.noun} are read from the column {quoted(own.name)}, though {quoted(other.name)} could "
        f"hold them too; {f'say which with {option(role.flag)}' if role.flag else _naming(table, role)}"
        for other in table.columns
        if other not in taken and role.is_rival(own.name, other.name)
    ][:1]
