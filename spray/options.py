"""Every option, declared once. Flags, checks, `help()` and what a manifest records all come from here.

A graph option or a run option is a field of a class below. A query's option has its help in `OPTIONS`, and its type
and default in the signature of its method.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeVar, get_args

from spray.checks import check_choice, checked_directions, column_name, counted, parse_size
from spray.errors import InputError, option
from spray.limits import MAX_SHARDS

if TYPE_CHECKING:  # they need NumPy, and `spray --help` does not
    from spray.aliases import Directions, Ids, PathName, TableSource

Compression = Literal["auto", "none", "chains", "full"]
Partition = Literal["auto", "metis", "range"]
Solver = Literal["auto", "dijkstra", "ptrie", "contest", "bellman-ford", "breadth-first"]
Backend = Literal["local", "ray"]
Layout = Literal["rows", "arrays"]
Decay = Literal["none", "linear", "exponential"]

Default = TypeVar("Default")


class Option(NamedTuple):
    """How an option is told to users. As a flag it takes a value, or without a `metavar` is a switch."""

    help: str
    metavar: str | None = None
    #: Whether its flag may be given several times.
    repeats: bool = False


def _declared(
    default: Default,
    text: str,
    metavar: str | None = None,
    check: Callable[[str, Any], object] | None = None,
    repeats: bool = False,
) -> Default:
    """`check` is given the option's name and value. It refuses a wrong one, and returns the one to keep."""
    return dataclasses.field(default=default, metadata={"option": Option(text, metavar, repeats), "check": check})


def _one_of(*choices: object) -> Callable[[str, Any], object]:
    return functools.partial(check_choice, choices=choices)


def _column(text: str) -> str | None:
    return _declared(None, text, "COLUMN", column_name)


@dataclass(frozen=True)
class _Declared:
    def __post_init__(self) -> None:
        for each in self.__dataclass_fields__.values():
            if (value := getattr(self, each.name)) is not each.default and (check := each.metadata.get("check")):
                object.__setattr__(self, each.name, check(each.name, value))

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From those of the `given` that are its own."""
        return cls(**{name: value for name, value in given.items() if name in cls.__dataclass_fields__})


@dataclass(frozen=True)
class EdgeOptions(_Declared):
    """What an edge list's rows mean. A manifest and a result record all of these."""

    src: str | None = _column("The column of each edge's start, where its name does not say.")
    dst: str | None = _column("The column of each edge's end.")
    weight: str | None = _column("The column of weights.")
    unweighted: bool = _declared(False, "Every weight is 1.")
    undirected: bool = _declared(False, "Every edge runs both ways.")
    directed: bool = _declared(False, "Every row is one arc, whatever the file or its columns say.")
    oneway: str | None = _column("The column of each row's direction: yes or 1, no or 0, or -1 for backward.")
    directions: Directions | None = _declared(
        None,
        "What that column's own codes mean: forward, backward, both or closed.",
        "CODE=WAY,...",
        checked_directions,
        repeats=True,
    )
    reverse_weight: str | None = _column("The column of weights from dst to src. A negative one closes its way.")
    drop_invalid: bool = _declared(False, "Skip and count rows with a bad id or weight, instead of refusing them.")
    encoding: str | None = _declared(None, "The encoding of any text file that is not UTF-8, such as cp1250.", "NAME")
    delimiter: str | None = _declared(None, "A text file's delimiter: a mark, tab or space.", "MARK")
    decimal: Literal[".", ","] | None = _declared(None, "A text file's decimal mark: . or ,", "MARK", _one_of(".", ","))
    header: bool | None = _declared(
        None, "Whether a text file's first row names its columns.", None, _one_of(True, False)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for names in _CONTRADICTIONS:
            if all(getattr(self, name) not in (None, False) for name in names):
                first, second = (option(name, True if getattr(self, name) is True else None) for name in names)
                raise InputError(f"{first} and {second} contradict each other", "give only one")
        if self.directions and self.oneway is None:
            raise InputError(f"{option('directions')} needs a column of codes", f"name it with {option('oneway')}")

    @property
    def says_direction(self) -> bool:
        return self.undirected or self.directed or self.oneway is not None or self.reverse_weight is not None


_CONTRADICTIONS = (
    *itertools.product(("weight", "reverse_weight"), ("unweighted",)),
    ("undirected", "directed"),
    *itertools.product(("oneway", "reverse_weight"), ("undirected", "directed")),
)


@dataclass(frozen=True)
class ReadingOptions(EdgeOptions):
    """What graph an edge list is."""

    reverse: bool = _declared(False, "Turn every edge round: distances are to each source, and parents lead to it.")
    no_through: Ids | None = _declared(
        None, "Routes may start or end at these vertices, but not pass through; or none.", "IDS"
    )
    vertices: Ids | None = _declared(None, "Ids to include though no edge touches them.", "FILE")
    id_column: str | None = _declared(None, "The column of the ids, in a table of ids that has several.", "NAME")


@dataclass(frozen=True)
class GraphOptions(ReadingOptions):
    """All that `prepare` fixes."""

    compress: Compression = _declared(
        "auto",
        "How far each shard is shrunk: none, chains or full. auto goes by the size of the job.",
        "HOW",
        _one_of(*get_args(Compression)),
    )
    shards: int | None = _declared(
        None,
        "How many parts. By default one, unless memory needs more.",
        "N",
        functools.partial(counted, most=MAX_SHARDS),
    )
    partition: Partition | TableSource = _declared(
        "auto", "How to cut: auto, metis, range, or a table that gives each id's shard or its coordinates.", "HOW"
    )
    like: PathName | None = _declared(None, "Reuse the work of this prepared graph, which has the same edges.", "GRAPH")

    @property
    def method(self) -> str:
        """How the graph is cut: "auto", "metis", "range" or "file"."""
        return self.partition if isinstance(self.partition, str) and self.partition in get_args(Partition) else "file"


def checked_solver(name: str, solver: str) -> str:
    return check_choice(name, solver, get_args(Solver))


@dataclass(frozen=True)
class RunOptions(_Declared):
    solver: Solver = _declared(
        "auto",
        f"What searches the core that compression leaves: {', '.join(get_args(Solver))}.",
        "NAME",
        checked_solver,
    )
    backend: Backend | None = _declared(None, "local (the default), or ray.", "NAME", _one_of(*get_args(Backend)))
    address: str | None = _declared(None, "The Ray cluster to join. Without one, a private Ray starts.", "ADDRESS")
    workers: int | None = _declared(
        None, "How many workers. By default, up to one a core.", "N", functools.partial(counted, most=2**16)
    )
    memory: int | None = _declared(None, "The most memory for all workers together, such as 8GB.", "SIZE", parse_size)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "backend", self.backend or ("ray" if self.address else "local"))
        if self.address and self.backend == "local":
            raise InputError(
                f"{option('address')} names a Ray cluster", f"give it with {option('backend', choice='ray')}"
            )


