"""`tickstep feed`"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Annotated

from tickstep.cli import options
from tickstep.cli.failure import CommandFailed
from tickstep.cli.file_input import explaining_faults, reader_of, say_notes, title_of_all
from tickstep.cli.options import option
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import say, say_alerts, summary
from tickstep.files.questions import Answers
from tickstep.problems import Problem


def feed(
    name: Name,
    files: options.Files,
    url: Url = None,
    column: options.Column = None,
    different: Annotated[
        bool, option("--different", "It is other data, though it is like or overlaps a file that was fed.")
    ] = False,
    follow: Annotated[
        str | None, option("--follow", "A new tracker goes on with this symbol's ticks.", metavar="SYMBOL")
    ] = None,
    horizon: options.Horizon = None,
    timezone: options.Timezone = None,
    close: options.Close = False,
    backfill: Annotated[bool, option("--backfill", "Fill in a book's past moves, and take no loss.")] = False,
    held_now: options.HeldNow = False,
    time_column: options.TimeColumn = None,
    symbol: options.Symbol = None,
    sheet: options.Sheet = None,
    dates: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Post the data of files. A new NAME becomes a 99% VaR tracker of prices. Nothing is counted twice."""
    answers = Answers(column, time_column, symbol, sheet, dates, decimal, encoding, timezone)
    settings = {"symbol": follow, "horizon": options.seconds_or_text(horizon), "timezone": timezone}
    with connected(url) as client:
        from tickstep.files.feed import Feed
        from tickstep.files.feed_messages import FeedMessages, hint_for_losses

        try:
            target = Feed(client, name, settings)
            with explaining_faults(*files, hint=hint_for_losses(name) if target.is_new else ""):
                table = target.read(reader_of(files), answers)
            say_notes(files, table)
            messages = FeedMessages(target, table, title_of_all(files))
            with messages.explaining_faults(), _progress_bar(len(table), messages.progress_made) as show:
                fed = target.take(
                    table,
                    different=different,
                    close=close,
                    backfill=backfill,
                    held_now=held_now,
                    on_progress=show,
                )
        except Problem as problem:
            raise CommandFailed(problem.detail) from None
        report = "\n".join(messages.report(fed))
        if fed.late and not fed.counted:
            raise CommandFailed(report)
        say(report)
        print(summary(document := client.get(name)))
        say_alerts(document)


@contextlib.contextmanager
def _progress_bar(total: int, progress_made: Callable[[int], str]) -> Iterator[Callable[[int], None]]:
    """It appears with the first post."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    bar = Progress(
        "Feeding", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), console=Console(stderr=True)
    )
    try:
        with contextlib.ExitStack() as shown:

            def show(reached: int) -> None:
                if not bar.tasks:
                    shown.enter_context(bar)
                    bar.add_task("", total=total, completed=reached)
                bar.update(bar.task_ids[0], completed=reached)

            yield show
    except KeyboardInterrupt:
        if bar.tasks:
            say(f"Interrupted. {progress_made(int(bar.tasks[0].completed))}")
        raise
