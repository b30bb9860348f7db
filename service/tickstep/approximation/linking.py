"""Lets a piece be optimised once, inside the kernel that calls it.

numba optimises each function and makes machine code of it together with all that it calls, so code that lies
ten calls deep is compiled ten times. A piece never runs by itself, so here it only keeps its code for
linking.
"""

from typing import Any

import numba
from numba.core import codegen, compiler


class _ForLinkingOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Codegen:
    """The real one, except that a piece has no machine code to hand its environment to."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, *_: object) -> None:
        pass


class _PieceCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(
            typing, target, library or _ForLinkingOnly(_Codegen(target.codegen()), "piece"), *rest
        )


# This leans on numba's insides, so any other release compiles the usual way, to the same bits in twice the
# time.
PIECE_COMPILER = _PieceCompiler if numba.version_info.short == (0, 68) else compiler.Compiler
