"""From a config to the estimator of its method."""

from tickstep.estimators.bandit.adaptive import AdaptiveBandit
from tickstep.estimators.bandit.config import BanditConfig
from tickstep.estimators.bandit.paper import PaperBandit
from tickstep.estimators.bandit.rounds import Bandit


def build(config: BanditConfig) -> Bandit:
    return AdaptiveBandit(config) if config.method == "adaptive" else PaperBandit(config)
