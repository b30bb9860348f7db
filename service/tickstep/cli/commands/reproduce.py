"""`tickstep reproduce`"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tickstep.cli import options
from tickstep.cli.failure import CommandFailed
from tickstep.cli.file_input import explaining_faults, read_bytes, read_file, title_of
from tickstep.cli.terminal import print_table
from tickstep.files.questions import Answers
from tickstep.problems import Invalid, safe

if TYPE_CHECKING:
    from tickstep.experiments.convergence import Blocks
    from tickstep.experiments.dark_pools import Volumes


def reproduce(
    report: Annotated[
        Path, typer.Option(dir_okay=False, metavar="OUT.html", help="Where to save the report.")
    ] = Path("tickstep-reproduction.html"),
    volumes: Annotated[
        Path | None,
        typer.Option(
            exists=True,
            dir_okay=False,
            metavar="FILE",
            help="Traded volumes of five stocks, a column each. The first gives the orders.",
            show_default="simulated",
        ),
    ] = None,
    stock: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Give it five times to choose among the columns of --volumes."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32, help="The same seed gives the same report.")] = 0,
    time_column: options.TimeColumn = None,
    sheet: options.Sheet = None,
    dates: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
) -> None:
    """Rerun the paper's numerical experiments beside their exact answers, and save a report with plots."""
    if stock and not volumes:
        raise CommandFailed("--stock chooses among the columns of --volumes, which is missing")
    if not os.access(report if report.exists() else report.parent, os.W_OK):
        raise CommandFailed(f"cannot write {safe(str(report))}: its folder is missing, or it is read-only")
    if volumes and report.exists() and report.samefile(volumes):
        raise CommandFailed("--report would overwrite the file of --volumes")
    from tickstep.experiments.reproduction import run_experiments, save_sections

    answers = Answers(time_column=time_column, sheet=sheet, dates=dates, decimal=decimal, encoding=encoding)
    own_volumes = _read_volumes(str(volumes), stock, answers) if volumes else None
    sections = []
    for section in run_experiments(seed, own_volumes):
        sections.append(section)
        _print(section)
    try:
        save_sections(report, seed, sections)
    except OSError as error:
        raise CommandFailed(f"cannot write {safe(str(report))}: {error.strerror}") from None
    print(f"The settings, the plots and the flaws in the paper's set-up are in {safe(str(report))}")


def _read_volumes(file: str, stocks: list[str] | None, answers: Answers) -> "Volumes":
    from tickstep.experiments.dark_pools import STOCKS
    from tickstep.experiments.volumes import TooManyStocks, stocks_in, volumes_in, wanted_volumes

    with explaining_faults(file):
        try:
            stocks = stocks or stocks_in(read_bytes(file), answers)
        except TooManyStocks as error:
            raise CommandFailed(f"{title_of(file)}: {error}. Choose with --stock, {STOCKS} times") from None
    try:
        wanted = wanted_volumes(stocks)
    except Invalid as error:
        raise CommandFailed(f"--stock: {error}") from None
    return volumes_in(read_file(file, wanted, answers), stocks, title_of(file))


def _print(section: "Blocks") -> None:
    from tickstep.reports import page

    for block in section:
        if isinstance(block, page.Heading):
            print(safe(block.text), end="\n\n")
        elif isinstance(block, page.Table):
            rows = [list(map(str, row)) for row in block.rows]
            print_table(block.header, rows, numbers=range(1, len(block.header)))
            print(flush=True)
