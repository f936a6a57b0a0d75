"""The Python interface: `load`, `prepare`, `Graph` and `Result`."""
