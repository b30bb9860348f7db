"""An estimator that takes data and changes of config as the service does, with no server."""

from dataclasses import dataclass

from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.runtime.patches import change_of
from tickstep.runtime.runner import Runner
from tickstep.runtime.traces import trace_columns


@dataclass
class Running:
    runner: Runner
    state: bytes

    @classmethod
    def of(cls, config):
        runner = runner_for(config, Limits())
        return cls(runner, runner.layout.start)

    @property
    def estimate(self):
        return self.runner.estimate(self.state)

    def take(self, body):
        """Returns the trace."""
        self.state, _, steps = self.runner.advance(self.state, self.runner.reader.read(body, 0))
        return trace_columns(self.runner.estimator.trace, steps.trace)

    def decide(self, **question):
        return self.runner.decide(self.state, question)

    def changed(self, patch):
        """A copy. This one stays as it is."""
        change = change_of(self.runner.kind, self.runner.config, patch, Limits())
        runner, state = self.runner.reconfigured(bytearray(self.state), *change)
        return Running(runner, bytes(state))

    def afresh(self):
        return Running.of(self.runner.config)
