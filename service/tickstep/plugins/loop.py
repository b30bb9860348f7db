"""The loop around a quant's functions, compiled by numba.

It is compiled in each process and never cached on disk: a cache could not tell when a function's helpers, or
the constants that it reads, had changed.
"""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError

from tickstep.approximation.draws import uniform
from tickstep.approximation.schedules import step_size
from tickstep.runtime.kind import Floats

Function = Callable[[Any, Any, Any], Any]
"""Of θ, the datum y and the parameters p."""

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")

# Bounds are checked, so that a wrong index refuses a datum and does not spoil the process's memory.
_jit = numba.njit(nogil=True, error_model="numpy", boundscheck=True)


class CannotCompile(TypeError):
    """One of a quant's functions is not in the Python that numba compiles, or returns the wrong thing."""


def compile_loop(
    h: Function,
    project: Function | None,
    companions: Mapping[str, Function],
    is_vector: bool,
    records: tuple[np.dtype[Any], np.dtype[Any]],
) -> Callable[..., None]:
    """`records` are the types of y and of p."""
    arguments = (numba.float64[::1] if is_vector else numba.float64, *map(numba.from_dtype, records))

    def writer(role: str, function: Function, gives_vector: bool) -> Any:
        return _writer(role, function, arguments, is_vector, gives_vector)

    find_h = writer("h", h, is_vector)
    find_projection = writer("project", project, is_vector) if project else _jit(_copy)
    find_companions = _jit(_nothing)
    for index, (name, function) in enumerate(companions.items()):
        find_companions = _then(find_companions, writer(f"the companion {name}", function, False), index)

    def loop(
        schedule: tuple[float, float, float],
        draws: tuple[int, int, int],
        parameters: Any,
        steps: Any,
        theta: Floats,
        means: Floats,
        datum: Any,
        datum_values: Floats,
        trace: Floats,
    ) -> None:
        """`datum_values` is a view of the record `datum`. Each row of the trace begins with its datum."""
        fields, size = trace.shape[1] - len(theta) - len(means), len(theta)
        moved, found, p = np.empty(size), np.empty(len(means)), parameters.copy()
        for row in range(len(trace)):
            for index in range(fields):
                datum_values[index] = trace[row, index]
            _draw(draws, steps[0], datum_values[fields:])
            for index in range(size + len(means)):
                said = theta[index] if index < size else means[index - size]
                trace[row, fields + index] = said if steps[0] else math.nan
            p[0] = parameters[0]  # what a function writes to it must not outlive the datum
            find_companions(theta, datum[0], p[0], found)
            for index in range(len(means)):
                means[index] += (found[index] - means[index]) / (steps[0] + 1)
            find_h(theta, datum[0], p[0], moved)
            step = step_size(schedule, steps[0] + 1)
            for index in range(size):
                moved[index] = theta[index] - step * moved[index]
            find_projection(moved, datum[0], p[0], theta)
            steps[0] += 1

    compiled: Callable[..., None] = _jit(loop)
    return compiled


@_jit  # type: ignore[untyped-decorator]
def _draw(draws: tuple[int, int, int], steps: int, values: Floats) -> None:
    seed, uniforms, normals = draws
    position = steps * (uniforms + 2 * normals)
    for index in range(uniforms):
        values[index] = uniform(seed, position + index)
    for index in range(normals):
        at = position + uniforms + 2 * index
        radius = math.sqrt(-2 * math.log(uniform(seed, at)))
        values[uniforms + index] = radius * math.cos(2 * math.pi * uniform(seed, at + 1))


def _writer(role: str, function: Function, arguments: Any, takes_vector: bool, gives_vector: bool) -> Any:
    """The function as `write(theta, y, p, values)`, with θ always an array and the result checked."""
    plain = getattr(function, "py_func", function)
    if not inspect.isfunction(plain) or plain.__code__.co_argcount != 3:
        raise CannotCompile(f"{role} must be a Python function of (theta, y, p)")
    own = _jit(plain)
    not_finite, wrong_size = (
        f"{role} is infinite or undefined here",
        f"{role} must give one number for each of theta",
    )

    def of_number(theta: Floats, y: Any, p: Any) -> Any:
        return own(theta[0], y, p)

    def of_vector(theta: Floats, y: Any, p: Any) -> Any:
        return own(theta.copy(), y, p)

    call = _jit(of_vector if takes_vector else of_number)

    def write_number(theta: Floats, y: Any, p: Any, values: Floats) -> None:
        values[0] = call(theta, y, p)
        if not math.isfinite(values[0]):
            raise ValueError(not_finite)

    def write_vector(theta: Floats, y: Any, p: Any, values: Floats) -> None:
        result = np.asarray(call(theta, y, p), dtype=np.float64).ravel()
        if len(result) != len(values):
            raise ValueError(wrong_size)
        for index in range(len(values)):
            values[index] = result[index]
            if not math.isfinite(values[index]):
                raise ValueError(not_finite)

    write = _jit(write_vector if gives_vector else write_number)
    try:
        own.compile(arguments)
    except KeyError as error:  # numba's only word on a record's missing field
        raise CannotCompile(f"{role} reads {error}, which y or p does not have") from None
    except NumbaError as error:
        raise CannotCompile(f"numba cannot compile {role}: {_COLOURS.sub('', str(error)).strip()}") from None
    try:
        write.compile((numba.float64[::1], *arguments[1:], numba.float64[::1]))
    except NumbaError:
        expected = "a tuple or an array of numbers" if gives_vector else "a number"
        given = own.nopython_signatures[0].return_type
        raise CannotCompile(f"{role} must return {expected}, and returns {given}") from None
    return write


def _then(earlier: Any, write: Any, index: int) -> Any:
    def both(theta: Floats, y: Any, p: Any, values: Floats) -> None:
        earlier(theta, y, p, values)
        write(theta, y, p, values[index : index + 1])

    return _jit(both)


def _copy(theta: Floats, y: Any, p: Any, values: Floats) -> None:
    for index in range(len(theta)):
        values[index] = theta[index]


def _nothing(theta: Floats, y: Any, p: Any, values: Floats) -> None:
    pass
