"""`tickstep import`"""

import contextlib
import sys
from collections.abc import Iterator
from typing import IO, Annotated

import typer

from tickstep.cli.failure import CommandFailed
from tickstep.cli.options import option
from tickstep.cli.remote import Url, connected
from tickstep.cli.terminal import say, summary
from tickstep.files import backups
from tickstep.problems import safe
from tickstep_client import Document, Refused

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
        try:
            restored, skipped, refused = backups.restore(
                client,
                backup,
                existing="replace" if replace else "skip" if skip_existing else "refuse",
                new_name=new_name,
                on_each=_show,
            )
        except backups.NotOneEstimator as error:
            raise CommandFailed(f"--as needs a file of one estimator, but this has {error.count:,}") from None
        except backups.NamesTaken as taken:
            some = ", ".join(taken.names[:_MOST_NAMES]) + ", …" * (len(taken.names) > _MOST_NAMES)
            raise CommandFailed(
                f"the service already has {some}. Nothing was imported. Add --replace or --skip-existing."
            ) from None
        except backups.RestoreStopped as stop:
            raise CommandFailed(f"{stop}\n{stop.restored:,} of {stop.total:,} were imported.") from None
    left = f"; left {skipped:,} that exist" if skipped else ""
    say(f"Imported {restored:,} estimator{'s' * (restored != 1)}{left}.")
    if refused:
        raise CommandFailed(f"{refused:,} could not be imported")


def _show(name: str, answer: Document | Refused) -> None:
    if isinstance(answer, Refused):
        say(f"{safe(name)}: {answer}")
    else:
        print(summary(answer), flush=True)


@contextlib.contextmanager
def _opened(file: str) -> Iterator[IO[str]]:
    with contextlib.ExitStack() as stack:
        try:
            with contextlib.nullcontext(sys.stdin.buffer) if file == "-" else open(file, "rb") as original:
                copy = stack.enter_context(backups.rereadable(original))
        except OSError as error:
            raise CommandFailed(f"cannot read {safe(file)}: {error.strerror}") from None
        yield copy
