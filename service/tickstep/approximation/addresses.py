"""Arrays by their address, so that one kernel call can work on thousands of states.

Passing an array to a kernel costs more than a tick does. The caller keeps the memory alive.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray


def address_of(array: NDArray[Any]) -> int:
    return int(array.ctypes.data)


def array_at(address: int, shape: Any, dtype: Any) -> NDArray[Any]:
    """This body runs only with NUMBA_DISABLE_JIT, for a debugger. Kernels get the overload below."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, (ctypes.c_char * size).from_address(int(address)))


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_context: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), lower


@overload(array_at)  # type: ignore[untyped-decorator]
def _compiled_array_at(address: Any, shape: Any, dtype: Any) -> Any:
    def view(address: Any, shape: Any, dtype: Any) -> Any:
        return numba.carray(_pointer(address), shape, dtype)

    return view


def stack_room(size: int) -> Callable[[], int]:
    """A function that gives the address of so many bytes, which last until the kernel that called it
    returns."""
    if numba.config.DISABLE_JIT:
        rooms = threading.local()
        return lambda: address_of(rooms.__dict__.setdefault("room", np.empty(size, np.uint8)))

    def typed(_context: Any) -> Any:
        def lower(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
            word = context.get_value_type(numba.types.int64)
            return builder.ptrtoint(cgutils.alloca_once(builder, word, size=-(-size // 8)), word)

        return numba.types.int64(), lower

    return cast(Callable[[], int], intrinsic(typed))
