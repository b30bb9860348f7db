"""`tickstep update`"""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from tickstep.cli.json_input import read_object
from tickstep.cli.options import option
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import say_alerts, say_warnings, status_line
from tickstep.problems import safe

_EXAMPLE = """'{"limit": 20000}'"""


def update(
    name: Name,
    patch: Annotated[
        str,
        typer.Argument(
            help=f"The fields to change, as JSON such as {_EXAMPLE}, a file of it, or - for stdin. A null "
            'removes one, and "rename": {old: new} renames symbols, pools or arms.',
            show_default=False,
        ),
    ],
    url: Url = None,
    config_version: Annotated[
        int | None, option("--config-version", "Change it only if it is still at this version.")
    ] = None,
    as_json: Annotated[bool, option("--json", "Print the document as JSON.")] = False,
) -> None:
    """Change an estimator's config, and keep what it has learnt."""
    fields = read_object(patch, "patch", _EXAMPLE)
    with connected(url) as client:
        before = client.get(name)
        document = client.update(name, fields, config_version=config_version)
    say_warnings(document)
    if as_json:
        print(json.dumps(document, indent=2))
        return
    print(*list(_changes(before["config"], document["config"], "")) or ["The config is as it was."], sep="\n")
    print(status_line(document, document["config"]))
    say_alerts(document)


def _changes(old: Mapping[str, Any], new: Mapping[str, Any], path: str) -> Iterator[str]:
    for field in {**old, **new}:
        was, now = old.get(field), new.get(field)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from _changes(was, now, f"{path}{safe(field)}.")
        elif was != now:
            yield f"{path}{safe(field)}: {_text(was)} -> {_text(now)}"


def _text(value: Any) -> str:
    return "none" if value is None else safe(json.dumps(value, ensure_ascii=False).removesuffix(".0"))
