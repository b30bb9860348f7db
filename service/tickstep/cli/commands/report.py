"""`tickstep report`"""

import sys
from pathlib import Path
from typing import Annotated

from tickstep.cli.failure import CommandFailed
from tickstep.cli.options import option
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import say
from tickstep.problems import safe


def report(
    name: Name,
    output: Annotated[
        Path | None,
        option("--output", "FILE.html, or FILE.csv for a book's positions.", show_default="stdout"),
    ] = None,
    url: Url = None,
) -> None:
    """Write one page with an estimator's figures, limit, alerts, backtest and positions."""
    is_csv = output is not None and output.suffix.lower() == ".csv"
    with connected(url) as client:
        text = client.report(name, format="csv" if is_csv else "html")
    # Excel reads a file without this mark as its own legacy encoding.
    content = text.encode("utf-8-sig" if is_csv and not text.isascii() else "utf-8")
    if output is None:
        sys.stdout.buffer.write(content)
        return
    try:
        output.write_bytes(content)
    except OSError as error:
        raise CommandFailed(f"cannot write {safe(str(output))}: {error.strerror}") from None
    say(f"Wrote {safe(str(output))}.")
