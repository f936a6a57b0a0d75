"""Climb, top, sweep and exchange: the search that gives any query its labels."""
