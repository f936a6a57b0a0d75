"""What searches a core: one file a solver, one file a queue."""
