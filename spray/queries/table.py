"""The queries by name. Each is imported only when it is asked."""

import importlib
from typing import Any


def query_class(kind: str) -> Any:
    """The `Query` for "paths", "pairs", "nearest", "summary" or "mst"."""
    return getattr(importlib.import_module(f"spray.queries.{kind}"), kind.title())
