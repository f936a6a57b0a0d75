"""The options, each declared once."""

from typing import Any

import click


class Option(click.Option):
    """An option, and the heading that it stands under in the help."""

    group = "Options"


def option(name: str, text: str, metavar: str | None = None, **settings: Any) -> Option:
    """An option that takes a value, or without a `metavar` a flag."""
    shown = isinstance(settings.get("default"), str)
    if metavar is None:
        settings["is_flag"] = True
    return Option([name], help=text, metavar=metavar, show_default=shown, **settings)


def argument(name: str, metavar: str) -> click.Argument:
    return click.Argument([name], metavar=metavar)


def _group(title: str, *options: Option) -> dict[str, Option]:
    for member in options:
        member.group = title
    return {str(member.name): member for member in options}


_IDS = "all, random:N, random:N:SEED, a file with a column of ids, or a list such as 1,7,42"

SOURCES = option("--sources", f"The sources: {_IDS}.", "IDS", required=True)
OUT = option("--out", "The folder to write. The same command again resumes it.", "DIR", required=True)

READING = _group(
    "Reading the edges (fixed by prepare)",
    option("--src", "The column of each edge's start.", "COLUMN"),
    option("--dst", "The column of each edge's end.", "COLUMN"),
    option("--weight", "The column of weights.", "COLUMN"),
    option("--unweighted", "Every weight is 1."),
    option("--undirected", "Every edge runs both ways."),
    option("--reverse", "Turn every edge round: distances are to each source."),
    option("--vertices", "Ids to include though no edge touches them.", "FILE"),
    option("--drop-invalid", "Skip and count rows with a bad id or weight."),
    option("--encoding", "A text file's encoding, such as cp1250.", "NAME"),
    option("--delimiter", "A text file's delimiter: a mark, tab or space.", "MARK"),
    option("--decimal", "A text file's decimal mark: . or ,", "MARK"),
    option("--header/--no-header", "Whether a text file's first row names its columns.", default=None),
)
SHARDING = _group(
    "Cutting and compressing (fixed by prepare)",
    option("--compress", "How far each shard is shrunk: auto, none, chains or full.", "HOW", default="auto"),
    option("--shards", "How many parts. By default one, unless memory needs more.", "N", type=int),
    option("--partition", "auto, metis, range, or a file that maps id to shard.", "HOW", default="auto"),
)
QUERY = _group(
    "The query",
    option("--targets", "Only these targets, given as the sources are.", "IDS"),
    option("--cutoff", "Only distances up to and including this.", "X"),
    option("--columns", "Which of distance,parent,hops,edge to compute.", "LIST"),
    option("--sum", "Add this edge column up along each route. Repeatable.", "COLUMN", multiple=True),
    option("--routes", "Add the lists 'vertices' and 'edges'."),
    option("--unreachable", "Also write unreachable targets, with nulls."),
    option("--layout", "rows, or arrays: one row a source, of lists over the targets.", "HOW", default="rows"),
    option("--skip-missing", "Skip and count ids that are not in the graph."),
)
RUNNING = _group(
    "Running",
    option("--solver", "auto, dijkstra, ptrie, contest or bellman-ford.", "NAME", default="auto"),
    option("--backend", "local (the default), or ray.", "NAME"),
    option("--address", "The Ray cluster to join. Without one, a private Ray starts.", "ADDRESS"),
    option("--workers", "How many workers. By default, up to one a core.", "N", type=int),
    option("--memory", "The most memory for all workers together, such as 8GB.", "SIZE"),
    option("--overwrite", "Replace what another run left in --out."),
    option("--quiet", "No progress or report."),
)
