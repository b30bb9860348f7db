"""The estimator behind every kind of your own."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tickstep.problems import BadDatum, Invalid
from tickstep.runtime.kind import Batch, Datum, Estimator, State, Steps, TraceColumn


class Outline(NamedTuple):
    """The names and sizes of a kind's parts."""

    fields: tuple[str, ...]
    theta: tuple[str, ...]
    companions: tuple[str, ...]
    parameters: tuple[str, ...]
    uniforms: int
    normals: int

    def records(self) -> tuple[np.dtype[Any], np.dtype[Any]]:
        """The types of y and of p."""
        draws = [(name, "f8", (count,)) for name in ("uniforms", "normals") if (count := getattr(self, name))]
        return np.dtype([*_floats(self.fields), *draws]), np.dtype(_floats(self.parameters or ("_",)))


class Recursion(Estimator):
    def __init__(self, outline: Outline, form: type[Datum], loop: Callable[..., None], config: Any) -> None:
        self._outline, self._loop, self._start = outline, loop, config.start
        self._answers = (*outline.theta, *outline.companions)
        self.forms = (form,)
        self.trace = [TraceColumn(name) for name in (*outline.fields, *self._answers)]
        self.draws_per_datum = outline.uniforms + outline.normals
        self._datum_type, parameter_type = outline.records()
        parameters = np.zeros(1, parameter_type)
        for name in outline.parameters:
            parameters[name] = getattr(config, name)
        draws = (getattr(config, "seed", 0), outline.uniforms, outline.normals)
        self._settings = (config.schedule.terms(), draws, parameters)

    def start(self) -> State:
        # Every name is in the layout, so a state is refused once its kind renames, adds or reorders any.
        answers = np.zeros(1, _floats(self._answers))
        answers.view(np.float64)[: len(self._outline.theta)] = self._start
        last_datum = np.zeros(1, _floats(self._outline.fields))
        return {"steps": np.zeros(1, np.int64), "estimate": answers, "last_datum": last_datum}

    def advance(self, state: State, batch: Batch) -> Steps:
        fields, size = self._outline.fields, len(self._outline.theta)
        trace = np.empty((len(batch.times), len(self.trace)))
        for index, name in enumerate(fields):
            trace[:, index] = batch.columns[name]
        answers, datum = state["estimate"].view(np.float64), np.zeros(1, self._datum_type)
        steps, first_step = state["steps"], int(state["steps"][0])
        try:
            self._loop(
                *self._settings, steps, answers[:size], answers[size:], datum, datum.view(np.float64), trace
            )
        except Exception as error:  # whatever the quant's functions raise refuses that datum
            reason = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
            raise BadDatum(int(steps[0]) - first_step, reason) from None
        if len(trace):
            state["last_datum"].view(np.float64)[:] = trace[-1, : len(fields)]
        return Steps(trace)

    def estimate(self, state: State) -> dict[str, Any] | None:
        return dict(zip(self._answers, state["estimate"].item(), strict=True)) if state["steps"][0] else None

    def check_state(self, state: State) -> None:
        if not 0 <= state["steps"][0] < 2**62:
            raise Invalid("state: expected 0 ≤ steps < 2^62")


def _floats(names: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names]
