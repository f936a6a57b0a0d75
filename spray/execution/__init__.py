"""Runs a job: its plan, the driver's loop over batches, and its output."""
