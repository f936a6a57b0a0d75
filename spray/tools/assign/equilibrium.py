"""The user equilibrium, by bi-conjugate Frank-Wolfe.

Each iteration sends all the demand by the shortest routes at the present costs, mixes those flows with the last two
targets so that the directions are conjugate, and moves towards the mix as far as lowers Beckmann's objective.
See Mitradjieva and Lindberg, "The stiff is moving", Transportation Science 47 (2013).
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.errors import InputError


class Costs:
    """Each arc's cost: `fixed + time * (1 + b * (flow / capacity) ** power)`."""

    def __init__(self, time: Array, capacity: Array, b: Array, power: Array, fixed: Array | float = 0.0) -> None:
        varies = (time > 0) & (b > 0) & (power > 0)
        self._constant, self._factor = fixed + np.where(power == 0, time * (1 + b), time), np.where(varies, time * b, 0)
        self._capacity, self._power = np.where(varies, capacity, 1), np.where(varies, power, 1)
        #: All that sets them.
        self.terms = self._constant, self._factor, self._capacity, self._power

    def __len__(self) -> int:
        return len(self._constant)

    @np.errstate(over="ignore", invalid="ignore")
    def at(self, flow: Array) -> tuple[Array, Array]:
        """The costs and their slopes. At no flow, where a power below 1 has none, the slope counts as 0."""
        delay = self._factor * (flow / self._capacity) ** self._power
        return self._constant + delay, np.divide(self._power * delay, flow, np.zeros(len(flow)), where=flow > 0)

    @np.errstate(over="ignore", invalid="ignore")
    def best_step(self, flow: Array, target: Array) -> float:
        """The share of the way to `target` at which Beckmann's objective is least: Newton's method, in a bracket."""
        direction, low, high, step = target - flow, 0.0, 1.0, 1.0
        for _ in range(100):
            cost, slope = self.at((1 - step) * flow + step * target)
            rise, bend = cost @ direction, slope @ direction**2
            low, high = (step, high) if rise <= 0 else (low, step)
            guess = step - rise / bend if bend > 0 else math.nan
            if low == high or abs(guess - step) <= 1e-9 * step:
                break
            step = guess if low < guess < high else (low + high) / 2
        return step


class Iterate(NamedTuple):
    flow: Array
    cost: Array
    total_cost: float
    #: The total cost over that of the shortest routes at the same costs, less 1.
    gap: float


def iterates(costs: Costs, load: Callable[[Array], Array], flow: Array) -> Iterator[Iterate]:
    """Ever better flows, from these. `load` gives the flows of all the demand on shortest routes at some costs."""
    targets: list[Array] = []
    step = 1.0
    while True:
        cost, slope = costs.at(flow)
        if not (np.isfinite(cost).all() and np.isfinite(total := float(cost @ flow))):
            raise InputError("the costs are too large for floats", "check the units of capacity and demand")
        shortest = load(cost)
        least = float(cost @ shortest)
        yield Iterate(flow, cost, total, max(total / least - 1, 0.0) if least else math.inf if total else 0.0)
        target = _conjugate(flow, slope, shortest, targets, step)
        if not cost @ (target - flow) < 0:  # not downhill, so start again from plain Frank-Wolfe
            target, targets = shortest, []
        step = costs.best_step(flow, target)
        flow, targets = (1 - step) * flow + step * target, [target, *targets[:1]] if step < 1 - 1e-9 else []


@np.errstate(over="ignore", invalid="ignore")
def _conjugate(flow: Array, slope: Array, shortest: Array, targets: list[Array], step: float) -> Array:
    """The mix of `shortest` and the last two targets whose direction is conjugate to the last two directions."""

    def share(direction: Array, other: Array) -> float:
        below = (slope * direction) @ other
        return -((slope * direction) @ (shortest - flow)) / below if below else 0.0

    if not targets:
        return shortest
    last, before = targets[0], targets[-1]
    mu = max(share(step * last + (1 - step) * before - flow, before - last), 0)
    nu = max(share(last - flow, last - flow) + mu * step / (1 - step), 0)
    return (shortest + nu * last + mu * before) / (1 + nu + mu)
