"""An estimator as a process holds it, and the document that users get of it."""

from typing import Any, NamedTuple, Protocol

import orjson

from tickstep.runtime.runner import Buffer, Runner
from tickstep.store.records import View


class Loaded(Protocol):
    """A record, or a follower from a shelf. Read it before the next `await`: a follower changes in place."""

    runner: Runner
    made_with: str | None
    """The fingerprint of the config that it was made with, once that has changed."""

    @property
    def brief(self) -> dict[str, Any]:
        """Its document, which may lack the estimate and the alerts."""

    @property
    def document(self) -> dict[str, Any]: ...

    @property
    def view(self) -> View: ...

    @property
    def state(self) -> bytes | Buffer: ...

    @property
    def rows(self) -> int:
        """Of history, ever written."""

    def writable(self) -> Buffer:
        """The state, to write over. Each call gives it as committed again."""


class Contents(NamedTuple):
    """All that a new generation starts from."""

    runner: Runner
    state: bytes | Buffer
    step: int
    updated_at: str
    sources: dict[str, int]
    rows: bytes
    config_version: int = 1
    made_with: str | None = None


def document_of(name: str, generation: str, contents: Contents) -> dict[str, Any]:
    runner = contents.runner
    # history.lua takes the first "step" in the document's text, so it comes before any user's names.
    return {
        "name": name,
        "kind": runner.kind.name,
        "generation": generation,
        "step": contents.step,
        "updated_at": contents.updated_at,
        "estimate": runner.estimate(contents.state),
        "sources": contents.sources,
        "config_version": contents.config_version,
    } | runner.alerts(contents.state)


def as_json(value: object) -> bytes:
    # A copy, since orjson's own bytes hold on to 4 KiB, and these stay in the cache.
    return memoryview(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)).tobytes()


def view_of(document: dict[str, Any], runner: Runner) -> View:
    return View(as_json(document), as_json(runner.config), as_json(runner.warnings))


def lineage_of(runner: Runner, made_with: str | None) -> dict[str, Any]:
    """What it remembers of its earlier configs. Former names are pairs, since tools reorder keys."""
    return {"made_with": made_with, "former": [*map(list, runner.former.items())]} if made_with else {}
