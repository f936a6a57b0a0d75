"""spray beside its peers, on the same graphs and sources, in one run. See `python -m benchmark -h`."""
