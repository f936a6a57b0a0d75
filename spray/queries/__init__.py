"""Private. What one shard does for each kind of question."""
