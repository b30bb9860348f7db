"""`tickstep watch`"""

import contextlib
import json
import sys
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from tickstep.cli.options import option
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import alert_line, alert_title, status_line
from tickstep_client import Client, Refused, Unreachable


def watch(
    name: Name,
    url: Url = None,
    as_json: Annotated[bool, option("--json", "Print each document as a line of JSON.")] = False,
) -> None:
    """Print an estimator's estimate and alerts, now and whenever it moves. Ctrl-C ends it."""
    was_lost = False

    def report(is_connected: bool) -> None:
        nonlocal was_lost
        if was_lost or not is_connected:
            print("connected again" if is_connected else "connection lost; trying again", file=sys.stderr)
        was_lost = not is_connected

    with connected(url) as client:
        lines = _Lines(client)
        for update in client.subscribe(name, on_connection=report):
            print(json.dumps(update) if as_json else "\n".join(lines.of(update)), flush=True)
    print(f"{name} was deleted", file=sys.stderr)


class _Lines:
    """An alert is spelt out when it is raised, and named on each line until it clears."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._config: Mapping[str, Any] = {}
        self._version: object = None
        self._raised: set[str] = set()

    def of(self, update: Mapping[str, Any]) -> Iterator[str]:
        yield f"{update['updated_at']}  {status_line(update, self._config_of(update))}"
        alerts = {alert_title(alert): alert for alert in update.get("alerts", ())}
        yield from (
            f"  alert: {alert_line(each)}" for title, each in alerts.items() if title not in self._raised
        )
        if update.get("more_alerts"):  # one that is not listed may still stand
            self._raised |= alerts.keys()
        else:
            yield from (f"  cleared: {title}" for title in sorted(self._raised - alerts.keys()))
            self._raised = set(alerts)

    def _config_of(self, update: Mapping[str, Any]) -> Mapping[str, Any]:
        """An update has none, and the units depend on it. Numbers stay bare while it cannot be had."""
        version = update["generation"], update.get("config_version")
        if version != self._version:
            self._config = {"kind": None}
            with contextlib.suppress(Refused, Unreachable):
                self._config, self._version = self._client.get(update["name"])["config"], version
        return self._config
