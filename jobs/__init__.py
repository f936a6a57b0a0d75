"""Entry points for `ray job submit`, and the benchmark. Not part of the installed package."""
