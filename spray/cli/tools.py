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
