"""One file for each query, and the table of them."""
