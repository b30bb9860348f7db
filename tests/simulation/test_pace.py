import time

from tickstep.simulation.pace import batch_sizes


def test_no_step_is_given_before_its_time():
    began, given = time.monotonic(), 0
    for size in batch_sizes(100, largest=3, per_second=500):
        given += size
        assert 1 <= size <= 3
        assert time.monotonic() - began >= (given - 1) / 500
    assert given == 100
