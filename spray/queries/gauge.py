"""Tells, before the sweep, whether a group of sources reaches so little that sweeping would be waste.

In a hierarchy, a river network or a heap of small components, most sources reach next to nothing. The
gauge keeps a sample of vertices, and for every vertex above them, which ones its down arcs lead to.
The vertices that a group has labelled then show what share of the sample it will reach.

It learns nothing from one group to the next, since a batch that is redone must give its rows in the
same order.
"""

import numpy as np

from spray.queries.search import ShardSearch

_SAMPLE = 32


class Gauge:
    def __init__(self, search: ShardSearch) -> None:
        sample = (2 * np.arange(_SAMPLE) + 1) * search.size // (2 * _SAMPLE)
        ranks, self._leads_to = search.needed_by(sample, 1 << np.arange(_SAMPLE)).T.copy()
        ranks = ranks.astype(np.int64)
        self._marks, self._words, self._bits = search.marks, ranks >> 6, 1 << (ranks & 63)

    def reaches_little(self) -> bool:
        """Whether the group that was settled last reaches at most one of the sample."""
        is_labelled = self._marks[self._words] & self._bits != 0
        return int(np.bitwise_or.reduce(self._leads_to[is_labelled])).bit_count() <= 1
