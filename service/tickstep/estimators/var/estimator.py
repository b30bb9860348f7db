"""Chooses the tracker for a config: of losses, of one price, or of a book."""

from tickstep.estimators.var.book.tracker import BookTracker
from tickstep.estimators.var.config import VarConfig
from tickstep.estimators.var.price_tracker import PriceTracker
from tickstep.estimators.var.tracker import Tracker


def build(config: VarConfig) -> Tracker:
    return (BookTracker if config.positions else PriceTracker if config.input == "price" else Tracker)(config)
