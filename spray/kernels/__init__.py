"""What every kernel is built from: Numba's settings and cache, labels in vector lanes, and bit sets."""
