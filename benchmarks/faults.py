"""Faults under a whole market's load. It fails unless all that was acknowledged was counted exactly once."""

import random
import time
from collections import Counter

from benchmarks.printing import print_table
from benchmarks.scratch import scratch_folder
from tests.service.faults import FAULTS, run_faults

TIMES_EACH = 6


def main(times_each=TIMES_EACH):
    kinds, rows = list(dict.fromkeys(fault for own in FAULTS.values() for fault in own)), []
    for seed, (store, own) in enumerate(FAULTS.items()):
        faults = random.Random(seed).sample(own * times_each, len(own) * times_each)
        began = time.monotonic()
        with scratch_folder() as folder:
            checked = run_faults(folder, store, faults, seed, is_whole_market=True)
        counts, seconds = Counter(faults), round(time.monotonic() - began)
        rows.append([store, *(counts[fault] for fault in kinds), *(f"{each:,}" for each in checked), seconds])
    print_table(
        "Faults after which every state equalled an undisturbed run's",
        ["Redis", *kinds, "other data", "ticks of the market", "changes", "seconds"],
        rows,
    )


if __name__ == "__main__":
    main()
