"""A worker compresses one of its shards, in one of the two ways."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from spray.arrays import Array
from spray.compress.customizable.layout import customize
from spray.compress.customizable.outline import Outline
from spray.compress.hierarchy import Hierarchy
from spray.compress.rounding import Rounding
from spray.compress.shrink import shrink
from spray.compress.uncompressed import Uncompressed, uncompressed
from spray.execution.worker import Worker
from spray.planning.compression import Dissecting
from spray.storage.places import Place
from spray.store.manifest import HierarchyFacts
from spray.store.prepared import file_name
from spray.store.shard_files import hierarchy_arrays

#: The share of a first dissected contraction that goes on the order.
_ORDERING = 0.2


@dataclass(frozen=True)
class Method:
    strength: str
    rounding: Rounding
    #: Contraction by importance goes no further than so many searches repay.
    searches: float
    threads: int
    #: The limits within which contraction in an order that ignores the weights is to be tried first.
    dissecting: Dissecting | None


def compress_shard(
    worker: Worker,
    folder: Place | None,
    number: int,
    method: Method,
    edges: str,
    order: Array | None,
    advance: Callable[[float], None] = lambda share: None,
) -> HierarchyFacts:
    """`edges` is the same for shards that differ only in their weights, and `order` is one that such a shard had."""
    graph = uncompressed(worker.shard(number), method.rounding)
    dissected = method.dissecting and _dissected(worker, number, graph, method.dissecting, edges, order, advance)
    hierarchy = dissected or shrink(graph, method.strength, method.searches, method.threads, advance)
    # A thorough contraction may follow a thrifty one, whose file an open result still needs.
    name = file_name(number, method.strength if math.isinf(method.searches) else "thrifty")
    facts = HierarchyFacts.of(hierarchy, worker.save(folder, name, hierarchy_arrays(hierarchy)))
    return replace(facts, is_dissected=dissected is not None)


def _dissected(
    worker: Worker,
    number: int,
    graph: Uncompressed,
    limits: Dissecting,
    edges: str,
    order: Array | None,
    advance: Callable[[float], None],
) -> Hierarchy | None:
    shard, outlines = worker.shard(number), worker.kept.setdefault("outlines", {})
    if outlines.get(number, (None,))[0] != edges:
        outlines[number] = edges, Outline(shard, graph.pinned, order)
    fronts = outlines[number][1].fronts(shard, graph.pinned)
    if fronts is None or not limits.allow(fronts.needs, len(graph.tail)):
        return None
    advance(_ORDERING)
    return customize(graph, fronts, lambda share: advance((1 - _ORDERING) * share))
