"""The workers, the backends that host them, and how the driver calls them."""
