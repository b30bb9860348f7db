"""The capacity of a project that earns the most in the long run, from its observed productivity."""

from tickstep.estimators.capacity.config import CapacityConfig
from tickstep.estimators.capacity.estimator import build
from tickstep.estimators.capacity.messages import CapacityEstimate, Productivity
from tickstep.runtime.kind import Example, Kind

_CONFIG = {"kind": "capacity", "alpha": 0.8, "beta": 0.7, "cost": 0.5}
_DATA = [{"productivity": productivity} for productivity in (1.1, 0.7, 0.95)]


KIND = Kind(
    name="capacity",
    summary="The capacity that earns the most in the long run, from a project's observed productivity.",
    config=CapacityConfig,
    build=build,
    forms=(Productivity,),
    estimate=CapacityEstimate,
    examples=(Example(_CONFIG, _DATA), Example(_CONFIG | {"method": "paper"}, _DATA)),
)
