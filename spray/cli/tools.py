"""The commands around the engine. Each imports what it needs only when it runs."""

from typing import Any

from spray.cli.app import command
from spray.cli.flags import argument, option, required, taking

_OVERWRITE = option("overwrite", bool, False, "Replace a file that is there.")
_QUIET = option("quiet", bool, False, "No progress or report.")


@command("generate road --vertices 100000 --out edges.parquet --coordinates vertices.parquet")
@taking(
    argument("kind", "KIND", "grid, random, complete or road."),
    required("vertices", int, "How many vertices. Their ids count from 0.", "N"),
    required("out", str, "The file to write: Parquet, or CSV if the name ends in .csv.", "FILE"),
    option("seed", int, 0, "The same seed gives the same graph. By default 0.", "N"),
    option("degree", int | None, None, "For random: the edges out of each vertex. By default 18.", "N"),
    option("coordinates", str | None, None, "Also write id, x and y to this file, for 'spray plot'.", "FILE"),
    _OVERWRITE,
    _QUIET,
)
def generate(quiet: bool, **given: Any) -> None:
    """Write a seeded graph: src, dst, weight."""
    from spray.tools.generate import generate

    generate(**given)


@command("verify trees --sample 100")
@taking(
    argument("path", "DIR", "A result folder."),
    option("sample", int | None, None, "How many sources to check. By default all whole trees, or else 50.", "N"),
    option("graph", str | None, None, "Where the run's edge list or prepared graph is now.", "GRAPH"),
    _QUIET,
)
def verify(quiet: bool, **given: Any) -> None:
    """Prove a result right against its graph, or name its first wrong row."""
    from spray.tools.verify import verify

    verdict = verify(**given)
    if not quiet:
        print(verdict)


@command("plot trees --vertices vertices.parquet --source 42 --out tree.png")
@taking(
    argument("path", "DIR", "A result of paths or nearest, or a prepared graph."),
    required("vertices", str, "A table of id with x and y, or with lon and lat.", "FILE"),
    required("out", str, "The picture to write.", "PNG"),
    option("source", str | None, None, "For paths: whose tree to draw. By default, the smallest id's.", "ID"),
    _OVERWRITE,
    _QUIET,
)
def plot(quiet: bool, **given: Any) -> None:
    """Draw a source's tree, the regions of the nearest sources, or a graph's shards."""
    from spray.tools.plot import plot

    plot(**given)
