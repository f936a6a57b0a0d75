"""What the tests of the queues share: a sorted list to compare with, and the key list's invariants."""

from bisect import insort

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant

from spray.kernels.compiler import kernel
from spray.solvers.key_list import NO_ITEM, maximum, minimum, next_item, previous_item
from spray.solvers.keys import key_of

ITEMS = 96
SETTINGS = settings(max_examples=40, stateful_step_count=40, derandomize=True, deadline=None, database=None)

KEYS = st.one_of(
    st.integers(-4, 4),
    st.integers(-5000, 5000),
    st.integers(-(2**63), 2**63 - 1),
    st.sampled_from([-(2**63), 2**63 - 1, *(1 << bit for bit in range(63))]),
    st.floats(allow_nan=False).map(key_of),
)
#: Scattered keys, or a run that rises, falls or stays level.
BATCHES = st.lists(KEYS, min_size=1, max_size=12) | st.builds(
    lambda start, step, count: [start + step * at for at in range(count)],
    st.integers(-5000, 5000),
    st.sampled_from([-70, -1, 0, 1, 70]),
    st.integers(1, 40),
)
PICKS = st.integers(0, ITEMS - 1)


@kernel
def _walk(keys, forwards, order):
    item, count = minimum(keys) if forwards else maximum(keys), 0
    while item != NO_ITEM and count < len(order):
        order[count] = item
        count += 1
        item = next_item(keys, item) if forwards else previous_item(keys, item)
    return count


def walk(keys, forwards=True):
    order = np.empty(len(keys.items) + 1, np.int64)
    return order[: _walk(keys, forwards, order)].tolist()


def chain(start, links):
    """The numbers from `start` along `links`, up to a 0."""
    found = []
    while start:
        found.append(int(start))
        start = links[start]
        assert len(found) < len(links)
    return found


def listed_nodes(keys):
    return chain(keys.nodes["after"][0], keys.nodes["after"])


class KeyListMachine(RuleBasedStateMachine):
    """Holds a queue's `keys` against `model`, a stably sorted list of (key, item)."""

    def __init__(self, keys):
        super().__init__()
        self.keys, self.model, self.most_keys = keys, [], 0

    def admit(self, batch):
        """Add to the model as many of these keys as there are spare items. Return the pairs."""
        spare = sorted(set(range(ITEMS)) - {item for _, item in self.model})
        pairs = list(zip(batch, spare, strict=False))
        for pair in pairs:
            insort(self.model, pair, key=lambda pair: pair[0])
        self.most_keys = max(self.most_keys, len(dict(self.model)))
        return pairs

    @invariant()
    def walks_in_stable_order_both_ways(self):
        items = [item for _, item in self.model]
        assert walk(self.keys) == items
        assert walk(self.keys, forwards=False) == items[::-1]

    @invariant()
    def has_one_node_for_each_key(self):
        node_keys, homes = self.keys.nodes["key"], self.keys.items["node"]
        assert node_keys[listed_nodes(self.keys)].tolist() == list(dict(self.model))
        held = {item: node_keys[homes[item]] for item in np.flatnonzero(homes)}
        assert held == {item: key for key, item in self.model}

    @invariant()
    def reuses_its_nodes(self):
        pool, live = self.keys.pool[0], listed_nodes(self.keys)
        free = chain(pool["free"], self.keys.nodes["after"])
        assert sorted(live + free) == list(range(1, self.most_keys + 1))
        assert (pool["live"], pool["issued"]) == (len(live), self.most_keys)
