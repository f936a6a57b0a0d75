"""Tells, before the sweep, whether a group of sources reaches so little that sweeping would be waste.

In a hierarchy, a river network or a heap of small components, most sources reach next to nothing. So
we keep a sample of vertices, and for every vertex above them, which ones its down arcs lead to.
The vertices that a group has labelled then show what share of the sample it will reach.

It learns nothing from one group to the next, since a batch that is redone must give its rows in the
same order.
"""

import numpy as np

from spray.arrays import Array
from spray.kernels.bits import is_marked
from spray.kernels.compiler import kernel
from spray.search.shard_search import ShardSearch

_SAMPLE = 32


class ReachSample:
    def __init__(self, search: ShardSearch) -> None:
        sample = (2 * np.arange(_SAMPLE) + 1) * search.size // (2 * _SAMPLE)
        self._marks, self._above = search.marks, search.needed_by(sample, 1 << np.arange(_SAMPLE)).copy()

    def reaches_little(self) -> bool:
        """Whether the group that was settled last reaches at most one of the sample."""
        return _sample_reached(self._marks, self._above).bit_count() <= 1


@kernel
def _sample_reached(marks: Array, above: Array) -> int:
    """`above` is [vertex, 2]: a rank, and the set of the sample that it leads to."""
    reached = 0
    for at in range(len(above)):
        if is_marked(marks, above[at, 0]):
            reached |= above[at, 1]
    return reached
