import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from spray.kernels.compiler import kernel
from spray.solvers.heap import ITEM_BITS, ITEM_MASK, least, new_heap, pop, push
from tests.solvers.queue_model import BATCHES, ITEMS, PICKS, SETTINGS


@kernel
def _push(heap, size, item, key, packed):
    return push(heap, size, item, key, packed)


@kernel
def _take(heap, size, packed):
    return least(heap, packed), pop(heap, size, packed)


class HeapMachine(RuleBasedStateMachine):
    @initialize(packed=st.booleans())
    def start(self, packed):
        self.heap, self.size, self.packed, self.model = new_heap(ITEMS), 0, packed, {}

    @rule(first=PICKS, batch=BATCHES)
    def add_or_lower(self, first, batch):
        for at, key in enumerate(batch):
            item = (first + at) % ITEMS
            if self.packed and abs(key) >= 2**33:
                key >>= ITEM_BITS
            self.model[item] = min(key, self.model.get(item, key))
            self.size = _push(self.heap, self.size, item, self.model[item], self.packed)

    @rule(count=PICKS)
    def take(self, count):
        for key in sorted(self.model.values())[: count + 1]:
            item, self.size = _take(self.heap, self.size, self.packed)
            assert self.model.pop(item) == key

    @precondition(lambda self: self.size > ITEMS // 2)
    @rule(packed=st.booleans())
    def abandon(self, packed):
        self.size, self.packed, self.model = 0, packed, {}

    @invariant()
    def holds_the_model_in_heap_order(self):
        words = self.heap.word[: self.size]
        keys = words >> ITEM_BITS if self.packed else words
        items = words & ITEM_MASK if self.packed else self.heap.item[: self.size]
        assert dict(zip(items.tolist(), keys.tolist(), strict=True)) == self.model
        assert self.heap.place[items].tolist() == list(range(self.size))
        assert (words[np.arange(self.size - 1) // 4] <= words[1:]).all()


TestHeap = HeapMachine.TestCase
TestHeap.settings = SETTINGS
