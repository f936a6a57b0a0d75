"""Says in one line how a graph was read."""

from typing import Any

from spray.errors import quoted, so_many
from spray.store.manifest import Manifest


def describe_reading(manifest: Manifest) -> str:
    options = manifest.options
    vertices = f"{manifest.vertices:,} {'vertex' if manifest.vertices == 1 else 'vertices'}"
    zones = sum(shard.twins for shard in manifest.shards)
    return (
        f"read {so_many(manifest.edge_rows, 'row')} from {quoted(options['src'])} to {quoted(options['dst'])}, "
        f"{describe_weights(options)}, {describe_direction(options)}: {vertices} and {so_many(manifest.arcs, 'arc')}"
        + f"; no route passes through {zones:,} of the vertices"
        * bool(zones)
    )


def describe_weights(options: dict[str, Any]) -> str:
    return "every weight 1" if options["weight"] is None else f"weight {quoted(options['weight'])}"


def describe_direction(options: dict[str, Any]) -> str:
    if options["undirected"]:
        return "undirected"
    roles = {"oneway": "direction by", "reverse_weight": "way back by"}
    by_row = [f"{role} {quoted(options[name])}" for name, role in roles.items() if options.get(name) is not None]
    return (" and ".join(by_row) or "directed") + ", reversed" * options["reverse"]
