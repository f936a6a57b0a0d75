"""Turns an edge list into compressed shards, on the workers."""
