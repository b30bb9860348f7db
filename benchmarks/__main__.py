"""`python -m benchmarks [NAME …]` prints the tables of docs/benchmarks."""

import subprocess
import sys

ACCURACY = ("var", "books", "allocator", "bandit", "correlation", "capacity")
NAMES = (*ACCURACY, "ticks", "sizing", "speed", "delays", "footprint", "files", "dashboard", "faults")

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"no benchmark named {', '.join(unknown)}; there are {', '.join(NAMES)}")
for name in sys.argv[1:] or NAMES:
    # A process each, so that none is timed in the memory that another left.
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
