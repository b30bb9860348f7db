"""Which manager or strategy to back: a probability for each arm, moved by each reward."""

from tickstep.estimators.bandit.adaptive import AdaptiveBandit
from tickstep.estimators.bandit.config import BanditConfig
from tickstep.estimators.bandit.messages import BanditDecision, BanditEstimate, BanditQuestion
from tickstep.estimators.bandit.paper import PaperBandit
from tickstep.estimators.bandit.rounds import Bandit
from tickstep.runtime.kind import Example, Kind

__all__ = ["KIND"]


def _build(config: BanditConfig) -> Bandit:
    return AdaptiveBandit(config) if config.method == "adaptive" else PaperBandit(config)


KIND = Kind(
    name="bandit",
    summary="Which of several managers or strategies to back, from the rewards of those that were played.",
    config=BanditConfig,
    build=_build,
    forms=Bandit.forms,
    estimate=BanditEstimate,
    question=BanditQuestion,
    decision=BanditDecision,
    examples=[
        Example(
            config={"kind": "bandit", "arms": ["momentum", "carry"]},
            data=[{"arm": "momentum", "reward": 1.0}, {"rewards": {"momentum": 0.0, "carry": 0.7}}],
            question={},
        ),
        Example(
            config={"kind": "bandit", "arms": ["momentum", "carry"], "method": "penalised"},
            data=[{"rewards": {"momentum": 1.0, "carry": 0.0}, "draw": 0.25}],
            question={"draw": 0.25},
        ),
    ],
)
