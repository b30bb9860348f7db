"""`tickstep create`"""

import json
from typing import Annotated

import typer

from tickstep.cli.failure import CommandFailed
from tickstep.cli.file_input import read_bytes
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import say, summary

_EXAMPLE = """'{"kind": "var", "level": 0.99}'"""


def create(
    name: Name,
    config: Annotated[
        str,
        typer.Argument(help=f"JSON such as {_EXAMPLE}, a file of it, or - for stdin.", show_default=False),
    ],
    url: Url = None,
) -> None:
    """Create an estimator, unless it exists with this config."""
    try:
        text = config if config.lstrip().startswith("{") else read_bytes(config)
    except CommandFailed as failure:
        raise CommandFailed(f"{failure}. Give a file, or JSON such as {_EXAMPLE}") from None
    try:
        parsed = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CommandFailed(f"the config is not JSON ({error}); expected one such as {_EXAMPLE}") from None
    if not isinstance(parsed, dict):
        raise CommandFailed(f"expected a config such as {_EXAMPLE}")
    with connected(url) as client:
        document = client.create(name, parsed)
    for warning in document.get("warnings", ()):
        say(f"warning: {warning}")
    print(summary(document))
