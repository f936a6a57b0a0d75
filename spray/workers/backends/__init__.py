"""Where workers run: in local processes, or as Ray actors."""
