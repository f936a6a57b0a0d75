"""The commands that are not queries. Each imports what it needs only when it runs."""

from typing import Any

from spray.cli.app import command
from spray.cli.flags import PLACING, READING, RUNNING, SHARDING, argument, flag, option

_OVERWRITE = option("--overwrite", "Replace a file that is there.")
_QUIET = flag("quiet", False)


@command(
    "prepare edges.parquet --compress full --out graph",
    argument("edges", "EDGES"),
    option("--out", "The folder to write.", "GRAPH", required=True),
    flag("like"),
    option("--sum", "Keep this edge column for --sum. Repeatable.", "COLUMN", multiple=True),
    flag("id_column"),
    *READING.values(),
    *SHARDING.values(),
    *(parameter for name, parameter in RUNNING.items() if name != "solver"),
)
def prepare(**given: Any) -> None:
    """Partition and compress an edge list once, for many runs. EDGES is a file, folder, glob or URI."""
    from spray.api import loading

    loading.prepare(**given)


@command("compile", option("--workers", "How many processes. By default, one a core.", "N", type=int), _QUIET)
def compile_(workers: int | None, quiet: bool) -> None:
    """Compile ahead of time what ordinary jobs need, for an image or a new cluster.

    The kernels go to SPRAY_CACHE_DIR, or else to the user's cache folder. They serve this kind of processor only.
    """
    from spray.tools.compile import compile_kernels

    compile_kernels(workers)


@command(
    "info edges.parquet --json",
    argument("path", "PATH"),
    option("--json", "Print one JSON object."),
    flag("id_column"),
    *READING.values(),
)
def info(path: str, json: bool, **reading: Any) -> None:
    """Describe an edge list, a prepared graph or a result."""
    from spray.tools.info import as_json, as_text, describe

    print((as_json if json else as_text)(describe(path, reading)))


@command(
    "verify trees --sample 100",
    argument("path", "DIR"),
    option("--sample", "How many sources to check. By default all whole trees, or else 50.", "N", type=int),
    option("--graph", "Where the run's edge list or prepared graph is now.", "GRAPH"),
    _QUIET,
)
def verify(quiet: bool, **given: Any) -> None:
    """Prove a result right against its graph. On a fault, name the first wrong row."""
    from spray.tools.verify import verify

    verdict = verify(**given)
    if not quiet:
        print(verdict)


@command(
    "generate road --vertices 100000 --out edges.parquet --coordinates vertices.parquet",
    argument("kind", "KIND"),
    option("--vertices", "How many vertices. Their ids count from 0.", "N", type=int, required=True),
    option("--out", "The file to write: Parquet, or CSV if the name ends in .csv.", "FILE", required=True),
    option("--seed", "The same seed gives the same graph. By default 0.", "N", default=0),
    option("--degree", "For random: the edges out of each vertex. By default 18.", "N", type=int),
    option("--coordinates", "Also write id, x and y to this file, for 'spray plot'.", "FILE"),
    _OVERWRITE,
    _QUIET,
)
def generate(quiet: bool, **given: Any) -> None:
    """Write a seeded graph. KIND is grid, random, complete or road. The columns are src, dst and weight."""
    from spray.tools.generate import generate

    generate(**given)


@command(
    "plot trees --vertices vertices.parquet --source 42 --out tree.png",
    argument("path", "DIR"),
    option("--vertices", "A table of id with lon and lat, x and y, or a geometry.", "FILE", required=True),
    option("--out", "The picture to write.", "PNG", required=True),
    option("--source", "For paths: whose tree to draw. By default, the smallest id's.", "ID"),
    option("--column", "The column of numbers to colour by.", "NAME"),
    option("--cutoff", "For access: which cutoff to draw. By default, the largest.", "X"),
    *PLACING.values(),
    flag("encoding"),
    _OVERWRITE,
    _QUIET,
)
def plot(quiet: bool, **given: Any) -> None:
    """Draw a result on a map, or a prepared graph's shards.

    DIR may hold trees, nearest sources, flows, or any result of one row a vertex, such as summary or access.
    """
    from spray.tools.plot import plot

    plot(**given)
