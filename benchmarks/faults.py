"""200 faults under load. It fails unless every acknowledged datum was counted exactly once."""

import random
import time
from collections import Counter

from benchmarks.printing import print_table
from benchmarks.scratch import scratch_folder
from tests.service.faults import EMBEDDED_FAULTS, OUTSIDE_FAULTS, run_faults

FAULTS_PER_RUN = 100


def main():
    rows = []
    for seed, (store, kinds) in enumerate({"embedded": EMBEDDED_FAULTS, "outside": OUTSIDE_FAULTS}.items()):
        faults = random.Random(seed).choices(kinds, k=FAULTS_PER_RUN)
        began = time.monotonic()
        with scratch_folder() as folder:
            checked = run_faults(folder, faults, seed, is_embedded=store == "embedded")
        counts = Counter(faults)
        seconds = round(time.monotonic() - began)
        rows.append([store, *(counts[fault] for fault in OUTSIDE_FAULTS), f"{checked:,}", seconds])
    print_table(
        "Faults after which every state equalled an undisturbed run's",
        ["Redis", *OUTSIDE_FAULTS, "data acknowledged", "seconds"],
        rows,
    )


if __name__ == "__main__":
    main()
