"""The context that owns workers and scratch files, and the versions of a graph that live in it."""
