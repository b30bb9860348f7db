"""An argument that is a JSON object, or a file of one."""

import json
from typing import Any

from tickstep.cli.failure import CommandFailed
from tickstep.cli.file_input import read_bytes


def read_object(given: str, what: str, example: str) -> dict[str, Any]:
    try:
        text = given if given.lstrip().startswith("{") else read_bytes(given)
    except CommandFailed as failure:
        raise CommandFailed(f"{failure}. Give a file, or JSON such as {example}") from None
    try:
        parsed = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CommandFailed(f"the {what} is not JSON ({error}); expected one such as {example}") from None
    if not isinstance(parsed, dict):
        raise CommandFailed(f"expected a {what} such as {example}")
    return parsed
