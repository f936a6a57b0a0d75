"""User-equilibrium traffic assignment with BPR costs, by bi-conjugate Frank-Wolfe, on spray's public API alone:

    python jobs/assign.py NETWORK --demand FILE --gap 1e-4 --out DIR

A link costs free_flow_time * (1 + b * (flow / capacity) ** power). The gap is the total travel time over that of
the shortest routes at the same costs, less 1. The exit status is 1 if it is not reached, and 2 for bad input.
"""

import argparse
import logging
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

if __name__ == "__main__":
    # Python looks beside the script, and spray lies a level above it.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import spray

Array = np.ndarray

PART = "part-0.parquet"
#: The options that go to `spray.load` as they are.
_COLUMNS = ("src", "dst", "weight", "reverse_weight", "oneway", "id_column")
_READING = (*_COLUMNS, "no_through", "vertices", "encoding", "delimiter", "decimal")
_SWITCHES = ("undirected", "directed", "drop_invalid")
_RUNNING = {"compress": str, "shards": int, "backend": str, "address": str, "workers": int, "memory": str}

_log = logging.getLogger("spray")


class Costs:
    """The BPR function of each arc."""

    def __init__(self, arcs: pa.Table, name: str) -> None:
        free, capacity, b, power = (arcs[c].to_numpy().astype(float) for c in ("weight", "capacity", "b", "power"))
        varies = (free > 0) & (b > 0) & (power > 0)
        faults = {"b": b < 0, "power": power < 0, "capacity": varies & (capacity <= 0)}
        for column, is_bad in faults.items():
            if is_bad.any():
                row = arcs.slice(int(is_bad.argmax()), 1).to_pylist()[0]
                due = "more than 0, or a b of 0" if column == "capacity" else "0 or more"
                raise spray.InputError(f"{name}, row {row['edge']} (from 0): '{column}' is {row[column]}; give {due}")
        self._fixed, self._factor = np.where(power == 0, free * (1 + b), free), np.where(varies, free * b, 0)
        self._capacity, self._power = np.where(varies, capacity, 1), np.where(varies, power, 1)

    def at(self, flow: Array) -> tuple[Array, Array]:
        """The costs and their slopes. At no flow, where a power below 1 has none, the slope counts as 0."""
        delay = self._factor * (flow / self._capacity) ** self._power
        return self._fixed + delay, np.divide(self._power * delay, flow, np.zeros(len(flow)), where=flow > 0)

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
    total_time: float
    gap: float


def iterates(costs: Costs, load: Callable[[Array], Array], flow: Array) -> Iterator[Iterate]:
    """Ever better flows, from these. `load` gives the flows of all the demand on shortest routes at some costs."""
    targets: list[Array] = []
    step = 1.0
    while True:
        cost, slope = costs.at(flow)
        if not np.isfinite(total := cost @ flow):
            raise spray.InputError("the costs are too large for floats; check the units of capacity and demand")
        shortest = load(cost)
        least = cost @ shortest
        yield Iterate(flow, cost, total, max(total / least - 1, 0) if least else math.inf if total else 0)
        target = _conjugate(flow, slope, shortest, targets, step)
        if not cost @ (target - flow) < 0:  # not downhill, so start again from plain Frank-Wolfe
            target, targets = shortest, []
        step = costs.best_step(flow, target)
        flow, targets = (1 - step) * flow + step * target, [target, *targets[:1]] if step < 1 - 1e-9 else []


def _conjugate(flow: Array, slope: Array, shortest: Array, targets: list[Array], step: float) -> Array:
    """The mix of `shortest` and the last two targets whose direction is conjugate to the last two directions.

    See Mitradjieva and Lindberg, "The stiff is moving", Transportation Science 47 (2013).
    """

    def share(direction: Array, other: Array) -> float:
        below = (slope * direction) @ other
        return -((slope * direction) @ (shortest - flow)) / below if below else 0.0

    if not targets:
        return shortest
    last, before = targets[0], targets[-1]
    mu = max(share(step * last + (1 - step) * before - flow, before - last), 0)
    nu = max(share(last - flow, last - flow) + mu * step / (1 - step), 0)
    return (shortest + nu * last + mu * before) / (1 + nu + mu)


def loader(graph: spray.Graph, demand: pa.Table) -> Callable[[Array], Array]:
    """All-or-nothing assignment, on a graph whose rows are the arcs."""

    def load(cost: Array) -> Array:
        with graph.reweighted(cost) as jammed:
            rows = jammed.flows(demand).to_table()
        return np.bincount(rows["edge"].to_numpy(), rows["flow"].to_numpy(), len(cost)).astype(float)

    return load


