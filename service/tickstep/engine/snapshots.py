"""An estimator as one JSON document, to back up, move or clone."""

import base64
import time
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from tickstep.bodies import fingerprint
from tickstep.engine.history import ring_of, unpack_rows
from tickstep.engine.loader import Loaded
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid
from tickstep.runtime.kind import Model
from tickstep.runtime.runner import Runner
from tickstep.runtime.times import format_time, read_times
from tickstep.store.records import FORMAT
from tickstep.validation import validated

Count = Annotated[int, Field(ge=0, lt=2**53)]


class Snapshot(Model):
    """Keep it as it is. Its keys may be reordered, but an edit fails the checksum."""

    format: int = Field(ge=1, description="The version of the stored format.")
    config: dict[str, Any]
    step: Count
    updated_at: str
    sources: dict[Annotated[str, Field(min_length=1, max_length=255)], Count]
    state: dict[str, Any] = Field(description="The kernel's numbers by name, each as a flat list.")
    history: str = Field("", description="The history's rows in base64, if they were asked for.")
    checksum: str


class Contents(NamedTuple):
    """All that a new generation starts from."""

    runner: Runner
    state: bytes
    step: int
    updated_at: str
    sources: dict[str, int]
    rows: bytes


def take_snapshot(loaded: Loaded, rows: bytes) -> dict[str, Any]:
    snapshot = {
        "format": FORMAT,
        "config": loaded.runner.config,
        **{field: loaded.document[field] for field in ("step", "updated_at", "sources")},
        "state": loaded.runner.layout.to_json(loaded.record.state),
    }
    if rows:
        snapshot["history"] = base64.b64encode(rows).decode()
    return snapshot | {"checksum": checksum(snapshot)}


def read_snapshot(body: Any, limits: Limits) -> Contents:
    if isinstance(body, dict) and type(body.get("format")) is int and body["format"] > FORMAT:
        raise Invalid(
            f"format: this snapshot is newer than this release's format {FORMAT}. Upgrade Tickstep."
        )
    snapshot = validated(Snapshot, body)
    if len(snapshot.sources) > limits.max_sources:
        raise Invalid(f"sources: {len(snapshot.sources):,} entries; {limits.past('max_sources')}")
    try:
        runner = runner_for(snapshot.config, limits)
    except Invalid as problem:
        raise Invalid(f"config: {problem.detail}") from None
    state = runner.layout.from_json(snapshot.state)
    if checksum(body) != snapshot.checksum:
        raise Invalid("checksum: the snapshot was edited or damaged after it was taken")
    runner.estimator.check_state(runner.layout.open(bytearray(state)))
    try:
        updated_at = format_time(int(read_times([snapshot.updated_at], time.time_ns(), "updated_at")[0]))
    except BadDatum as bad:
        raise Invalid(bad.reason) from None
    return Contents(runner, state, snapshot.step, updated_at, snapshot.sources, _read_rows(snapshot, runner))


def _read_rows(snapshot: Snapshot, runner: Runner) -> bytes:
    try:
        packed = base64.b64decode(snapshot.history, validate=True)
        rows = unpack_rows(runner, packed)
    except ValueError:
        raise Invalid("history: expected whole rows in base64") from None
    is_sound = len(rows) <= ring_of(runner).capacity and not np.isinf(rows["trace"]).any()
    if not is_sound or (np.diff(rows["step"], prepend=0, append=snapshot.step + 1) <= 0).any():
        raise Invalid("history: its rows do not belong to this state")
    return packed


def checksum(snapshot: dict[str, Any]) -> str:
    covered = [snapshot[field] for field in ("config", "step", "sources", "state")]
    return fingerprint(_as_floats([*covered, snapshot.get("history", "")]))


def _as_floats(value: Any) -> Any:
    """JavaScript and jq write 1.0 back as 1, and -0.0 as 0."""
    if isinstance(value, dict):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return value + 0.0 if type(value) in (int, float) and abs(value) < 1e308 else value
