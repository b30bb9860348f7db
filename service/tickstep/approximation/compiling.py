"""The one decorator that turns a recursion into cached machine code."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile `function` on first use and keep the result on disk.

    It runs without the GIL, so a large batch stalls nobody. Division by zero gives a value that the
    caller's finiteness check refuses. There is no fastmath: the bits must not depend on batching.
    """
    return _compiled(function, inline="never")


def inlined(function: F) -> F:
    """Like `kernel`, for a small piece of a hot loop: a call costs a reference count per array passed."""
    return _compiled(function, inline="always")


def _compiled(function: F, inline: str) -> F:
    # numba names its cache files after the function and watches only that function's own file, so a
    # change to a piece in another file would leave stale machine code behind.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", inline=inline)
    return cast(F, compiler(function))


@functools.cache
def _digest(folder: Path) -> str:
    sources = sorted(folder.glob("*.py")) + sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:10]
