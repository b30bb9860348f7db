"""What `tickstep feed` says while it runs, when it is done and when it fails."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from tickstep.cli.failure import CommandFailed
from tickstep.cli.terminal import say
from tickstep.files.feed import Disconnected, Fed, Feed, PostRefused
from tickstep.files.recognition import Changed, Misread, Overlapping
from tickstep.files.table import Table, written
from tickstep.problems import BadDatum


def hint_for_losses(name: str) -> str:
    return f"""For losses, first: tickstep create {name} '{{"kind": "var", "input": "loss"}}' (or "pnl")"""


class FeedMessages:
    def __init__(self, feed: Feed, table: Table, title: str) -> None:
        self._name, self._is_new = feed.name, feed.is_new
        self._table = table
        self._title = title

    @contextlib.contextmanager
    def progress_bar(self) -> Iterator[Callable[[int], None]]:
        """It appears with the first post."""
        columns = (BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        bar = Progress("Feeding", *columns, console=Console(stderr=True))
        try:
            with contextlib.ExitStack() as shown:

                def show(reached: int) -> None:
                    if not bar.tasks:
                        shown.enter_context(bar)
                        bar.add_task("", total=len(self._table), completed=reached)
                    bar.update(bar.task_ids[0], completed=reached)

                yield show
        except KeyboardInterrupt:
            if bar.tasks:
                say(f"Interrupted. {self._progress_made(int(bar.tasks[0].completed))}")
            raise

    @contextlib.contextmanager
    def explaining_faults(self) -> Iterator[None]:
        try:
            yield
        except Changed as changed:
            raise CommandFailed(self._change(changed)) from None
        except Misread:
            raise CommandFailed(
                f"{self._name} has had rows of {self._title}, read with other times or in another order, so "
                "the rest cannot follow them. Nothing was fed. Feed the file to a new name, since a step "
                "cannot be taken back. If it is other data, add --different."
            ) from None
        except Overlapping as overlap:
            raise CommandFailed(self._overlap(overlap)) from None
        except BadDatum as bad:
            raise CommandFailed(f"{self._fault(bad)}\nNothing was fed.") from None
        except PostRefused as refused:
            raise CommandFailed(self._refusal(refused)) from None
        except Disconnected as error:
            raise CommandFailed(f"{error}\n{self._progress_made(error.reached)}") from None

    def report(self, fed: Fed) -> None:
        if fed.is_new:
            say(f"Created {self._name}, a 99% VaR tracker of prices.")
        say(f"Fed {fed.counted:,} data" + (f"; {fed.seen:,} had been fed before." if fed.seen else "."))
        if fed.is_reread:
            say(
                "The file was read in another way then: with other times, or with rows that are now skipped. "
                f"{self._name} still rests on that reading. To correct it, feed the file to a new name."
            )
        if fed.unchecked:
            say(f"{fed.unchecked:,} of those were matched by their place in the file, not by their values.")
        if fed.late:
            late = f"{fed.late:,} were older than {self._name}'s last price, and did not count."
            if not fed.counted:
                raise CommandFailed(f"{late} Feed history to a new name, before any live prices.")
            say(late)
        elif fed.backdated:
            say(f"{fed.backdated:,} are older than the end of another file that was fed, and counted too.")
            if "symbol" in self._table.labels:
                say("A book does not go back over time. For its losses then, feed all symbols in one file.")
        if fed.tied:
            say(f"{fed.tied:,} had the same time as the last datum of another file, and counted too.")

    def _change(self, changed: Changed) -> str:
        how = "has fewer" if len(self._table) < changed.count else "is not the same throughout"
        return (
            f"{self._title} is like a file that gave {self._name} {changed.count:,} data, but {how}. "
            "Nothing was fed. If it corrects that file, feed it to a new name, since a step cannot be "
            "taken back. If it is other data, add --different."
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
            f"cannot be taken back.{later if len(overlap.rows) < len(table) else ''}\n"
            "If it is other data, add --different."
        )

    def _fault(self, bad: BadDatum) -> str:
        example = (
            f"""\nSuch as: tickstep create {self._name} '{{"kind": "var", "positions": {{"X": 100}}}}'"""
        )
        needs_positions = self._is_new and bad.remedy == "positions"
        remedy = f"{example}\n{hint_for_losses(self._name)}" if needs_positions else ""
        return f"{self._title}: {self._table.place(bad.row)}: {bad.reason}{remedy}"

    def _refusal(self, refused: PostRefused) -> str:
        reason = self._fault(refused.bad_datum) if refused.bad_datum else refused.refusal.detail
        if not refused.has_fed_any:
            return f"{reason}\nNothing was fed."
        count, last = refused.reached, self._table.place(refused.reached - 1)
        return f"{reason}\nThe first {count:,} of {len(self._table):,} data, up to {last}, were taken in."

    def _progress_made(self, reached: int) -> str:
        return (
            f"At least {reached:,} of {len(self._table):,} data are in. "
            "Run the same command again to go on; nothing will count twice."
        )
