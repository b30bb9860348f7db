"""`tickstep watch`"""

import json
import sys
from typing import Annotated

from tickstep.cli.options import option
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import summary


def watch(
    name: Name,
    url: Url = None,
    as_json: Annotated[bool, option("--json", "Print each document as a line of JSON.")] = False,
) -> None:
    """Print an estimator's estimate, now and whenever it moves. Ctrl-C ends it."""
    was_lost = False

    def report(is_connected: bool) -> None:
        nonlocal was_lost
        if was_lost or not is_connected:
            print("connected again" if is_connected else "connection lost; trying again", file=sys.stderr)
        was_lost = not is_connected

    with connected(url) as client:
        for update in client.subscribe(name, on_connection=report):
            print(json.dumps(update) if as_json else f"{update['updated_at']}  {summary(update)}", flush=True)
    print(f"{name} was deleted", file=sys.stderr)
