"""Cuts a group's labels into chunks whose rows fit the cache, or gathers several groups' few labels into one."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.labels import Labels


class Labelled(NamedTuple):
    """Some targets' labels, in one group or in several that follow each other."""

    #: The sources whose rows are wanted.
    slots: range
    labels: Labels
    sums: list[Array]  # planes
    #: By target, group after group: its row in the planes, and its vertex.
    rows: Array
    vertices: Array
    #: Where each group's targets begin, and where the last one's end.
    bounds: Sequence[int]


def by_targets(group: Labelled, step: int) -> Iterator[Labelled]:
    for start in range(0, len(group.rows), step):
        rows, vertices = group.rows[start : start + step], group.vertices[start : start + step]
        yield group._replace(rows=rows, vertices=vertices, bounds=(0, len(rows)))


def by_sources(group: Labelled, most: int) -> Iterator[Labelled]:
    """In as few chunks as may be, of about equal size."""
    count = len(group.slots)
    step = -(-count // -(-count // most))
    return (group._replace(slots=group.slots[start : start + step]) for start in range(0, count, step))


def of_groups(labels: Labels, slots: range, targets: Array) -> Labelled:
    """`labels` has a row for each of `targets`, group after group."""
    groups, size = -(-len(slots) // len(labels.lanes)), len(targets)
    rows = np.arange(groups * size, dtype=np.uint32)
    return Labelled(slots, labels, [], rows, np.tile(targets, groups), [at * size for at in range(groups + 1)])


def kept(group: Labelled) -> Labelled:
    """A copy of the targets' labels alone, for `joined`, which the next group does not overwrite."""
    slots, (distance, tie, hop_mask, lanes), sums, rows, vertices, bounds = group
    labels = Labels(distance.take(rows, 0), None if tie is None else tie.take(rows, 0), hop_mask, lanes)
    return Labelled(slots, labels, [plane.take(rows, 0) for plane in sums], rows, vertices, bounds)


def joined(groups: list[Labelled]) -> Labelled:
    """Groups that were `kept`, one after another."""
    slots, labels, sums, _, vertices, _ = zip(*groups, strict=True)
    distances, ties, hop_masks, lanes = zip(*labels, strict=True)
    whole = Labels(np.concatenate(distances), None if ties[0] is None else np.concatenate(ties), hop_masks[0], lanes[0])
    bounds = [0, *itertools.accumulate(map(len, vertices))]
    planes = [np.concatenate(own) for own in zip(*sums, strict=True)]
    rows = np.arange(bounds[-1], dtype=np.uint32)
    return Labelled(range(slots[0].start, slots[-1].stop), whole, planes, rows, np.concatenate(vertices), bounds)
