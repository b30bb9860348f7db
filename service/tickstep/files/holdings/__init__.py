"""Files of holdings, as brokers, funds and people save them."""

from tickstep.files.holdings.books import book_config, book_notes
from tickstep.files.holdings.reader import read_holdings
from tickstep.files.holdings.results import Holdings, HoldingsAnswers

__all__ = ["Holdings", "HoldingsAnswers", "book_config", "book_notes", "read_holdings"]
