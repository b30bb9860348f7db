"""Gets the kernels ready before a worker serves."""

import subprocess
import sys
from typing import Any

from numba.core import event

from tickstep.estimators.registry import compile_kernels
from tickstep.limits import Limits
from tickstep.problems import CannotStart


class _NotCached(BaseException):
    """Not an Exception, which would pass for a plug-in's fault."""


class _StopAtACacheMiss(event.Listener):  # type: ignore[misc]
    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].stats.cache_path:  # a plug-in's own functions have no cache
            raise _NotCached

    def on_end(self, compiling: Any) -> None:
        pass


def load_kernels(limits: Limits) -> None:
    """Another process fills the cache if need be, since the compiler never gives its 150 MB back."""
    try:
        with event.install_listener("numba:compile", _StopAtACacheMiss()):
            compile_kernels(limits)
    except _NotCached:
        # If that fails we compile here, and meet its error ourselves.
        subprocess.run([sys.executable, "-P", "-m", "tickstep.estimators"], capture_output=True, check=False)
        try:
            compile_kernels(limits)
        except OSError as error:
            raise CannotStart(
                f"cannot keep the compiled kernels: {error.strerror}. "
                "Set NUMBA_CACHE_DIR to a folder that has room for them."
            ) from None
