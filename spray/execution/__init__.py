"""Runs a job: the driver's loop, the workers, and the backends that host them."""
