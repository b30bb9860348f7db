"""`tickstep reproduce`"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tickstep.cli import options
from tickstep.cli.failure import CommandFailed
from tickstep.cli.terminal import print_table, safe
from tickstep.files.questions import Answers

if TYPE_CHECKING:
    from tickstep.experiments.convergence import Blocks

_TITLE = "The paper's experiments, rerun"
_OPENING = (
    "S. Laruelle and G. Pagès, Stochastic Approximation with Averaging Innovation Applied to Finance (2011), "
    "section 5, on the kernels that the service runs. “Paper” is the recursion as printed, and “default” is "
    "what Tickstep does unless told otherwise. The seed is {seed}."
)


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
    from tickstep.experiments import capacity, correlation, dark_pools, innovation_classes
    from tickstep.experiments.volumes import read_volumes
    from tickstep.reports.page import Paragraph, save_report

    answers = Answers(time_column=time_column, sheet=sheet, dates=dates, decimal=decimal, encoding=encoding)
    own_volumes = read_volumes(str(volumes), stock or [], answers) if volumes else None
    blocks: Blocks = [Paragraph(_OPENING.format(seed=seed))]
    for experiment in (
        correlation.experiment,
        capacity.experiment,
        lambda seed: dark_pools.experiment(seed, own_volumes),
        innovation_classes.var_experiment,
        innovation_classes.bandit_experiment,
    ):
        blocks += (section := experiment(seed))
        _print(section)
    try:
        save_report(report, _TITLE, blocks)
    except OSError as error:
        raise CommandFailed(f"cannot write {safe(str(report))}: {error.strerror}") from None
    print(f"The settings, the plots and the flaws in the paper's set-up are in {safe(str(report))}")


def _print(section: "Blocks") -> None:
    from tickstep.reports import page

    for block in section:
        if isinstance(block, page.Heading):
            print(safe(block.text), end="\n\n")
        elif isinstance(block, page.Table):
            rows = [list(map(str, row)) for row in block.rows]
            print_table(block.header, rows, numbers=range(1, len(block.header)))
            print(flush=True)
