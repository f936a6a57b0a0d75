"""Whether a graph in shards gets a top graph, and what one takes."""

from spray.kernels.labels import LabelTypes
from spray.planning import costs
from spray.store.manifest import Manifest

#: A top of this many arcs is quick to search, whatever share of the graph it is.
SMALL_TOP = 500_000


def is_worth_building(manifest: Manifest, room: int) -> bool:
    """Not if the cores are most of the graph, as around hubs: every worker would then search all of it."""
    is_small = manifest.core_arcs <= max(SMALL_TOP, manifest.arcs / 2)
    fits = manifest.core_arcs * costs.PREPARE_BYTES["full"] <= room
    return len(manifest.shards) > 1 and manifest.compress == "full" and is_small and fits


def top_bytes(manifest: Manifest, types: LabelTypes) -> int:
    """What each worker needs for its copy while it answers."""
    assert manifest.top is not None
    by_arc = manifest.top.arcs * (12 + types.row_bytes // types.lanes)
    return manifest.top.file.size + by_arc + manifest.core_vertices * (types.row_bytes + 120)
