"""Exact shortest paths from many sources.

    with spray.load("edges.parquet") as graph:
        table = graph.paths(sources=[1, 7, 42]).to_table()

The names in `__all__` are the public interface. Every submodule is private, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from spray.errors import InputError, SprayError
from spray.version import VERSION as __version__

if TYPE_CHECKING:
    from spray.api.graph import Graph
    from spray.api.loading import load, prepare
    from spray.api.result import Result
    from spray.tools.assign import assign
    from spray.tools.snap import snap

__all__ = ["Graph", "InputError", "Result", "SprayError", "__version__", "assign", "load", "prepare", "snap"]
_HOMES = {
    "Graph": "api.graph",
    "Result": "api.result",
    "assign": "tools.assign",
    "load": "api.loading",
    "prepare": "api.loading",
    "snap": "tools.snap",
}


def __getattr__(name: str) -> Any:
    # Numba and Arrow are imported only when needed, so that `spray --help` is quick.
    if name not in _HOMES:
        raise AttributeError(f"module 'spray' has no attribute {name!r}")
    return getattr(importlib.import_module(f"spray.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
