"""`tickstep show`"""

import json
from typing import Annotated

from tickstep.cli.options import option
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import outline


def show(
    name: Name,
    url: Url = None,
    as_json: Annotated[bool, option("--json", "Print it as JSON, with every digit.")] = False,
) -> None:
    """Print an estimator's document: its estimate, config and sources."""
    with connected(url) as client:
        document = client.get(name)
    print(json.dumps(document, indent=2) if as_json else "\n".join(outline(document)))
