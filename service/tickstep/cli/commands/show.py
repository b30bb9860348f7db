"""`tickstep show`"""

import json
from typing import Annotated

from tickstep.cli.options import option
from tickstep.cli.remote import Name, Url, connected
from tickstep.cli.terminal import alert_lines, outline
from tickstep.cli.units import measure_of, with_units


def show(
    name: Name,
    url: Url = None,
    as_json: Annotated[bool, option("--json", "Print it as JSON, with every digit.")] = False,
) -> None:
    """Print an estimator's document: its estimate, config, sources and alerts."""
    with connected(url) as client:
        document = client.get(name)
    if as_json:
        print(json.dumps(document, indent=2))
        return
    config = document["config"]
    shown = {field: value for field, value in document.items() if field not in ("alerts", "more_alerts")}
    shown["config"] = with_units(config, config)
    if estimate := document["estimate"]:
        measure = {"measure": text} if (text := measure_of(config)) else {}
        shown["estimate"] = measure | with_units(estimate, config)
    alerts = [f"  {line}" for line in alert_lines(document)]
    print(*outline(shown), *(["alerts", *alerts] if alerts else ["no alerts"]), sep="\n")
