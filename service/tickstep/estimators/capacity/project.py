"""What both methods share: the datum, the trace and the counts."""

from abc import abstractmethod
from typing import Any

import numpy as np

from tickstep.estimators.capacity.config import CapacityConfig
from tickstep.estimators.capacity.messages import Productivity
from tickstep.problems import Invalid
from tickstep.runtime.kind import Batch, Estimator, Floats, State, Steps, TraceColumn

PRODUCTIVITY, CAPACITY = 0, 1  # the columns of the trace

_PROJECT = np.dtype([("iterate", "f8"), ("capacity", "f8"), ("steps", "i8"), ("below_zero", "i8")])


class Project(Estimator):
    forms = (Productivity,)
    trace = (TraceColumn("productivity"), TraceColumn("capacity"))
    averaging_rate = 1 / 3  # the paper's data: an Euler scheme with steps n^(−1/3)

    def __init__(self, config: CapacityConfig) -> None:
        self.terms = (float(config.alpha), float(config.beta), float(config.cost))
        self._start = config.start or 0.0

    @abstractmethod
    def take_steps(self, state: State, trace: Floats) -> None:
        """Read each row's productivity, and write the capacity from before it."""

    def interval(self, state: State) -> list[float] | None:
        return None

    def start(self) -> State:
        project = np.zeros(1, _PROJECT)
        project["iterate"] = self._start
        return {"project": project}

    def advance(self, state: State, batch: Batch) -> Steps:
        productivity, trace = batch.columns["productivity"], np.empty((len(batch.times), 2))
        trace[:, PRODUCTIVITY] = productivity
        state["project"]["below_zero"] += np.count_nonzero(productivity < 0)
        self.take_steps(state, trace)
        return Steps(trace)

    def estimate(self, state: State) -> dict[str, Any] | None:
        _, capacity, steps, below_zero = state["project"].item()
        if steps == 0:
            return None
        return {"capacity": capacity, "interval": self.interval(state), "below_zero": below_zero}

    def check_state(self, state: State) -> None:
        _, capacity, steps, below_zero = state["project"].item()
        if not (capacity >= 0 and 0 <= below_zero <= steps < 2**62):
            raise Invalid("state: expected capacity ≥ 0 and 0 ≤ below_zero ≤ steps < 2^62")
