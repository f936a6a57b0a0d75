"""The command `snap`."""

import inspect
from typing import Any

from spray.cli.app import command
from spray.cli.flags import PLACING, READING, argument, flag, option


@command(
    "snap edges.parquet --vertices vertices.parquet --points shops.csv --out shops.parquet",
    argument("edges", "GRAPH"),
    option("--vertices", "A table of id with lon and lat, x and y, or a geometry.", "FILE", required=True),
    flag("points", inspect.Parameter.empty),
    option("--out", "The file to write: Parquet, or CSV if the name ends in .csv.", "FILE", required=True),
    *map(flag, ("keep", "within")),
    flag("any_component", False),
    *PLACING.values(),
    option("--overwrite", "Replace a file that is there."),
    flag("quiet", False),
    *(parameter for name, parameter in READING.items() if name != "vertices"),
)
def snap(**given: Any) -> None:
    """Find each point's nearest vertex. The columns are point (its row, from 0), vertex and snap_distance.

    The file serves as --sources or --targets, and with columns of numbers kept as --values.

    GRAPH is a folder written by 'spray prepare', or an edge list: a file, folder, glob or URI.
    """
    from spray.tools.snap import snap

    snap(**given)
