"""The queries by name. Each is imported only when it is asked, so that `spray --help` stays quick."""

import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spray.queries.base.query import Query

#: For each: its class, and its line in `spray --help`.
QUERIES = {
    "paths": ("spray.queries.paths:Paths", "Each source's shortest-path tree."),
    "pairs": ("spray.queries.pairs:Pairs", "The distance, and perhaps the route, of each pair in a file."),
    "nearest": ("spray.queries.nearest:Nearest", "Each vertex's nearest source, or k nearest, in one search."),
    "summary": ("spray.queries.summary:Summary", "How much each source reaches, and how far."),
    "access": ("spray.queries.access:Access", "What each source has within each cutoff."),
    "flows": ("spray.queries.flows:Flows", "The load on each edge when all demand takes shortest routes."),
    "betweenness": ("spray.queries.betweenness:Betweenness", "Each vertex's or edge's share of the shortest paths."),
    "mst": ("spray.queries.mst:Mst", "A minimum spanning forest."),
}


def query_class(name: str) -> "type[Query]":
    return pkgutil.resolve_name(QUERIES[name][0])
