from benchmark.queues import measure


def test_every_queue_drains_every_pattern_in_order():
    patterns = ["random", "rising", "falling", "equal"]
    measured = {queue: list(seconds) for queue, seconds in measure(5000).items()}
    assert measured == {"heap": patterns, "ptrie": patterns, "lizard": patterns}
