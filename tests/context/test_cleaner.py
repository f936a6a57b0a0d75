import threading

from spray.context import cleaner


class Owner:
    pass


def test_a_chore_runs_on_another_thread_and_a_failing_one_stops_no_other():
    ran, first, second = [], Owner(), Owner()
    cleaner.when_dropped(first, lambda: 1 / 0)
    cleaner.when_dropped(second, lambda: ran.append(threading.current_thread()))
    cleaner.wait()
    assert not ran
    del first, second
    cleaner.wait()
    assert len(ran) == 1 and ran[0] is not threading.current_thread()
