"""Margins around a float cutoff, for queries that walk back along a tree.

Rounding can put a parent just past a cutoff that its child is within. So the walks back start from a little
farther out, one margin, and the search goes farther still, two.
"""

import numpy as np

from spray.arrays import Array
from spray.queries.base.query import Plan
from spray.search.shard_search import limit_of


def past_cutoff(plan: Plan, margins: int) -> float | None:
    cutoff = plan.query.cutoff
    return cutoff * (1 + margins * 1e-9) if isinstance(cutoff, float) else cutoff


def limits_past_cutoff(plan: Plan, margins: int) -> Array:
    """The same, as a limit for each lane."""
    return np.full(plan.types.lanes, limit_of(past_cutoff(plan, margins), plan.types.distance), plan.types.distance)
