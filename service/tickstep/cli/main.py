"""The entry point. A command imports what is slow to load only when it runs."""

import importlib.metadata
import sys
from typing import Annotated

import typer

from tickstep.cli.failure import CommandFailed
from tickstep.problems import CannotStart, Problem
from tickstep_client import TickstepError

app = typer.Typer(
    help="Tickstep keeps a trading desk's estimates live, one step per market datum.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
# Each is a function in the module of the same name. A trailing underscore avoids a name of Python's own.
_COMMANDS = (
    "serve demo feed watch backtest create list_ show explain update "
    "report delete export import_ simulate reproduce"
)
for _name in _COMMANDS.split():
    app.command(_name.rstrip("_"))(getattr(importlib.import_module(f"tickstep.cli.commands.{_name}"), _name))


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"tickstep {importlib.metadata.version('tickstep')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        app(prog_name="tickstep")
    except (CannotStart, CommandFailed, Problem, TickstepError) as error:
        sys.exit(f"tickstep: {error}")
