"""Which manager or strategy to back: a probability for each arm, moved by each reward."""

from tickstep.estimators.bandit.config import BanditConfig, check_change, renamed
from tickstep.estimators.bandit.estimator import build
from tickstep.estimators.bandit.messages import (
    BanditDecision,
    BanditEstimate,
    BanditFeedback,
    BanditQuestion,
    BanditReplay,
)
from tickstep.runtime.kind import Example, Kind

KIND = Kind(
    name="bandit",
    summary="Which of several managers or strategies to back, from the rewards of those that were played.",
    config=BanditConfig,
    build=build,
    forms=(BanditFeedback, BanditReplay),
    estimate=BanditEstimate,
    question=BanditQuestion,
    decision=BanditDecision,
    examples=[
        Example(
            config={"kind": "bandit", "arms": ["momentum", "carry"]},
            data=[{"arm": "momentum", "reward": 1.0}, {"rewards": {"momentum": 0.0, "carry": 0.7}}],
            question={},
            patch={"arms": ["momentum", "carry", "value"]},
        ),
        Example(
            config={"kind": "bandit", "arms": ["momentum", "carry"], "method": "penalised"},
            data=[{"rewards": {"momentum": 1.0, "carry": 0.0}, "draw": 0.25}],
            question={"draw": 0.25},
        ),
    ],
    changeable=("arms",),
    renamed=renamed,
    check_change=check_change,
)
