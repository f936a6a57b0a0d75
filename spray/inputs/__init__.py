"""Reads what users bring: edge lists, lists of ids and tables about vertices, from files or memory."""
