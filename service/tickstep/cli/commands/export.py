"""`tickstep export`"""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Annotated

import typer

from tickstep.cli.failure import CommandFailed
from tickstep.cli.options import option
from tickstep.cli.remote import Url, connected
from tickstep.cli.terminal import say
from tickstep.files import backups
from tickstep.problems import safe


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
    with connected(url) as client, _opened(path) as file:
        count, unreadable = backups.back_up(client, file, names or (), on_history_cut=_say_what_is_cut)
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


def _say_what_is_cut(name: str, rows: int) -> None:
    say(
        f"warning: {name}: the oldest {rows:,} rows of its history do not fit in a snapshot, and were left "
        f"out. Its state is whole. To keep them, save /v1/estimators/{name}/history?format=csv as well."
    )


@contextlib.contextmanager
def _opened(path: Path | None) -> Iterator[IO[str]]:
    if path is None:
        yield sys.stdout
        return
    try:
        with backups.written_atomically(path) as file:
            yield file
    except OSError as error:
        raise CommandFailed(f"cannot write {safe(str(path))}: {error.strerror}") from None
