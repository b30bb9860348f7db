"""`tickstep demo`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tickstep.cli.commands.serve import read_settings


def demo(
    host: Annotated[
        str | None,
        typer.Option(help="Address to listen on. Off loopback, a token is needed.", show_default="127.0.0.1"),
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="Port to listen on; 0 picks a free one.", show_default="8000")
    ] = None,
) -> None:
    """Run the service and its dashboard on a simulated market. Your own data is left alone."""
    from tickstep.demo.launcher import run_demo
    from tickstep.server.supervisor import temporary_folder

    with temporary_folder("demo") as folder:
        settings = read_settings(
            host=host, port=port, data_dir=Path(folder), workers=1, wait_replicas=0, log_level="warning"
        )
        print("Starting. The first start compiles the kernels, which can take a minute.", file=sys.stderr)
        run_demo(settings.model_copy(update={"redis": None}), _announce)


def _announce(url: str) -> None:
    print(f"Tickstep is ready, on a simulated market that Ctrl-C ends and discards: {url}", flush=True)
