"""Private. The worker, the driver, and the backends between them."""
