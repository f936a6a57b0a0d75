"""The NetworkX backend. NetworkX imports this file as it is imported itself, so it imports nothing."""

FUNCTIONS = (
    "all_pairs_dijkstra_path_length",
    "all_pairs_shortest_path_length",
    "average_shortest_path_length",
    "betweenness_centrality",
    "betweenness_centrality_subset",
    "closeness_centrality",
    "diameter",
    "eccentricity",
    "edge_betweenness_centrality",
    "harmonic_centrality",
    "radius",
    "wiener_index",
)


def describe() -> dict[str, object]:
    """For NetworkX's docs and `nx.config.backends.spray`, whose keys are keywords of `spray.load`."""
    return {
        "backend_name": "spray",
        "project": "spray",
        "package": "spray-graph",
        "short_summary": "Exact shortest paths from many sources, on all cores.",
        "functions": {name: {} for name in FUNCTIONS},
        "default_config": {"workers": None, "memory": None, "backend": None, "address": None, "quiet": True},
    }
