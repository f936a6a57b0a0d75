"""The commands that are not queries: info, generate, verify and plot."""
