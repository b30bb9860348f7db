"""From a config to the estimator of its method."""

from tickstep.estimators.capacity.adaptive import AdaptiveCapacity
from tickstep.estimators.capacity.config import CapacityConfig
from tickstep.estimators.capacity.paper import PaperCapacity
from tickstep.estimators.capacity.project import Project


def build(config: CapacityConfig) -> Project:
    return AdaptiveCapacity(config) if config.method == "adaptive" else PaperCapacity(config)
