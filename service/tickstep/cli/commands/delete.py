"""`tickstep delete`"""

import sys
from typing import Annotated

import typer

from tickstep.cli.options import option
from tickstep.cli.remote import Name, Url, connected
from tickstep.problems import safe


def delete(
    name: Name,
    url: Url = None,
    yes: Annotated[bool, option("--yes", "Do not ask first. It asks only at a terminal.")] = False,
) -> None:
    """Delete an estimator with its state and history."""
    with connected(url) as client:
        if not yes and sys.stdin.isatty():
            typer.confirm(f"Delete {safe(name)} and all that it has learnt?", abort=True, err=True)
        client.delete(name)
    print(f"Deleted {name}")
