"""The capacity of a project that earns the most in the long run, from its observed productivity."""

from tickstep.estimators.capacity.adaptive import AdaptiveCapacity
from tickstep.estimators.capacity.models import CapacityConfig, CapacityEstimate
from tickstep.estimators.capacity.paper import PaperCapacity
from tickstep.estimators.capacity.project import Project
from tickstep.runtime.kind import Example, Kind

__all__ = ["KIND"]

_CONFIG = {"kind": "capacity", "alpha": 0.8, "beta": 0.7, "cost": 0.5}
_DATA = [{"productivity": productivity} for productivity in (1.1, 0.7, 0.95)]


def _build(config: CapacityConfig) -> Project:
    return AdaptiveCapacity(config) if config.method == "adaptive" else PaperCapacity(config)


KIND = Kind(
    name="capacity",
    summary="The capacity that earns the most in the long run, from a project's observed productivity.",
    config=CapacityConfig,
    build=_build,
    forms=Project.forms,
    estimate=CapacityEstimate,
    examples=(Example(_CONFIG, _DATA), Example(_CONFIG | {"method": "paper"}, _DATA)),
)
