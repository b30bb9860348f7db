"""`tickstep export`"""

import contextlib
import sys
from pathlib import Path
from typing import IO, Annotated

import typer

from tickstep.cli.failure import CommandFailed
from tickstep.cli.options import option
from tickstep.cli.remote import Url, connected
from tickstep.cli.terminal import safe, say
from tickstep.files import backups
from tickstep_client import Client, Refused


def export(
    names: Annotated[
        list[str] | None, typer.Argument(help="The estimators; all if none is named.", show_default=False)
    ] = None,
    output: Annotated[Path | None, option("--output", "The file to write.", show_default="stdout")] = None,
    url: Url = None,
) -> None:
    """Back up estimators with their state and history, for `tickstep import`."""
    path = output and output.resolve()
    if path and path.exists() and not path.is_file():
        raise CommandFailed(f"--output: {safe(str(output))} is not a plain file")
    unreadable: dict[str, str] = {}
    with connected(url) as client:
        chosen = names or [each["name"] for each in client.list(on_unreadable=unreadable.__setitem__)]
        with backups.written_atomically(path) if path else contextlib.nullcontext(sys.stdout) as file:
            count = _write(client, list(dict.fromkeys(chosen)), file, unreadable, are_named=bool(names))
            for name, reason in unreadable.items():
                say(f"{name}: {reason}")
            if unreadable and path and path.exists():
                # The older backup may be all that is left of them.
                raise CommandFailed(
                    f"{len(unreadable):,} could not be read, so {safe(str(output))} was left as it is. "
                    "Give another --output to save the rest."
                )
    say(f"Exported {count:,} estimator{'s' * (count != 1)}.")
    if unreadable:
        raise CommandFailed(f"the backup lacks {len(unreadable):,} that could not be read")


def _write(
    client: Client, names: list[str], file: IO[str], unreadable: dict[str, str], *, are_named: bool
) -> int:
    count = 0
    for name in names:
        try:
            file.write(backups.entry(name, client.snapshot(name, history=True)))
            count += 1
        except Refused as refusal:
            if are_named:
                raise
            if refusal.status != 404:  # else it was deleted after the listing
                unreadable[name] = refusal.detail
    file.write(backups.ending(count))
    return count
