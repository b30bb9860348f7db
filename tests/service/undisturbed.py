"""`replay` in pieces, so that a config can change between two of them."""

import copy

import numpy as np

from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.runtime.kind import STEPPED
from tickstep.runtime.patches import change_of


class Undisturbed:
    """An estimator that is never stored. Each call gives a new one, and leaves this one as it is."""

    def __init__(self, config):
        self._runner = runner_for(config, Limits())
        self._packed = self._runner.layout.start
        self.step = 0
        self.losses = np.empty(0)  # at least those that a VaR tracker's history keeps

    @property
    def config(self):
        return self._runner.config

    @property
    def symbols(self):
        return self._runner.estimator.following.symbols

    @property
    def state(self):
        return self._runner.layout.to_json(bytearray(self._packed))

    @property
    def estimate(self):
        return self._runner.estimate(self._packed)

    def take(self, body):
        after, batch = copy.copy(self), self._runner.reader.read(body, 2**62)
        after._runner, packed, _, steps, _ = self._runner.progress(lambda: bytearray(self._packed), batch)
        after._packed, after.step = bytes(packed), self.step + steps.count(STEPPED)
        after.losses = np.append(self.losses, (steps.rows or steps).trace[:, 0])
        return after

    def change(self, patch):
        after, change = copy.copy(self), change_of(self._runner.kind, self.config, patch, Limits())
        after._runner, packed = self._runner.reconfigured(bytearray(self._packed), *change)
        after._packed, after.step = bytes(packed), self.step + 1
        after.losses = self.losses[-min(self.config["history"], after.config["history"]) :]
        return after