#: By keyword.
OPTIONS: dict[str, Option] = {
    **{each.name: each.metadata["option"] for kind in (GraphOptions, RunOptions) for each in dataclasses.fields(kind)},
    "sources": Option(
        "The sources: all, random:N, random:N:SEED, a file with a column of ids, or a list such as 1,7,20..42.", "IDS"
    ),
    "targets": Option("Only these targets, given as the sources are.", "IDS"),
    "pairs": Option("A table with the columns source and target.", "FILE"),
    "demand": Option("A table with source, target and demand; a square table; OMX; or TNTP trips.", "FILE"),
    "values": Option("A table with a column of ids, and columns of numbers to add up.", "FILE"),
    "cutoff": Option("Only distances up to and including this.", "X"),
    "columns": Option("Which of distance,parent,hops,edge to compute.", "LIST"),
    "sum": Option("Add this edge column up along each route, as sum_COLUMN.", "COLUMN", repeats=True),
    "unreachable": Option("Also give rows, of nulls, to targets that are not reached."),
    "layout": Option("rows, or arrays: one row a source, of lists over the targets in ascending order of id.", "HOW"),
    "routes": Option("Add the lists 'vertices' and 'edges'."),
    "k": Option("Each target's K nearest sources, by distance and then by id, with their rank from 1.", "K"),
    "decay": Option(
        "A value at distance d counts 1 (none), 1 - d/cutoff (linear) or 2^(-d/half-life) (exponential) times.", "HOW"
    ),
    "half_life": Option("For exponential decay: the distance at which a value counts half.", "X"),
    "pair_columns": Option("The columns of each pair's source and target.", "A,B"),
    "points": Option("A table of places: lon and lat, x and y, or geometries in WKT, GeoParquet or the like.", "FILE"),
    "lonlat": Option("The columns of longitude and latitude, in whichever table has them.", "A,B"),
    "xy": Option("The columns of plain coordinates, in whichever table has them.", "A,B"),
    "keep": Option("Columns of the points to carry into the result, so that it can serve as values.", "LIST"),
    "within": Option("A point with no vertex this near gets nulls. Metres, if the vertices are in degrees.", "X"),
    "any_component": Option("Snap to any vertex, not only those of the largest strongly connected component."),
    "gap": Option("Stop once the total cost is within this share of the shortest routes'. By default 1e-4.", "X"),
    "max_iterations": Option("Give up after so many. By default 1000.", "N"),
    "capacity": Option("A column, or a number for all links. By default the column 'capacity'.", "COLUMN|X"),
    "reverse_capacity": Option("The same from dst to src. By default each way has the whole capacity.", "COLUMN|X"),
    "b": Option("A column, or a number such as 0.15. By default the column 'b'.", "COLUMN|X"),
    "power": Option("A column, or a number such as 4. By default the column 'power'.", "COLUMN|X"),
    "fixed_cost": Option(
        "Add so much of a column, such as a toll, to each link's cost. By default, a TNTP file's factors.",
        "COLUMN=FACTOR",
        repeats=True,
    ),
    "demand_column": Option("The column of the demand; in an OMX file, its matrix.", "NAME"),
    "zones": Option("The demand's ids are zones, and this table gives each one's vertex: zone_id, node_id.", "FILE"),
    "value_columns": Option("The columns to add up. By default, every column of numbers.", "LIST"),
    "skip_missing": Option("Skip and count blanks and ids that are not in the graph, instead of refusing them."),
    "out": Option("The folder to write, which may be on S3. The same job again resumes it.", "DIR"),
    "overwrite": Option("Replace what another run left there."),
    "quiet": Option("No progress or report."),
}
