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
