"""The tables beside the edge list: ids, pairs, demand, values, points and vertices."""
