"""`tickstep list`"""

import json
from typing import Annotated

from tickstep.cli.failure import CommandFailed
from tickstep.cli.options import option
from tickstep.cli.remote import Url, connected
from tickstep.cli.terminal import alert_codes, measured_text, print_table, say


def list_(
    url: Url = None,
    prefix: Annotated[str, option("--prefix", "Only names that start with this.", show_default=False)] = "",
    as_json: Annotated[bool, option("--json", "Print the documents as a JSON list.")] = False,
) -> None:
    """List the estimators, each with its step, alerts and estimate."""
    unreadable: dict[str, str] = {}
    with connected(url) as client:
        documents = client.list(prefix, on_unreadable=unreadable.__setitem__)
    if as_json:
        print(json.dumps(documents, indent=2))
    elif documents:
        rows = [
            [
                each["name"],
                each["kind"],
                f"{each['step']:,}",
                f"{each['updated_at'][:19]}Z",
                measured_text(each["estimate"], each["config"], is_brief=True),
                alert_codes(each) or "none",
            ]
            for each in documents
        ]
        print_table(["name", "kind", "step", "updated", "estimate", "alerts"], rows, numbers=[2])
    elif not unreadable:
        say(
            "No estimator has such a name." if prefix else "No estimators yet. Try `tickstep feed NAME FILE`."
        )
    for name, reason in unreadable.items():
        say(f"{name}: {reason}")
    if unreadable:
        raise CommandFailed(f"{len(unreadable):,} could not be read")
