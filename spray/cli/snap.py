"""The command `snap`."""

from typing import Any

from spray.cli.app import command
from spray.cli.flags import READING, argument, option


@command(
    "snap edges.parquet --vertices vertices.parquet --points shops.csv --out shops.parquet",
    argument("edges", "GRAPH"),
    option("--vertices", "A table of id with x and y, or with lon and lat.", "FILE", required=True),
    option("--points", "A table with the same two columns.", "FILE", required=True),
    option("--out", "The file to write: Parquet, or CSV if the name ends in .csv.", "FILE", required=True),
    option("--within", "A point with no vertex this near gets nulls. Metres, for lon and lat.", "X"),
    option("--any-component", "Snap to any vertex, not only those of the largest strongly connected component."),
    option("--id-column", "The column of the ids in --vertices.", "NAME"),
    option("--overwrite", "Replace a file that is there."),
    option("--quiet", "No progress or report."),
    *(parameter for name, parameter in READING.items() if name != "vertices"),
)
def snap(quiet: bool, **given: Any) -> None:
    """Find each point's nearest vertex. The columns are point (its row, from 0), vertex and snap_distance.

    The file serves as --sources or --targets, and with columns of numbers joined on as --values.

    GRAPH is a folder written by 'spray prepare', or an edge list: a file, folder, glob or URI.
    """
    from spray.tools.snap import snap

    snap(**given)
