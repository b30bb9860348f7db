"""How commands reach a service."""

import contextlib
from collections.abc import Iterator
from typing import Annotated

import typer

from tickstep.cli.failure import CommandFailed
from tickstep_client import Client, Unreachable

Name = Annotated[str, typer.Argument(help="The estimator's name.", show_default=False)]
Url = Annotated[
    str | None,
    typer.Option(
        envvar="TICKSTEP_URL",
        help="The service. A token is read from TICKSTEP_TOKEN.",
        show_default="http://127.0.0.1:8000",
    ),
]

_FIRST_CONTACT_SECONDS = 2.0


@contextlib.contextmanager
def connected(url: str | None) -> Iterator[Client]:
    """A service that is not there fails quickly. One that goes away later is waited for."""
    # The long timeout is for a service that has its port, but is still compiling its kernels.
    with Client(url, timeout_seconds=120, retry_seconds=_FIRST_CONTACT_SECONDS) as probe:
        try:
            probe.list(prefix="-")
        except Unreachable as error:
            raise CommandFailed(f"{error}. Start one with `tickstep serve`, or give its --url.") from None
    with Client(url) as client:
        yield client
