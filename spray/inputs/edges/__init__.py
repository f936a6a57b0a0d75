"""Edge lists: their columns, directions and rows."""
