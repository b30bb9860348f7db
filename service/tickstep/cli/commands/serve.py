"""`tickstep serve`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tickstep.cli.failure import CommandFailed

if TYPE_CHECKING:
    from tickstep.settings import Settings


def _option(text: str, default: str | bool = False, metavar: str | None = None) -> Any:
    return typer.Option(help=text, show_default=default, metavar=metavar)


def serve(
    host: Annotated[
        str | None, _option("Address to listen on. Off loopback, a token is needed.", "127.0.0.1")
    ] = None,
    port: Annotated[int | None, _option("Port to listen on; 0 picks a free one.", "8000")] = None,
    redis: Annotated[
        str | None, _option("A Redis, or any node of a cluster.", "the embedded server", "URL")
    ] = None,
    data_dir: Annotated[
        Path | None, _option("Where the embedded server keeps its files.", "tickstep-data")
    ] = None,
    workers: Annotated[int | None, _option("Processes that serve requests.", "1")] = None,
    wait_replicas: Annotated[
        int | None, _option("Answer a post only once so many replicas have it.", "0")
    ] = None,
    cors_origins: Annotated[str | None, _option("Sites whose pages may call us, comma-separated.")] = None,
    allowed_hosts: Annotated[str | None, _option("Names that we are reached by, comma-separated.")] = None,
    log_level: Annotated[str | None, _option("info, warning or error.", "info")] = None,
    embedded_server: Annotated[
        str | None,
        _option("The valkey-server or redis-server to run.", "from the PATH, else bundled", "PROGRAM"),
    ] = None,
) -> None:
    """Run the service. Each option is also a variable: --data-dir is TICKSTEP_DATA_DIR."""
    options = dict(locals())
    from tickstep.server import supervisor

    supervisor.serve(read_settings(**options))


def read_settings(**options: Any) -> "Settings":
    """The options that are not None, over the environment."""
    from pydantic import ValidationError

    from tickstep.settings import Settings

    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        # No value is quoted: it could be a token.
        fault = error.errors()[0]
        place = f"TICKSTEP_{str(fault['loc'][0]).upper()}: " if fault["loc"] else ""
        raise CommandFailed(place + fault["msg"].removeprefix("Value error, ")) from None
