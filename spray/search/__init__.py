"""What queries are made of: a shard's search, exchanges between shards, and rows, sums and routes."""
