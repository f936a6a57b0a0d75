"""Runs queries: the open graph, the driver's loop over batches, and the workers."""
