"""The options, declared once, and the decorator that gives a command its share of them."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

_REQUIRED = inspect.Parameter.empty


def argument(name: str, metavar: str, text: str) -> inspect.Parameter:
    return _parameter(name, Annotated[str, typer.Argument(metavar=metavar, help=text, show_default=False)], _REQUIRED)


def option(
    name: str, kind: Any, default: Any, text: str, metavar: str | None = None, *, group: str | None = None
) -> inspect.Parameter:
    flag = "--" + name.replace("_", "-")
    flag += f"/--no-{name}" if kind == bool | None else ""
    shown = default not in (None, False, _REQUIRED)
    info = typer.Option(flag, help=text, metavar=metavar, rich_help_panel=group, show_default=shown)
    return _parameter(name, Annotated[kind, info], default)


def required(name: str, kind: Any, text: str, metavar: str) -> inspect.Parameter:
    return option(name, kind, _REQUIRED, text, metavar)


def _parameter(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def taking(*parameters: inspect.Parameter) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Make these the parameters of a function that takes keywords."""

    def declare(command: Callable[..., None]) -> Callable[..., None]:
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return declare


def _group(title: str, *options: tuple[Any, ...]) -> dict[str, inspect.Parameter]:
    return {row[0]: option(*row, group=title) for row in options}


_IDS = "all, random:N, random:N:SEED, a file with a column of ids, or a list such as 1,7,42"

GRAPH = argument("edges", "GRAPH", "An edge list (file, folder, glob or URI), or a folder written by 'spray prepare'.")
SOURCES = required("sources", str, f"The sources: {_IDS}.", "IDS")
OUT = required("out", str, "The folder to write. The same command again resumes it.", "DIR")

READING = _group(
    "Reading the edges (fixed by prepare)",
    ("src", str | None, None, "The column of each edge's start.", "COLUMN"),
    ("dst", str | None, None, "The column of each edge's end.", "COLUMN"),
    ("weight", str | None, None, "The column of weights.", "COLUMN"),
    ("unweighted", bool, False, "Every weight is 1."),
    ("undirected", bool, False, "Every edge runs both ways."),
    ("reverse", bool, False, "Turn every edge round: distances are to each source."),
    ("vertices", str | None, None, "Ids to include though no edge touches them.", "FILE"),
    ("drop_invalid", bool, False, "Skip and count rows with a bad id or weight."),
    ("encoding", str | None, None, "A text file's encoding, such as cp1250.", "NAME"),
    ("delimiter", str | None, None, "A text file's delimiter: a mark, tab or space.", "MARK"),
    ("decimal", str | None, None, "A text file's decimal mark: . or ,", "MARK"),
    ("header", bool | None, None, "Whether a text file's first row names its columns."),
)
SHARDING = _group(
    "Cutting and compressing (fixed by prepare)",
    ("compress", str, "auto", "How far each shard is shrunk: auto, none, chains or full.", "HOW"),
    ("shards", int | None, None, "How many parts. By default one, unless memory needs more.", "N"),
    ("partition", str, "auto", "auto, metis, range, or a file that maps id to shard.", "HOW"),
)
QUERY = _group(
    "The query",
    ("targets", str | None, None, "Only these targets, given as the sources are.", "IDS"),
    ("cutoff", str | None, None, "Only distances up to and including this.", "X"),
    ("columns", str | None, None, "Which of distance,parent,hops,edge to compute.", "LIST"),
    ("sum", list[str] | None, None, "Add this edge column up along each route. Repeatable.", "COLUMN"),
    ("routes", bool, False, "Add the lists 'vertices' and 'edges'."),
    ("unreachable", bool, False, "Also write unreachable targets, with nulls."),
    ("layout", str, "rows", "rows, or arrays: one row a source, of lists over the targets.", "HOW"),
    ("skip_missing", bool, False, "Skip and count ids that are not in the graph."),
)
RUNNING = _group(
    "Running",
    ("solver", str, "auto", "auto, dijkstra, ptrie, contest or bellman-ford.", "NAME"),
    ("backend", str | None, None, "local (the default), or ray.", "NAME"),
    ("address", str | None, None, "The Ray cluster to join. Without one, a private Ray starts.", "ADDRESS"),
    ("workers", int | None, None, "How many workers. By default, up to one a core.", "N"),
    ("memory", str | None, None, "The most memory for all workers together, such as 8GB.", "SIZE"),
    ("overwrite", bool, False, "Replace what another run left in --out."),
    ("quiet", bool, False, "No progress or report."),
)
