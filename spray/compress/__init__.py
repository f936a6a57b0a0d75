"""Path compression of a shard, and the climb and sweep that undo it."""
