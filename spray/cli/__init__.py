"""The `spray` command."""

from spray.cli.entry import main

__all__ = ["main"]
