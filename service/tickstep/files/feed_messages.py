"""What a feed says when it is done and when it fails."""

import contextlib
from collections.abc import Callable, Iterator, Mapping

from tickstep.files.feed import Disconnected, Fed, Feed, PostRefused
from tickstep.files.horizons import in_words
from tickstep.files.posts import BadRow
from tickstep.files.recognition import Changed, Misread, Overlapping
from tickstep.files.table import Table, written
from tickstep.problems import Invalid, Problem, safe

_MOST_SPLITS = 8


def hint_for_losses(name: str) -> str:
    return f"""For losses, first: tickstep create {name} '{{"kind": "var", "input": "loss"}}' (or "pnl")"""


def as_flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def on_splits(splits: Mapping[str, float], option: str) -> str:
    some = ", ".join(f"{safe(symbol)} by {ratio:g}" for symbol, ratio in list(splits.items())[:_MOST_SPLITS])
    return (
        f"Splits multiplied the quantities: {some}{', …' * (len(splits) > _MOST_SPLITS)}. If those were "
        f"today's, and so split already, start again with {option}."
    )


class FeedMessages:
    """`spell` writes an option, such as `held_now`, as the user would give it."""

    def __init__(self, feed: Feed, table: Table, title: str, spell: Callable[[str], str] = as_flag) -> None:
        self._feed, self._name, self._is_new = feed, feed.name, feed.is_new
        self._table, self._title, self._spell = table, title, spell

    @contextlib.contextmanager
    def explaining_faults(self) -> Iterator[None]:
        """Each becomes a `Problem`. One with the status 409 is a file that does not follow what was fed."""
        different = f"If it is other data, add {self._spell('different')}."
        try:
            yield
        except Changed as changed:
            raise Problem(409, f"{self._change(changed)} {different}") from None
        except Misread:
            raise Problem(
                409,
                f"{self._name} has had rows of {self._title}, read with other times or in another order, so "
                "the rest cannot follow them. Nothing was fed. Feed the file to a new name, since a step "
                f"cannot be taken back. {different}",
            ) from None
        except Overlapping as overlap:
            raise Problem(409, f"{self._overlap(overlap)}\n{different}") from None
        except BadRow as bad:
            raise Invalid(f"{self._fault(bad)}\nNothing was fed.") from None
        except PostRefused as refused:
            raise Problem(refused.refusal.status, self._refusal(refused)) from None
        except Disconnected as error:
            raise Problem(503, f"{error}\n{self.progress_made(error.reached)}") from None

    def report(self, fed: Fed) -> Iterator[str]:
        config, is_book = self._feed.config, "positions" in self._feed.config
        if fed.is_new:
            follows = f", which follows {safe(config['symbol'])}" if "symbol" in config else ""
            horizon = f", with a horizon of {in_words(config['horizon'])}" if "horizon" in config else ""
            yield f"Created {self._name}, a 99% VaR tracker of prices{horizon}{follows}."
        done = "Backfilled" if fed.is_backfill else "Fed"
        yield f"{done} {fed.counted:,} data" + (f"; {fed.seen:,} had been fed before." if fed.seen else ".")
        if fed.is_reread:
            yield (
                "The file was read in another way then: with other times, or with other rows skipped. "
                f"{self._name} still rests on that reading. To correct it, feed the file to a new name."
            )
        if fed.unchecked:
            yield f"{fed.unchecked:,} of those were matched by their place in the file, not by their values."
        if fed.late:
            remedy = " Feed history to a new name, before any live prices."
            remedy += f" Or fill in the book's past moves, with {self._spell('backfill')}." * is_book
            late = f"{fed.late:,} were older than {self._name}'s last price, and did not count."
            yield late if fed.counted else late + remedy
        elif fed.backdated:
            yield f"{fed.backdated:,} are older than the end of another file that was fed, and counted too."
            if is_book:
                yield (
                    "A book does not go back over time. For its losses then, feed all its files at once to a "
                    f"new book. For its risk from here on, feed them again with {self._spell('backfill')}."
                )
        if fed.tied:
            yield f"{fed.tied:,} had the same time as the last datum of another file, and counted too."
        if fed.splits:
            yield on_splits(fed.splits, self._spell("held_now"))
        if fed.is_closed:
            yield "Closed the last period."
        if fed.is_open:
            yield f"The last period is still open. If it is over, add {self._spell('close')}."

    def _change(self, changed: Changed) -> str:
        how = "has fewer" if len(self._table) < changed.count else "is not the same throughout"
        return (
            f"{self._title} is like a file that gave {self._name} {changed.count:,} data, but {how}. "
            "Nothing was fed. If it corrects that file, feed it to a new name, since a step cannot be "
            "taken back."
        )

    def _overlap(self, overlap: Overlapping) -> str:
        table, until = self._table, written(overlap.until)
        first, last = table.place(overlap.rows[0]), table.place(overlap.rows[-1])
        # After a split the later rows alone would still be on another scale than the last price fed.
        unless = ", unless its prices were adjusted since" if ("price", None) in table.values else ""
        later = f"\nTo add only what is new, feed the rows after {until}{unless}."
        return (
            f"{self._title} goes back over time that {self._name} has had: an earlier file ran to {until}, "
            f"and {len(overlap.rows):,} of these {len(table):,} data are no later, from {first} to {last}. "
            "Nothing was fed.\n"
            "If it corrects or comes before that file, feed the whole history to a new name, since a step "
            f"cannot be taken back.{later if len(overlap.rows) < len(table) else ''}"
        )

    def _fault(self, bad: BadRow) -> str:
        example = (
            f"""\nSuch as: tickstep create {self._name} '{{"kind": "var", "positions": {{"X": 100}}}}'"""
        )
        needs_positions = self._is_new and bad.remedy == "positions"
        remedy = f"{example}\n{hint_for_losses(self._name)}" if needs_positions else ""
        return f"{self._title}: {bad}{remedy}"

    def _refusal(self, refused: PostRefused) -> str:
        bad = refused.bad_datum
        reason = self._fault(BadRow(bad, refused.table)) if bad else refused.refusal.detail
        if not refused.has_fed_any:
            return f"{reason}\nNothing was fed."
        count, last = refused.reached, refused.table.place(refused.reached - 1)
        return f"{reason}\nThe first {count:,} of {len(self._table):,} data, up to {last}, were taken in."

    def progress_made(self, reached: int) -> str:
        return (
            f"At least {reached:,} of {len(self._table):,} data are in. "
            "Run the same command again to go on; nothing will count twice."
        )
