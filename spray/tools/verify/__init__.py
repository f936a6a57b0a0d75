"""Checks a result against its graph, with no code from the solvers, the compression or the queries."""

from spray.tools.verify.folder import Fault
from spray.tools.verify.verdict import verify

__all__ = ["Fault", "verify"]
