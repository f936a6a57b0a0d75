"""The commands that run the engine. Each imports what it needs only when it runs."""

import json
from typing import Any

from spray.cli.app import command
from spray.cli.flags import (
    GRAPH,
    OUT,
    QUERY,
    READING,
    RUNNING,
    SHARDING,
    SOURCES,
    argument,
    option,
    required,
    taking,
)


def _query(kind: str, text: str, example: str, ids: list[Any], *options: str) -> None:
    """Declare a command that asks one query of a graph, and writes its result."""

    def answer(**given: Any) -> None:
        from spray.api import open_graph

        asked = {name: given[name] for name in (*(parameter.name for parameter in ids), *options)}
        with open_graph(given, negatives=kind == "mst") as graph:
            getattr(graph, kind)(**asked).write(given["out"], overwrite=given["overwrite"])

    answer.__doc__ = text
    shared = (*READING.values(), *SHARDING.values(), *RUNNING.values())
    command(f"{kind} {example}", kind)(taking(GRAPH, *ids, OUT, *(QUERY[name] for name in options), *shared)(answer))


_query(
    "paths",
    "Each source's shortest-path tree: source, target, distance, parent.",
    "edges.parquet --sources random:1000 --out trees",
    [SOURCES],
    *("targets", "cutoff", "columns", "sum", "unreachable", "layout", "skip_missing"),
)
_query(
    "pairs",
    "The distance, and perhaps the route, of each pair in a file.",
    "edges.parquet --pairs trips.csv --routes --out routes",
    [required("pairs", str, "A file with the columns source and target.", "FILE")],
    *("routes", "cutoff", "columns", "sum", "skip_missing"),
)
_query(
    "nearest",
    "Each vertex's nearest source, in one search.",
    "edges.parquet --sources depots.csv --out regions",
    [SOURCES],
    *("targets", "cutoff", "columns", "sum", "unreachable", "skip_missing"),
)
_query(
    "summary",
    "One row a source: reached, total_distance, max_distance.",
    "edges.parquet --sources all --cutoff 900 --out reach",
    [SOURCES],
    *("targets", "cutoff", "skip_missing"),
)
_query("mst", "A minimum spanning forest, with edges taken as undirected.", "edges.parquet --out forest", [])


@command("prepare edges.parquet --compress full --out graph")
@taking(
    argument("edges", "EDGES", "An edge list: a file, folder, glob or URI."),
    required("out", str, "The folder to write.", "GRAPH"),
    option("sum", list[str] | None, None, "Keep this edge column for --sum. Repeatable.", "COLUMN"),
    *READING.values(),
    *SHARDING.values(),
    *(parameter for name, parameter in RUNNING.items() if name != "solver"),
)
def prepare(**given: Any) -> None:
    """Partition and compress an edge list once, for many runs."""
    from spray import api

    api.prepare(**given)


@command("info edges.parquet --json")
@taking(
    argument("path", "PATH", "An edge list, a prepared graph or a result."),
    option("json", bool, False, "Print one JSON object."),
    *READING.values(),
)
def info(**given: Any) -> None:
    """Describe an edge list, a prepared graph or a result."""
    from spray.tools.info import as_text, describe

    as_json, facts = given.pop("json"), describe(given.pop("path"), given)
    print(json.dumps(facts, indent=1) if as_json else as_text(facts))
