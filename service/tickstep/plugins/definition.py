"""`define_kind`: from H(θ, y) and a few names to a kind, with its config, datum and estimate."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, create_model, model_validator
from pydantic.fields import FieldInfo

from tickstep.approximation.schedules import Schedule
from tickstep.plugins.estimator import Outline, Recursion
from tickstep.plugins.loop import Function, compile_loop
from tickstep.problems import Invalid, quoted
from tickstep.runtime.kind import Config, Datum, Example, Kind, Model, Seed
from tickstep.runtime.paper_defaults import with_defaults
from tickstep.validation import listed, validated

_KIND_NAME = re.compile(r"[a-z][a-z0-9_-]{0,63}")
_FIELD_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_RESERVED = {"kind", "history", "schedule", "start", "seed", "time", "step", "columns", "uniforms", "normals"}


def define_kind(
    name: str,
    h: Function,
    *,
    summary: str,
    datum: Sequence[str] | Mapping[str, Any],
    theta: str | Sequence[str],
    example: Mapping[str, float],
    parameters: Mapping[str, Any] | None = None,
    start: float | Sequence[float] = 0.0,
    schedule: Mapping[str, float] | None = None,
    project: Function | None = None,
    companions: Mapping[str, Function] | None = None,
    uniforms: int = 0,
    normals: int = 0,
    changeable: Sequence[str] = (),
) -> Kind:
    """A kind that takes the step θ ← project(θ − γₙ h(θ, y, p), y, p) for each datum y.

    Register the result under the entry point `tickstep.kinds`, or try it with `replay(…, kind=…)`. numba
    compiles the functions. They read numbers by name, as in `y.loss` and `p.level`.

    Args:
        name: The `kind` of its configs.
        h: H(θ, y), whose long-run mean is zero at the θ sought, and rises through it.
        summary: One line for OpenAPI.
        datum: The names of a datum's numbers, or a pydantic `Field` for each name, to bound and describe it.
        theta: θ's name in the estimate. With a list of names, θ is an array.
        example: A valid datum, and any parameter that has no default. It is run at start.
        parameters: The config's own numbers: a default or a pydantic `Field` for each name.
        start: The default θ₀.
        schedule: The default `gain`, `exponent` and `offset` of γₙ, each of 1/n where missing.
        project: Brings θ back into the set where it makes sense.
        companions: Functions whose running means, at the θ before each step, join the estimate by name.
        uniforms: How many seeded uniform draws each datum gets, as `y.uniforms`.
        normals: How many seeded standard normal draws each datum gets, as `y.normals`.
        changeable: The parameters that a patch may change while θ goes on, and "schedule" if that may too.

    With H = θ − y and the default steps of 1/n, θ is the running mean:

    >>> import tickstep
    >>> mean = tickstep.define_kind(
    ...     "mean",
    ...     lambda theta, y, p: theta - y.loss,
    ...     summary="The mean loss.",
    ...     datum=["loss"],
    ...     theta="mean",
    ...     example={"loss": 1.0},
    ... )
    >>> tickstep.replay({"kind": "mean"}, {"loss": [1.0, 2.0, 6.0]}, kind=mean).estimate
    {'mean': 3.0}
    """
    if not _KIND_NAME.fullmatch(name):
        raise ValueError(f"name: expected lower-case letters, digits, _ and -, got {quoted(name)}")
    is_vector, companions = not isinstance(theta, str), dict(companions or {})
    fields, own_fields = _datum_fields(datum), _parameter_fields(parameters or {})
    thetas = (theta,) if isinstance(theta, str) else tuple(theta)
    outline = Outline(tuple(fields), thetas, tuple(companions), tuple(own_fields), uniforms, normals)
    _check(outline)
    changeable = _changeable(changeable, outline)

    title = "".join(word.capitalize() for word in re.split("[-_]", name))

    def model(suffix: str, base: type[BaseModel], described: dict[str, Any], **more: Any) -> Any:
        made = create_model(
            title + suffix, __base__=base, __doc__=summary, __module__=f"kinds.{name}", **described, **more
        )
        made.model_json_schema()  # fails here, and not later for every kind in /openapi.json
        return made

    steps = validated(Schedule, dict(schedule or {}))
    fill = model_validator(mode="before")(lambda given: with_defaults(given, {"schedule": steps}))
    settings = _common_fields(name, outline, is_vector, start, steps) | own_fields
    config, form = (
        model("Config", Config, settings, __validators__={"fill": fill}),
        model("Datum", Datum, fields),
    )
    answers = {each: (float, Field(description="Part of θ." if is_vector else "θ.")) for each in thetas}
    answers |= {each: (float, Field(description="A running mean beside θ.")) for each in companions}

    example_config = {"kind": name} | {key: value for key, value in example.items() if key in own_fields}
    example_datum = {key: value for key, value in example.items() if key not in own_fields}
    try:
        validated(config, example_config)
        validated(form, example_datum)
    except Invalid as problem:
        raise ValueError(f"the example, with the defaults, is not valid: {problem.detail}") from None

    @functools.cache
    def loop() -> Callable[..., None]:
        return compile_loop(h, project, companions, is_vector, outline.records())

    return Kind(
        name=name,
        summary=summary,
        config=config,
        build=lambda given: Recursion(outline, form, loop(), given),
        forms=(form,),
        estimate=model("Estimate", Model, answers),
        examples=(Example(example_config, [example_datum]),),
        changeable=changeable,
    )


def _datum_fields(datum: Sequence[str] | Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(datum, Mapping):
        datum = {name: Field() for name in ([datum] if isinstance(datum, str) else datum)}
    for name, field in datum.items():
        if not (isinstance(field, FieldInfo) and field.is_required()):
            raise ValueError(f"datum[{quoted(name)}]: expected a pydantic Field with no default")
    return {name: (float, field) for name, field in datum.items()}


def _parameter_fields(parameters: Mapping[str, Any]) -> dict[str, Any]:
    checked = Annotated[float, Field(validate_default=True)]
    return {name: (checked, field) for name, field in parameters.items()}


def _common_fields(
    name: str, outline: Outline, is_vector: bool, start: Any, steps: Schedule
) -> dict[str, Any]:
    size = len(outline.theta)
    start_type: Any = Annotated[list[float], Field(min_length=size, max_length=size)] if is_vector else float
    if is_vector:
        start = [start] * size if isinstance(start, int | float) else list(start)
    order = f", in the order {', '.join(outline.theta)}" if is_vector else ""
    fields = {
        "kind": (Literal[name], Field(description="The kind of estimator.")),
        "schedule": (Schedule, Field(steps, description="The steps γₙ. What is left out keeps its default.")),
        "start": (start_type, Field(start, validate_default=True, description=f"θ₀{order}.")),
    }
    return fields | ({"seed": (Seed, 0)} if outline.uniforms or outline.normals else {})


def _changeable(given: Sequence[str], outline: Outline) -> tuple[str, ...]:
    names, allowed = (given,) if isinstance(given, str) else tuple(given), (*outline.parameters, "schedule")
    for name in names:
        # In a patch, `rename` is no field of the config.
        if name not in (*allowed, "history") or name == "rename":
            raise ValueError(f"changeable: expected one of {listed(allowed)}, got {quoted(name)}")
    return tuple(name for name in names if name != "history")


def _check(outline: Outline) -> None:
    if not (outline.fields and outline.theta):
        raise ValueError("datum and theta each need at least one name")
    for count in (outline.uniforms, outline.normals):
        if type(count) is not int or count < 0:
            raise ValueError(f"uniforms and normals: expected a count, got {quoted(count)}")
    names = Counter((*outline.fields, *outline.theta, *outline.companions, *outline.parameters))
    for name, uses in names.items():
        if not (isinstance(name, str) and _FIELD_NAME.fullmatch(name)):
            raise ValueError(f"expected a name of letters, digits and _, got {quoted(name)}")
        if name in _RESERVED or name in dir(Model):
            raise ValueError(f"the name {quoted(name)} is reserved")
        if uses > 1:
            raise ValueError(f"the name {quoted(name)} is used twice")
