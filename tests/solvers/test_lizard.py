import math

import numpy as np
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import initialize, invariant, precondition, rule

from spray.kernels.compiler import kernel
from spray.solvers.lizard import ENTRY, build, cut_minimum, insert, new_lizard, remove
from tests.solvers.queue_model import BATCHES, ITEMS, KEYS, PICKS, SETTINGS, KeyListMachine, listed_nodes


@kernel
def _build(lizard, entries, spare):
    build(lizard, entries, spare, len(entries))


@kernel
def _insert(lizard, item, key):
    insert(lizard, item, key)


@kernel
def _remove(lizard, item):
    remove(lizard, item)


@kernel
def _cut_minimum(lizard, cousins):
    return cut_minimum(lizard, cousins)


def tree_height(lizard):
    """Check that the tree has the list's nodes in the list's order. Return how many levels it has."""
    nodes, in_order = lizard.keys.nodes, []

    def visit(node, parent):
        if node == 0:
            return 0
        assert nodes["parent"][node] == parent
        left = visit(nodes["left"][node], node)
        in_order.append(node)
        return 1 + max(left, visit(nodes["right"][node], node))

    height = visit(nodes["left"][0], 0)
    assert in_order == listed_nodes(lizard.keys)
    return height


class LizardMachine(KeyListMachine):
    def __init__(self):
        self.lizard = new_lizard(ITEMS)
        super().__init__(self.lizard.keys)

    @initialize(batch=BATCHES | st.lists(KEYS, max_size=ITEMS))
    def build(self, batch):
        entries = np.array(self.admit(batch), ENTRY)
        _build(self.lizard, entries, np.empty_like(entries))
        assert tree_height(self.lizard) == len(set(batch)).bit_length()

    @precondition(lambda self: not self.model)
    @rule(batch=BATCHES)
    def build_again(self, batch):
        self.build(batch)

    @rule(batch=BATCHES)
    def insert(self, batch):
        for key, item in self.admit(batch):
            _insert(self.lizard, item, key)

    @precondition(lambda self: self.model)
    @rule(picks=st.lists(PICKS, min_size=1, max_size=12))
    def remove(self, picks):
        for pick in picks[: len(self.model)]:
            _remove(self.lizard, self.model.pop(pick % len(self.model))[1])

    @precondition(lambda self: self.model)
    @rule()
    def cut_minimum(self):
        cousins = np.empty(ITEMS, np.uint32)
        count = _cut_minimum(self.lizard, cousins)
        assert cousins[:count].tolist() == [item for key, item in self.model if key == self.model[0][0]]
        del self.model[:count]

    @invariant()
    def tree_is_ordered_and_shallow(self):
        assert tree_height(self.lizard) <= 1 + 2 * math.log2(max(self.most_keys, 1))


TestLizard = LizardMachine.TestCase
TestLizard.settings = SETTINGS


@pytest.mark.parametrize(
    "key", [lambda at: at, lambda at: -at, lambda at: (-1) ** at * (5000 - at)], ids=["rising", "falling", "closing in"]
)
def test_ordered_keys_leave_the_tree_shallow(key):
    lizard = new_lizard(2048)
    for item in range(2048):
        _insert(lizard, item, key(item))
    assert tree_height(lizard) <= 1 + 2 * 11
