"""Turns labels into Arrow columns."""
