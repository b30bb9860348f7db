"""`tickstep backtest`"""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from tickstep.cli import options
from tickstep.cli.failure import CommandFailed
from tickstep.cli.file_input import read_file, title_of_all
from tickstep.cli.holdings_input import read_positions
from tickstep.cli.options import option
from tickstep.cli.terminal import print_table, say, say_alerts
from tickstep.files.questions import Answers
from tickstep.problems import BadDatum, Problem, safe

_HINT = "If the column holds losses or profits, add --input loss or --input pnl."


def backtest(
    files: options.Files,
    level: Annotated[float, option("--level", "0.99 leaves the worst 1% of losses beyond VaR.")] = 0.99,
    column: options.Column = None,
    as_json: Annotated[bool, option("--json", "Print the estimator's document.")] = False,
    report: Annotated[
        Path | None, option("--report", "Save the chart and table.", metavar="OUT.html")
    ] = None,
    input_: Annotated[Literal["price", "loss", "pnl"], option("--input", "What the column holds.")] = "price",
    position: Annotated[
        float | None, option("--position", "A quantity held. Losses are then in money, at any price.")
    ] = None,
    positions: Annotated[
        str | None, option("--positions", "A file of holdings, to backtest as a book.", metavar="FILE")
    ] = None,
    currency: Annotated[str | None, option("--currency", "The book's, such as USD.")] = None,
    horizon: options.Horizon = None,
    timezone: options.Timezone = None,
    close: options.Close = False,
    held_now: options.HeldNow = False,
    time_column: options.TimeColumn = None,
    symbol: options.Symbol = None,
    sheet: options.Sheet = None,
    dates: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Track a file's VaR and CVaR, beside historical simulation and RiskMetrics. It needs no service."""
    if not 0 < level < 1:
        raise CommandFailed(f"--level: expected a number between 0 and 1, such as 0.99, got {level:g}")
    if position is not None and (input_ != "price" or position == 0):
        raise CommandFailed("--position needs prices, and a quantity other than 0")
    if positions is not None and (input_ != "price" or position is not None):
        raise CommandFailed("--positions needs prices, and takes the place of --position")
    if currency is not None and positions is None:
        raise CommandFailed("--currency is for a book, so it needs --positions")
    given = [Path(file) for file in (*files, positions) if file]
    if (
        report is not None
        and report.exists()
        and any(file.exists() and report.samefile(file) for file in given)
    ):
        raise CommandFailed("--report would overwrite the file itself")
    from tickstep.backtest import presentation
    from tickstep.backtest.evaluation import Backtest, wanted_for, with_horizon
    from tickstep.files.feed import splits_of
    from tickstep.files.feed_messages import on_splits
    from tickstep.files.holdings import book_config

    config: dict[str, Any] = {"kind": "var", "level": level, "input": input_}
    config |= {} if position is None else {"positions": {"held": position}}
    settings = {"horizon": options.seconds_or_text(horizon), "timezone": timezone}
    answers, title = (
        Answers(column, time_column, symbol, sheet, dates, decimal, encoding, timezone),
        title_of_all(files),
    )
    try:
        config |= {} if positions is None else book_config(read_positions(positions), currency)
        config |= {field: value for field, value in settings.items() if value is not None}
        table = read_file(files, wanted_for(config, is_book=positions is not None), answers, hint=_HINT)
        if positions is not None and horizon is None:
            config = with_horizon(config, table)
        # A file of holdings is of today, so its quantities have had every split.
        is_held_now = positions is not None or (held_now and position is not None)
        result = Backtest(config, table, closes=close, is_held_now=is_held_now)
    except BadDatum as bad:
        remedy = ". Here, that is --position QUANTITY." if bad.remedy == "positions" else ""
        raise CommandFailed(f"{title}: {table.place(bad.row)}: {bad.reason}{remedy}") from None
    except Problem as problem:
        raise CommandFailed(problem.detail) from None
    if not is_held_now and (splits := splits_of(table, config)):
        say(on_splits(splits, "--held-now"))
    if result.is_open:
        say("The last period is still open. If it is over, add --close.")
    if as_json:
        print(json.dumps(result.document(), indent=2))
    else:
        print(f"{title}  {presentation.headline(result)}", end="\n\n")
        if result.has_estimate:
            print_table(*presentation.comparison(result), numbers=range(1, 4))
            print(f"\n{presentation.scoring_note(result)}")
        say_alerts(result.document())
    if report is not None:
        try:
            presentation.save_page(result, report, title)
        except OSError as error:
            raise CommandFailed(f"cannot write {safe(str(report))}: {error.strerror}") from None
        say(f"Saved {safe(str(report))}")
