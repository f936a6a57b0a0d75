"""The commands that run the engine. Each imports what it needs only when it runs."""

from typing import Any

from spray.cli.app import command
from spray.cli.flags import OUT, QUERY, READING, RUNNING, SHARDING, SOURCES, Option, argument, option


def _query(text: str, example: str, ids: list[Option], options: str) -> None:
    """Declare a command that asks one query of a graph, and writes its result."""
    kind, own = example.split()[0], [QUERY[name] for name in options.split()]

    def answer(**given: Any) -> None:
        from spray.api import open_graph

        asked = {parameter.name: given[parameter.name] for parameter in (*ids, *own) if parameter.name}
        with open_graph(given, negatives=kind == "mst") as graph:
            getattr(graph, kind)(**asked).write(given["out"], overwrite=given["overwrite"])

    answer.__doc__ = (
        f"{text}\n\nGRAPH is a folder written by 'spray prepare', or an edge list: a file, folder, glob or URI."
    )
    shared = (*READING.values(), *SHARDING.values(), *RUNNING.values())
    command(example, argument("edges", "GRAPH"), *ids, OUT, *own, *shared)(answer)


_query(
    "Each source's shortest-path tree. The columns are source, target, distance and parent.",
    "paths edges.parquet --sources random:1000 --out trees",
    [SOURCES],
    "targets cutoff columns sum unreachable layout skip_missing",
)
_query(
    "The distance, and perhaps the route, of each pair in a file. The columns are pair, source, target and distance.",
    "pairs edges.parquet --pairs trips.csv --routes --out routes",
    [option("--pairs", "A file with the columns source and target.", "FILE", required=True)],
    "routes cutoff columns sum skip_missing",
)
_query(
    "Each vertex's nearest source, in one search. The columns are source, target, distance and parent.",
    "nearest edges.parquet --sources depots.csv --out regions",
    [SOURCES],
    "targets cutoff columns sum unreachable skip_missing",
)
_query(
    "One row a source. The columns are source, reached, total_distance and max_distance.",
    "summary edges.parquet --sources all --cutoff 900 --out reach",
    [SOURCES],
    "targets cutoff skip_missing",
)
_query(
    "A minimum spanning forest, with edges taken as undirected. The columns are src, dst, weight and edge.",
    "mst edges.parquet --out forest",
    [],
    "",
)


@command(
    "prepare edges.parquet --compress full --out graph",
    argument("edges", "EDGES"),
    option("--out", "The folder to write.", "GRAPH", required=True),
    option("--sum", "Keep this edge column for --sum. Repeatable.", "COLUMN", multiple=True),
    *READING.values(),
    *SHARDING.values(),
    *(parameter for name, parameter in RUNNING.items() if name != "solver"),
)
def prepare(**given: Any) -> None:
    """Partition and compress an edge list once, for many runs. EDGES is a file, folder, glob or URI."""
    from spray import api

    api.prepare(**given)
