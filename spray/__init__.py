"""Exact shortest paths from many sources."""
