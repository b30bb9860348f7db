"""`tickstep import`"""

import contextlib
import io
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from typing import IO, Annotated

import typer

from tickstep.cli.failure import CommandFailed
from tickstep.cli.options import option
from tickstep.cli.remote import Url, connected
from tickstep.cli.terminal import safe, say, summary
from tickstep.files import backups
from tickstep_client import Client, Refused, Unreachable

_MOST_NAMES = 10


def import_(
    file: Annotated[
        str, typer.Argument(help="What `tickstep export` wrote; - is stdin.", show_default=False)
    ],
    url: Url = None,
    replace: Annotated[bool, option("--replace", "Overwrite estimators that exist.")] = False,
    skip_existing: Annotated[bool, option("--skip-existing", "Leave those that exist as they are.")] = False,
    new_name: Annotated[
        str | None, option("--as", "Another name for the file's one estimator.", metavar="NAME")
    ] = None,
) -> None:
    """Restore estimators from a backup. Unless told what to do with names that exist, it changes nothing."""
    if replace and skip_existing:
        raise CommandFailed("give --replace or --skip-existing, not both")
    with _opened(file) as backup, connected(url) as client:
        names = [new_name or name for name, _ in backups.read_entries(backup)]
        if new_name and len(names) != 1:
            raise CommandFailed(f"--as needs a file of one estimator, but this has {len(names):,}")
        taken = set() if replace else _existing(client) & set(names)
        if taken and not skip_existing:
            some = ", ".join(sorted(taken)[:_MOST_NAMES]) + ", …" * (len(taken) > _MOST_NAMES)
            raise CommandFailed(
                f"the service already has {some}. Nothing was imported. Add --replace or --skip-existing."
            )
        restored = refused = 0
        for name, (_, snapshot) in zip(names, backups.read_entries(backup), strict=True):
            if name in taken:
                continue
            try:
                print(summary(client.restore(name, snapshot, replace=replace)), flush=True)
                restored += 1
            except (Refused, Unreachable) as error:
                if isinstance(error, Unreachable) or error.status in (401, 403):
                    raise CommandFailed(f"{error}\n{restored:,} of {len(names):,} were imported.") from None
                say(f"{safe(name)}: {error}")
                refused += 1
    left = f"; left {len(taken):,} that exist" if taken else ""
    say(f"Imported {restored:,} estimator{'s' * (restored != 1)}{left}.")
    if refused:
        raise CommandFailed(f"{refused:,} could not be imported")


def _existing(client: Client) -> set[str]:
    damaged: dict[str, str] = {}
    return {each["name"] for each in client.list(on_unreadable=damaged.__setitem__)} | damaged.keys()


@contextlib.contextmanager
def _opened(file: str) -> Iterator[IO[str]]:
    """A copy, since it is read twice: all of it is checked before any is restored."""
    with tempfile.TemporaryFile() as copy:
        try:
            with contextlib.nullcontext(sys.stdin.buffer) if file == "-" else open(file, "rb") as original:
                shutil.copyfileobj(original, copy)
        except OSError as error:
            raise CommandFailed(f"cannot read {safe(file)}: {error.strerror}") from None
        copy.seek(0)
        # PowerShell's `>` writes UTF-16.
        with io.TextIOWrapper(copy, json.detect_encoding(copy.read(4)), "replace") as text:
            yield text
