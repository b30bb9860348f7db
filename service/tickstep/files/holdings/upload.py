"""The reply to an upload of holdings, which is made in the sandbox's process."""

from typing import Any

from tickstep.files.holdings.books import book_config, book_notes
from tickstep.files.holdings.reader import read_holdings
from tickstep.files.holdings.results import HoldingsAnswers
from tickstep.files.questions import Ceilings


def reply(content: bytes, options: dict[str, Any], ceilings: Ceilings) -> dict[str, Any]:
    currency = options.pop("currency")
    holdings = read_holdings(content, HoldingsAnswers(**options), ceilings)
    config = book_config(holdings, currency and currency.upper())
    return {
        "config": config,
        "taken": [each._asdict() for each in holdings.taken],
        "left_out": [each._asdict() for each in holdings.left_out],
        "unit": holdings.unit,
        "notes": holdings.notes + book_notes(config),
    }
