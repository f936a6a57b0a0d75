"""The options that commands share. A query declares its own."""

from typing import Any

import click

from spray.options import Flag


class Option(click.Option):
    """An option, and the heading that it stands under in the help."""

    group = "Options"


def option(name: str, text: str, metavar: str | None = None, **settings: Any) -> Option:
    """An option that takes a value, or without a `metavar` a flag."""
    shown = isinstance(settings.get("default"), str)
    if metavar is None:
        settings["is_flag"] = True
    return Option([name], help=text, metavar=metavar, show_default=shown, **settings)


def option_of(flag: Flag) -> Option:
    """A query's own option."""
    settings = {name: value for name, value in flag._asdict().items() if name in Flag._field_defaults and value}
    declared = option(flag.name, flag.help, **settings)
    declared.group = "Options" if flag.required else "The query"
    return declared


def argument(name: str, metavar: str) -> click.Argument:
    return click.Argument([name], metavar=metavar)


def _group(title: str, *options: Option) -> dict[str, Option]:
    for member in options:
        member.group = title
    return {str(member.name): member for member in options}


OUT = option("--out", "The folder to write. The same command again resumes it.", "DIR", required=True)

READING = _group(
    "Reading the edges (fixed by prepare)",
    option("--src", "The column of each edge's start.", "COLUMN"),
    option("--dst", "The column of each edge's end.", "COLUMN"),
    option("--weight", "The column of weights.", "COLUMN"),
    option("--unweighted", "Every weight is 1."),
    option("--undirected", "Every edge runs both ways."),
    option("--directed", "Every row is one arc, whatever the file or its columns say."),
    option("--oneway", "The column of each row's direction: yes or 1, no or 0, or -1 for backward.", "COLUMN"),
    option("--directions", "What that column's own codes mean: forward, backward, both or closed.", "CODE=WAY,..."),
    option("--reverse-weight", "The column of weights from dst to src. A negative one closes its way.", "COLUMN"),
    option("--no-through", "Routes may start or end at these vertices, but not pass through; or none.", "IDS"),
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
    option(
        "--partition",
        "auto, metis, range, or a file that gives each id's shard or its coordinates.",
        "HOW",
        default="auto",
    ),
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
