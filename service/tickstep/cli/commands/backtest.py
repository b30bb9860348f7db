"""`tickstep backtest`"""

import json
from pathlib import Path
from typing import Annotated, Literal

from tickstep.cli import options
from tickstep.cli.failure import CommandFailed
from tickstep.cli.file_input import read_file, title_of
from tickstep.cli.options import option
from tickstep.cli.terminal import print_table, say
from tickstep.files.questions import Answers
from tickstep.problems import BadDatum, safe

_HINT = "If the column holds losses or profits, add --input loss or --input pnl."


def backtest(
    file: options.File,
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
    if report is not None and report.exists() and Path(file).exists() and report.samefile(file):
        raise CommandFailed("--report would overwrite the file itself")
    from tickstep.backtest import presentation
    from tickstep.backtest.evaluation import Backtest, wanted_for

    held = {} if position is None else {"positions": {"held": position}}
    config, title = {"kind": "var", "level": level, "input": input_} | held, title_of(file)
    answers = Answers(column, time_column, symbol, sheet, dates, decimal, encoding)
    table = read_file(file, wanted_for(config), answers, hint=_HINT)
    try:
        result = Backtest(config, table)
    except BadDatum as bad:
        remedy = ". Here, that is --position QUANTITY." if bad.remedy == "positions" else ""
        raise CommandFailed(f"{title}: {table.place(bad.row)}: {bad.reason}{remedy}") from None
    if as_json:
        print(json.dumps(result.document(), indent=2))
    else:
        print(f"{title}  {presentation.headline(result)}", end="\n\n")
        if result.has_estimate:
            print_table(*presentation.comparison(result), numbers=range(1, 4))
            print(f"\n{presentation.scoring_note(result)}")
    if report is not None:
        try:
            presentation.save_page(result, report, title)
        except OSError as error:
            raise CommandFailed(f"cannot write {safe(str(report))}: {error.strerror}") from None
        say(f"Saved {safe(str(report))}")
