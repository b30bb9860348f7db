"""The entry point. A command imports what is slow to load only when it runs."""

import sys

import typer

from tickstep.cli import serve
from tickstep.cli.failing import CommandFailed
from tickstep.problems import CannotStart, Problem

app = typer.Typer(
    help="Tickstep keeps a trading desk's estimates live, one step per market datum.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(serve.serve)


def main() -> None:
    try:
        app(prog_name="tickstep")
    except (CannotStart, CommandFailed, Problem) as error:
        sys.exit(f"tickstep: {error}")
