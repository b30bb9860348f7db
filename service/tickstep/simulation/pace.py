"""Steps handed out in batches, as fast as they are taken or at a set rate."""

import math
import time
from collections.abc import Iterator

_LONGEST_SLEEP_SECONDS = 60.0
_SHORTEST_SLEEP_SECONDS = 0.01  # a high rate is met by larger batches, not by more of them


def batch_sizes(total: float, largest: int, per_second: float | None = None) -> Iterator[int]:
    """Sizes that sum to `total`, which may be infinite. Step n is not given before (n − 1) / `per_second`."""
    began, given = time.monotonic(), 0
    while given < total:
        due = math.inf
        if per_second is not None:
            elapsed = time.monotonic() - began
            if (due := 1 + elapsed * per_second) < given + 1:
                wait = given / per_second - elapsed
                time.sleep(min(max(wait, _SHORTEST_SLEEP_SECONDS), _LONGEST_SLEEP_SECONDS))
                continue
        size = int(min(due, total, given + largest)) - given
        given += size
        yield size
