"""The one decorator that turns a recursion into cached machine code."""

import functools
import hashlib
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending

from tickstep.approximation.linking import PIECE_COMPILER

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


def piece(function: F) -> F:
    """Like `kernel`, for a function that only kernels call. It compiles sooner, and is cached with them.

    It has no entry point for Python: calling it from there ends the process.
    """
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", pipeline_class=PIECE_COMPILER, **bare)(function))


def _compiled(function: F, inline: str) -> F:
    # numba names its cache files after the function and watches only that function's own file, so a
    # change to a piece or a constant in another file would leave stale machine code behind.
    home = Path(inspect.getfile(function))
    sources = sorted(
        {*_family(home.parent), *_files_called(function, {home}), *_family(Path(__file__).parent)}
    )
    function.__qualname__ += "_" + hashlib.sha256(b"".join(map(_digest, sources))).hexdigest()[:10]
    compiler = functools.partial(numba.njit, nogil=True, error_model="numpy", inline=inline)
    try:
        return cast(F, compiler(cache=True)(function))
    except RuntimeError:  # numba found no folder that it can write to
        _warn_of_no_cache()
        return cast(F, compiler(cache=False)(function))


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger("tickstep").warning(
        "no folder can be written to keep the compiled kernels in, so every start compiles them again. "
        "Set NUMBA_CACHE_DIR to one that can."
    )


@functools.cache
def _family(folder: Path) -> list[Path]:
    """The files of a kind, with all its subfolders, or else those of the folder."""
    for parent in (folder, *folder.parents):
        if parent.parent.name == "estimators":
            return list(parent.rglob("*.py"))
    return list(folder.glob("*.py"))


def _files_called(function: Callable[..., Any], found: set[Path]) -> set[Path]:
    """The files of the kernels that the function's module imports, and of those that they import."""
    for value in list(function.__globals__.values()):
        if numba.extending.is_jitted(value) and (file := Path(inspect.getfile(value.py_func))) not in found:
            found.add(file)
            _files_called(value.py_func, found)
    return found


@functools.cache
def _digest(source: Path) -> bytes:
    return hashlib.sha256(source.read_bytes()).digest()
