"""Reads text files, from their bytes to columns of ids and numbers."""
