from hypothesis.stateful import invariant, precondition, rule

from spray.kernels.compiler import kernel
from spray.solvers.key_list import NO_ITEM
from spray.solvers.ptrie_queue import IS_LAYER, LAYER_BITS, SLOTS, find, insert, new_ptrie, remove
from tests.solvers.queue_model import BATCHES, ITEMS, KEYS, PICKS, SETTINGS, KeyListMachine, chain, listed_nodes


@kernel
def _insert(trie, item, key):
    insert(trie, item, key)


@kernel
def _remove(trie, item):
    remove(trie, item)


@kernel
def _find(trie, key):
    return find(trie, key)


def leaves_below(trie, layer, layers):
    """Check a layer and all below it, adding those to `layers`. Return their leaves in slot order."""
    occupied, prefix, shift, _ = trie.layers[layer].tolist()
    slots = [slot for slot in range(SLOTS) if occupied >> slot & 1]
    assert shift % LAYER_BITS == 0
    assert layer == 0 or len(slots) > 1, "a layer that tells no keys apart"
    found = []
    for slot in slots:
        child = int(trie.slots[layer, slot])
        if child & IS_LAYER:
            child ^= IS_LAYER
            assert trie.layers["parent"][child] == layer
            assert trie.layers["shift"][child] < shift
            layers.append(child)
            leaves = leaves_below(trie, child, layers)
        else:
            assert trie.leaves.nodes["parent"][child] == layer
            leaves = [child]
        for key in trie.leaves.nodes["key"][leaves].tolist():
            assert divmod((key + 2**63) >> shift, SLOTS) == ((prefix + 2**63) >> shift >> LAYER_BITS, slot)
        found += leaves
    return found


class PTrieMachine(KeyListMachine):
    def __init__(self):
        self.trie = new_ptrie(ITEMS)
        super().__init__(self.trie.leaves)

    @rule(batch=BATCHES)
    def insert(self, batch):
        for key, item in self.admit(batch):
            _insert(self.trie, item, key)

    @precondition(lambda self: self.model)
    @rule(pick=PICKS, count=PICKS)
    def remove_a_run(self, pick, count):
        start = pick % len(self.model)
        for _, item in self.model[start : start + count + 1]:
            _remove(self.trie, item)
        del self.model[start : start + count + 1]

    @precondition(lambda self: self.model)
    @rule(pick=PICKS)
    def remove_one(self, pick):
        _remove(self.trie, self.model.pop(pick % len(self.model))[1])

    @rule(key=KEYS)
    def search(self, key):
        oldest = dict(reversed(self.model))
        for sought in (key, *oldest, *(held ^ 1 for held in oldest)):
            assert _find(self.trie, sought) == oldest.get(sought, NO_ITEM)

    @invariant()
    def trie_leads_to_the_listed_leaves(self):
        layers, pool = [], self.trie.pool[0]
        assert leaves_below(self.trie, 0, layers) == listed_nodes(self.keys)
        free = chain(pool["free"], self.trie.layers["parent"])
        assert sorted(layers + free) == list(range(1, pool["issued"] + 1))
        assert pool["issued"] <= max(self.most_keys - 1, 0)


TestPTrie = PTrieMachine.TestCase
TestPTrie.settings = SETTINGS