def _read(options: dict[str, Any]) -> tuple[pa.Table, pa.Array, pa.Table]:
    """The arcs, the zones that no route passes through, and the demand."""
    reading = {name: options[name] for name in (*_READING, *_SWITCHES, "header", "memory")}
    with spray.load(options["network"], **reading) as network:
        asked = {name: options[name] for name in ("demand", "pair_columns", "skip_missing")}
        return network.arcs(["capacity", "b", "power"]), network.no_through, network.demand(**asked)


def assign(options: dict[str, Any]) -> bool:
    """Write the flows, and return whether they are within the gap."""
    _check_out(out := options["out"], options["overwrite"])
    arcs, zones, demand = _read(options)
    costs, running = Costs(arcs, options["network"]), {n: options[n] for n in _RUNNING if options[n] is not None}
    # Each way of a two-way link has its own cost, so each is a row of the graph that is searched.
    ways = arcs.select(["src", "dst", "weight"])
    named = pc.unique(pa.chunked_array([zones, *demand["source"].chunks, *demand["target"].chunks]))
    with spray.load(ways, directed=True, vertices=named, no_through=zones, **running) as graph:
        load, began = loader(graph, demand), time.monotonic()
        flow = load(costs.at(np.zeros(len(arcs)))[0])
        _log.setLevel(logging.ERROR)  # any demand with no route has now been warned of
        for count, now in enumerate(iterates(costs, load, flow), 1):
            if not options["quiet"]:
                seconds = time.monotonic() - began
                _say(f"iteration {count}: gap {now.gap:.3e}, total travel time {now.total_time:.10g}, {seconds:.2f} s")
            if now.gap <= options["gap"] or count == options["max_iterations"]:
                break
    rows = arcs.select(["edge", "src", "dst"]).append_column("flow", [now.flow]).append_column("cost", [now.cost])
    _write(rows, out, is_done := now.gap <= options["gap"])
    if not is_done:
        left = f"the gap is still {now.gap:.3e} after iteration {count}, whose flows are in {out}"
        _say(f"assign: error: {left}; raise --max-iterations")
    return is_done


def _check_out(out: Path, overwrite: bool) -> None:
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise spray.InputError(f"{nearest} is not a folder that can be written to; give another --out")
    for path in out.glob("*.parquet"):
        if path.name != PART or pq.read_schema(path).names != ["edge", "src", "dst", "flow", "cost"]:
            raise spray.InputError(f"{path} is not the result of an assignment; give --out a new folder")
    if (out / "_SUCCESS").exists() and not overwrite:
        raise spray.InputError(f"{out} holds a finished run; give --overwrite to replace it, or another --out")


def _write(rows: pa.Table, out: Path, is_done: bool) -> None:
    out.mkdir(parents=True, exist_ok=True)
    pq.write_table(rows, out / ".draft")
    (out / "_SUCCESS").unlink(missing_ok=True)
    (out / ".draft").replace(out / PART)
    if is_done:
        (out / "_SUCCESS").touch()


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _options(arguments: Sequence[str] | None) -> dict[str, Any]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("network", metavar="NETWORK", help="a TNTP network, or a table of links with the four columns above")
    add("--demand", metavar="FILE", required=True, help="a TNTP trips file, or a table of source, target and demand")
    add("--out", metavar="DIR", required=True, help="a local folder, for edge, src, dst, flow and cost")
    add("--gap", metavar="X", type=float, default=1e-4, help="by default 1e-4")
    add("--max-iterations", metavar="N", type=int, default=1000, help="by default 1000")
    add = parser.add_argument_group("as for spray flows; --weight names the free-flow time").add_argument
    for name, kind in (dict.fromkeys((*_READING, "pair_columns"), str) | _RUNNING).items():
        add(f"--{name.replace('_', '-')}", type=kind, default="free_flow_time" if name == "weight" else None)
    for name in (*_SWITCHES, "skip_missing", "overwrite", "quiet"):
        add(f"--{name.replace('_', '-')}", action="store_true")
    add("--header", action=argparse.BooleanOptionalAction)
    given = parser.parse_args(arguments)
    if not given.gap >= 0 or given.max_iterations < 1 or "://" in given.out:
        parser.error("give a --gap of 0 or more, --max-iterations of 1 or more, and a local folder for --out")
    return vars(given) | {"out": Path(given.out).expanduser()}


def main(arguments: Sequence[str] | None = None) -> int:
    level = _log.level
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            return 0 if assign(_options(arguments)) else 1
    except (spray.SprayError, OSError, pa.ArrowException) as error:
        _say(f"assign: error: {error}")
        return 2 if isinstance(error, spray.InputError) else 1
    except KeyboardInterrupt:
        _say("assign: interrupted")
        return 130
    finally:
        _log.setLevel(level)


if __name__ == "__main__":
    logging.basicConfig(format="assign: warning: %(message)s")
    sys.exit(main())
