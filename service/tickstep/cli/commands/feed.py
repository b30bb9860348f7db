"""`tickstep feed`"""

from typing import Annotated

from tickstep.cli import options
from tickstep.cli.file_input import read_file, title_of
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import summary
from tickstep.files.questions import Answers


def feed(
    name: Name,
    file: options.File,
    url: Url = None,
    column: options.Column = None,
    different: Annotated[
        bool,
        options.option("--different", "It is other data, though it is like or overlaps a file that was fed."),
    ] = False,
    time_column: options.TimeColumn = None,
    symbol: options.Symbol = None,
    sheet: options.Sheet = None,
    dates: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Post a file's data. A new NAME becomes a 99% VaR tracker of prices. Nothing is counted twice."""
    answers = Answers(column, time_column, symbol, sheet, dates, decimal, encoding)
    with connected(url) as client:
        from tickstep.cli.feed_messages import FeedMessages, hint_for_losses
        from tickstep.files.feed import Feed

        target = Feed(client, name)
        table = read_file(file, target.wanted, answers, hint=hint_for_losses(name) if target.is_new else "")
        messages = FeedMessages(target, table, title_of(file))
        with messages.explaining_faults(), messages.progress_bar() as show:
            fed = target.send(table, is_different=different, on_progress=show)
        messages.report(fed)
        print(summary(client.get(name)))
