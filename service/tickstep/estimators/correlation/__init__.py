"""The correlation of two assets that the quote of their best-of call implies."""

from tickstep.estimators.correlation.config import CorrelationConfig
from tickstep.estimators.correlation.estimator import Search
from tickstep.estimators.correlation.messages import CorrelationEstimate
from tickstep.runtime.kind import Example, Kind

_CONFIG = {
    "kind": "correlation",
    "spots": [100.0, 100.0],
    "volatilities": [0.3, 0.3],
    "rate": 0.1,
    "maturity": 1.0,
    "strike": 100.0,
}

KIND = Kind(
    name="correlation",
    summary="The correlation of two assets that the quote of their best-of call implies.",
    config=CorrelationConfig,
    build=Search,
    forms=Search.forms,
    estimate=CorrelationEstimate,
    examples=(
        Example(_CONFIG, [{"price": 30.75}, {"price": 30.9, "spots": [100.4, 99.8]}]),
        Example(_CONFIG | {"method": "paper"}, [{"price": 30.75}]),
    ),
)
