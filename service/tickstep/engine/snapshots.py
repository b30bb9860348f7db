"""An estimator as one JSON document, to back up, move or clone."""

import base64
import time
from typing import Annotated, Any

import numpy as np
import orjson
from pydantic import Field

from tickstep.bodies import fingerprint
from tickstep.engine.documents import Contents, lineage_of
from tickstep.engine.history import ring_of, rows_from_format_1, unpack_rows
from tickstep.engine.migration import format_1_layout, state_from_format_1
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid
from tickstep.runtime.kind import Model
from tickstep.runtime.runner import Runner
from tickstep.runtime.times import format_time, read_times
from tickstep.store.records import FORMAT
from tickstep.validation import validated

Count = Annotated[int, Field(ge=0, lt=2**53)]
Label = Annotated[str, Field(min_length=1, max_length=255)]

_DEFAULT_BODY_BYTES: int = Limits.model_fields["max_body_bytes"].default
# Room for a tool that writes the JSON again with spaces.
_SPARE_SHARE = 1 / 16


class Snapshot(Model):
    """Keep it as it is. Its keys may be reordered, but an edit fails the checksum."""

    format: int = Field(ge=1, description="The version of the stored format.")
    config: dict[str, Any]
    config_version: Count = 1
    made_with: Label | None = Field(None, description="Stands for its first config, once that has changed.")
    former: list[Annotated[list[Label | None], Field(min_length=2, max_length=2)]] = Field(
        default_factory=list, max_length=1000, description="Pools or arms that were renamed, or removed."
    )
    step: Count
    updated_at: str
    sources: dict[Label, Count]
    state: dict[str, Any] = Field(description="The kernel's numbers by name, as flat lists or in base64.")
    history: str = Field("", description="The history's rows in base64, if they were asked for.")
    history_left_out: Count = Field(0, description="How many of the oldest rows did not fit.")
    checksum: str


def take_snapshot(contents: Contents, limits: Limits) -> bytes:
    """With as many of the newest rows as let it be restored here, and on a service with the default
    limits."""
    runner = contents.runner
    snapshot = {
        "format": FORMAT,
        "config": runner.config,
        "config_version": contents.config_version,
        **lineage_of(runner, contents.made_with),
        "step": contents.step,
        "updated_at": contents.updated_at,
        "sources": contents.sources,
        "state": runner.layout.to_json(contents.state),
    }
    if contents.rows:
        rows = unpack_rows(runner, contents.rows)
        rows = rows[rows["step"] <= contents.step]
        most = min(limits.max_body_bytes, _DEFAULT_BODY_BYTES)
        room = min(most // 2, int((most * (1 - _SPARE_SHARE) - len(orjson.dumps(snapshot))) * 3 / 4))
        left_out = max(len(rows) - max(room, 0) // rows.itemsize, 0)
        snapshot["history"] = base64.b64encode(rows[left_out:].tobytes()).decode()
        snapshot |= {"history_left_out": left_out} if left_out else {}
    return orjson.dumps(snapshot | {"checksum": checksum(snapshot)})


def read_snapshot(body: Any, limits: Limits) -> Contents:
    if isinstance(body, dict) and type(body.get("format")) is int and body["format"] > FORMAT:
        raise Invalid(
            f"format: this snapshot is newer than this release's format {FORMAT}. Upgrade Tickstep."
        )
    snapshot = validated(Snapshot, body)
    if len(snapshot.sources) > limits.max_sources:
        raise Invalid(f"sources: {len(snapshot.sources):,} entries; {limits.past('max_sources')}")
    is_old = snapshot.format == 1
    former = {} if is_old else {str(old): new for old, new in snapshot.former}
    try:
        runner = runner_for(snapshot.config, limits, former=former)
    except Invalid as problem:
        raise Invalid(f"config: {problem.detail}") from None
    except KeyError:
        raise Invalid("former: it names what the config does not have") from None
    layout = format_1_layout(runner) if is_old else runner.layout
    state = layout.from_json(snapshot.state)
    if checksum(body) != snapshot.checksum:
        raise Invalid("checksum: the snapshot was edited or damaged after it was taken")
    state = state_from_format_1(runner, layout, state)
    runner.estimator.check_state(runner.layout.open(bytearray(state)))
    try:
        updated_at = format_time(
            int(read_times([snapshot.updated_at], time.time_ns(), "updated_at").nanoseconds[0])
        )
    except BadDatum as bad:
        raise Invalid(bad.reason) from None
    contents = Contents(
        runner, state, snapshot.step, updated_at, snapshot.sources, _read_rows(snapshot, runner)
    )
    return (
        contents
        if is_old
        else contents._replace(config_version=snapshot.config_version, made_with=snapshot.made_with)
    )


def _read_rows(snapshot: Snapshot, runner: Runner) -> bytes:
    try:
        packed = base64.b64decode(snapshot.history, validate=True)
        packed = rows_from_format_1(runner, packed) if snapshot.format == 1 else packed
        rows = unpack_rows(runner, packed)
    except ValueError:
        raise Invalid("history: expected whole rows in base64") from None
    ring, steps = ring_of(runner), rows["step"]
    is_sound = len(rows) <= ring.capacity and not np.isinf(rows["trace"]).any()
    is_sound &= bool(((steps > 0) & (steps <= snapshot.step)).all() and (np.diff(steps) >= 0).all())
    if not is_sound or (steps[ring.rows_per_step :] == steps[: -ring.rows_per_step]).any():
        raise Invalid("history: its rows do not belong to this state")
    return packed


def checksum(snapshot: dict[str, Any]) -> str:
    if snapshot["format"] == 1:
        covered: Any = [
            *(snapshot[field] for field in ("config", "step", "sources", "state")),
            snapshot.get("history", ""),
        ]
    else:
        covered = {field: value for field, value in snapshot.items() if field != "checksum"}
    return fingerprint(_as_floats(covered))


def _as_floats(value: Any) -> Any:
    """JavaScript and jq write 1.0 back as 1, and -0.0 as 0."""
    if isinstance(value, dict):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return value + 0.0 if type(value) in (int, float) and abs(value) < 1e308 else value
