"""The arguments and options that several commands share."""

from typing import Annotated, Any

import typer

from tickstep.files.questions import Dates, Decimal


def option(flag: str, text: str, **more: Any) -> Any:
    """`--time-column` is also the variable TICKSTEP_TIME_COLUMN."""
    variable = f"TICKSTEP_{flag.removeprefix('--').replace('-', '_').upper()}"
    return typer.Option(flag, help=text, envvar=variable, show_envvar=False, **more)


File = Annotated[
    str,
    typer.Argument(help="CSV (also gzipped), JSON Lines, Parquet or xlsx; - is stdin.", show_default=False),
]
Files = Annotated[
    list[str],
    typer.Argument(
        help="CSV (also gzipped), JSON Lines, Parquet or xlsx; - is stdin. Several are merged by time.",
        metavar="FILE...",
        show_default=False,
    ),
]
Horizon = Annotated[str | None, option("--horizon", "The time per loss, such as 5m or 1d.", metavar="TIME")]
Timezone = Annotated[
    str | None,
    option(
        "--timezone", "Of times with no zone, and of a new tracker, such as America/New_York.", metavar="ZONE"
    ),
]
Close = Annotated[bool, option("--close", "The last period is over, so take its loss.")]
HeldNow = Annotated[bool, option("--held-now", "The quantities are today's, and include the file's splits.")]
Column = Annotated[str | None, option("--column", "The column of prices, or of a datum's one number.")]
TimeColumn = Annotated[str | None, option("--time-column", "The column of times, or none.")]
Symbol = Annotated[str | None, option("--symbol", "Read only this symbol's rows.")]
Sheet = Annotated[str | None, option("--sheet", "The sheet of a workbook.")]
DateOrder = Annotated[
    Dates | None,
    option("--dates", "day-first, month-first, year-first, excel or epoch.", metavar="HOW"),
]
DecimalMark = Annotated[
    Decimal | None,
    option("--decimal", "point, comma, or 32nds as in 110'16.", metavar="MARK"),
]
Encoding = Annotated[str | None, option("--encoding", "Such as cp1252.")]


def seconds_or_text(duration: str | None) -> float | str | None:
    """As a config takes it."""
    try:
        return duration and float(duration)
    except ValueError:
        return duration
