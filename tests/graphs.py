"""Seeded graphs with all that makes shortest paths awkward."""

import itertools
import math
import random

import pyarrow as pa

from tests.oracle import Oracle, edge_table

WEIGHTS = {
    "small": [0, 0, 1, 1, 1, 2, 3, 5],
    "large": [0, 1, 2**31, 2**31 + 1, 2**53, 2**53 + 1],
    "float": [0.0, 0.1, 0.1, 0.2, 0.3, 0.7, 1.0, 2.5, math.inf],
    "zeros": [0.0, 0.0, 0.0, 0.1, 0.3, 2.5],
    "wild": [0.0, 1e-12, 2e-12, 0.1, 0.3, 1e30],
    "equal": [1, 1, 3, 0, 0.1],
}
IDS = {
    "dense": lambda number: number,
    "sparse": lambda number: (number * 7919 % 101 - 50) * 2**54 + number,
    "text": lambda number: ["", "0", "é", "Z", "a"][number % 5] + str(number * 37 % 101),
}


def awkward_edges(seed, vertices, weights="small", ids="dense"):
    """Chains one way and both ways, rings, random arcs, loops and parallels, in several components."""
    draw, name = random.Random(seed), IDS[ids]
    ends = [(draw.randrange(vertices), draw.randrange(vertices)) for _ in range(draw.randint(1, 2 * vertices))]
    for _ in range(draw.randint(0, 4)):
        chain = draw.sample(range(vertices), draw.randint(1, vertices))
        steps = list(itertools.pairwise(chain + chain[:1] * draw.randint(0, 1)))
        ends += steps + [step[::-1] for step in steps if draw.random() < draw.choice([0, 0.8, 1])]
    ends += draw.choices(ends, k=draw.randint(0, 3))
    draw.shuffle(ends)
    choices = [draw.choice(WEIGHTS[weights])] if weights == "equal" else WEIGHTS[weights]
    return [(name(src), name(dst), draw.choice(choices)) for src, dst in ends]


class Network:
    """Edges as a table, with random directions and zones: the options to load it with, and its oracle."""

    #: The options that say how rows become arcs.
    READINGS = ((), ("undirected",), ("oneway",), ("reverse_weight",), ("oneway", "reverse_weight"))

    def __init__(self, edges, draw, reading=None, zones=None):
        reading = draw.choice(self.READINGS) if reading is None else reading
        self.table, self.options = edge_table(edges), {"reverse": draw.random() < 0.4}
        forward = [weight for _, _, weight in edges]
        back = forward if reading else [None] * len(edges)
        if "undirected" in reading:
            self.options["undirected"] = True
        if "reverse_weight" in reading:
            given = [[draw.choice([draw.choice(forward)] * 4 + [-1, None]) for _ in edges] for _ in range(2)]
            self.table = self.table.drop_columns("weight")
            for name, values in zip(("weight", "back"), given, strict=True):
                self.table = self.table.append_column(name, pa.array(values, pa.array(forward).type))
            forward, back = ([None if weight == -1 else weight for weight in values] for values in given)
            self.options["reverse_weight"] = "back"
        if "oneway" in reading:
            words = [draw.choice(["yes", "No", None, "-1"]) for _ in edges]
            self.table = self.table.append_column("way", pa.array(words, pa.string()))
            forward = [None if word == "-1" else weight for word, weight in zip(words, forward, strict=True)]
            back = [None if word == "yes" else weight for word, weight in zip(words, back, strict=True)]
            self.options["oneway"] = "way"
        vertices = Oracle(edges).vertices
        if draw.random() < 0.5 if zones is None else zones:
            self.options["no_through"] = draw.sample(vertices, draw.randint(1, len(vertices) // 3 + 1))
        self.ways = list(zip(forward, back, strict=True))
        self.oracle = Oracle(edges, False, self.options["reverse"], self.ways, self.options.get("no_through", ()))


def grid_edges(side, seed=0, weights=range(1, 20)):
    draw, cells = random.Random(seed), range(side * side)
    ends = [(cell, cell + 1) for cell in cells if (cell + 1) % side] + [(cell, cell + side) for cell in cells[:-side]]
    return [(*way, draw.choice(weights)) for pair in ends for way in (pair, pair[::-1])]


def awkward_graph(draw, weights):
    vertices = draw.randint(1, draw.choice([5, 45, 45]))
    return awkward_edges(draw.getrandbits(32), vertices, weights, draw.choice(list(IDS)))
