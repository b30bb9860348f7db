"""`python -m tickstep.estimators` fills the cache of compiled kernels, as when building an image."""

from tickstep.estimators.registry import compile_kernels
from tickstep.limits import Limits

if __name__ == "__main__":
    compile_kernels(Limits())
