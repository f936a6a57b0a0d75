"""The command `assign`."""

import inspect
from typing import Any

from spray.cli.app import command
from spray.cli.flags import OUT, READING, RUNNING, SHARDING, argument, flag

_TERMS = ("gap", "max_iterations", "capacity", "reverse_capacity", "b", "power", "fixed_cost")
_DEMAND = ("demand_column", "zones", "pair_columns", "id_column")


@command(
    "assign net.tntp --demand trips.tntp --gap 1e-4 --out equilibrium",
    argument("network", "NETWORK"),
    flag("demand", inspect.Parameter.empty),
    OUT,
    *(flag(name, group="The assignment") for name in (*_TERMS, *_DEMAND)),
    flag("skip_missing", False, "The assignment"),
    *READING.values(),
    *SHARDING.values(),
    *RUNNING.values(),
)
def assign(**given: Any) -> None:
    """The user equilibrium of traffic. The columns are edge, src, dst, flow and cost.

    NETWORK is a TNTP network or an edge list. A link costs time * (1 + b * (flow / capacity) ^ power), plus its fixed
    costs. Its time is the column free_flow_time, unless --weight names another.

    If the gap is not reached, the last flows are written without _SUCCESS, and the exit status is 1.
    """
    from spray.tools.assign import assign

    assign(**{name: value for name, value in given.items() if value is not None})
