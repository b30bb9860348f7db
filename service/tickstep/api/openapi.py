"""The OpenAPI document, with the schemas and examples of whatever kinds are installed."""

from collections.abc import Iterable
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from tickstep.api import schemas
from tickstep.engine.snapshots import Snapshot
from tickstep.engine.ticks.requests import FeedClose, FeedTick
from tickstep.estimators.registry import kinds
from tickstep.runtime.fields import fields_of
from tickstep.runtime.kind import Datum

Schema = dict[str, Any]

_REPLIES = (schemas.Page, schemas.Receipt, schemas.TickReceipt, schemas.History, schemas.Status, Snapshot)
_MEANINGS = {200: "Done.", 201: "Created.", 204: "Deleted.", 304: "Unchanged since that ETag."}
_PROBLEMS = {
    "4XX": "Refused, and nothing was changed. After a 429, send it again.",
    "503": "Redis is away. A post may have applied: send it again under the same key or offset.",
}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def described(
    body: str | None,
    replies: dict[int, str | None],
    *,
    is_body_required: bool = True,
    also: str | None = None,
) -> dict[str, Any]:
    """Arguments for a route's decorator, from the names of schemas. `also` is a media type of plain text."""
    responses: dict[int | str, Schema] = {}
    for status, name in replies.items():
        content: Schema = {"application/json": {"schema": _ref(name)}} if name else {}
        if also and status == 200:
            content[also] = {"schema": {"type": "string"}}
        responses[status] = {"description": _MEANINGS[status]} | ({"content": content} if content else {})
    for code, meaning in _PROBLEMS.items():
        problem = {"application/problem+json": {"schema": _ref("ProblemDocument")}}
        responses[code] = {"description": meaning, "content": problem}
    request = {"required": is_body_required, "content": {"application/json": {"schema": _ref(body or "")}}}
    return {
        "status_code": next(iter(replies)),
        "responses": responses,
        "openapi_extra": {"requestBody": request} if body else None,
    }


def build_openapi(app: FastAPI) -> Schema:
    document = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    document["servers"] = [{"url": "."}]  # where this document is, which may be under a proxy's prefix
    components = document.setdefault("components", {})
    components["schemas"] = components.get("schemas", {}) | _schemas()
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{}, {"token": []}]
    for name, examples in _examples().items():
        for operation in (each for methods in document["paths"].values() for each in methods.values()):
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            if body.get("schema") == _ref(name):
                body["examples"] = examples
    return document


def _schemas() -> dict[str, Schema]:
    every = kinds().values()
    configs = [kind.config for kind in every]
    estimates = [kind.estimate for kind in every]
    forms = [form for kind in every for form in kind.forms]
    questions = [kind.question for kind in every if kind.question]
    decisions = [kind.decision for kind in every if kind.decision]
    inquiries = [kind.inquiry for kind in every if kind.inquiry]
    explanations = [kind.explanation for kind in every if kind.explanation]
    models: list[type[BaseModel]] = [
        *_REPLIES,
        FeedTick,
        FeedClose,
        *inquiries,
        *explanations,
        *configs,
        *estimates,
        *forms,
        *questions,
        *decisions,
    ]
    refs, root = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
    )
    found: dict[str, Schema] = root["$defs"]

    def any_of(options: Iterable[type[BaseModel]]) -> list[Schema]:
        return [dict(refs[model, "validation"]) for model in options]

    def in_columns(form: type[Datum]) -> Schema:
        row = found[refs[form, "validation"]["$ref"].rpartition("/")[2]]
        columns = {}
        for name, field in row["properties"].items():
            is_per_name = name != "time" and fields_of(form)[name].shape == "per_name"
            per_name = {
                "type": "object",
                "additionalProperties": {"type": "array", "items": {"type": "number"}},
            }
            columns[name] = per_name if is_per_name else {"type": "array", "items": field}
        return row | {"title": f"{row['title']}Columns", "properties": columns, "examples": []}

    def posted(options: list[type[Datum]]) -> Schema:
        one = {"title": "One", "anyOf": any_of(options)}
        columns = {
            "title": "Columns",
            "type": "object",
            "properties": {"columns": {"anyOf": [in_columns(form) for form in options]}},
            "required": ["columns"],
            "additionalProperties": False,
        }
        return {"anyOf": [one, {"title": "List", "type": "array", "items": one}, columns]}

    for name in ("Document", "Receipt"):
        found[name]["properties"]["estimate"]["anyOf"] = [*any_of(estimates), {"type": "null"}]
    found["Document"]["properties"]["config"] |= _ref("Config")
    step = {
        "type": "object",
        "properties": {
            "step": {"type": "integer", "description": "The step that the answer is as of."},
            "warnings": {
                "type": "array",
                "items": {"type": "string"},
                "description": "Present only if a query option was ignored.",
            },
        },
        "required": ["step"],
    }
    for reference in any_of([*decisions, *explanations]):
        decision = found[reference["$ref"].rpartition("/")[2]]
        decision["properties"] = step["properties"] | decision["properties"]
    return found | {
        "Config": {"anyOf": any_of(configs)},
        "Data": posted(forms),
        "Ticks": posted([FeedTick, FeedClose]),
        "Question": {"anyOf": any_of(questions)},
        "Inquiry": {"anyOf": any_of(inquiries)},
        "Explained": step | {"anyOf": any_of(explanations)},
        "Patch": {
            "type": "object",
            "description": "A JSON merge patch of the config: null removes a field or a name. Beside "
            "`history`, "
            + "; ".join(
                f"{kind.name} may change {', '.join(kind.changeable)}" for kind in every if kind.changeable
            ),
            "properties": {
                "rename": {
                    "type": ["object", "null"],
                    "additionalProperties": {"type": "string"},
                    "description": "From old names of symbols, pools or arms to new ones.",
                }
            },
        },
        "Decision": step | {"anyOf": any_of(decisions)},
    }


def _examples() -> dict[str, Schema]:
    examples: dict[str, Schema] = {"Config": {}, "Data": {}, "Question": {}, "Inquiry": {}, "Patch": {}}
    for kind in kinds().values():
        for number, example in enumerate(kind.examples, 1):
            values = {"Config": example.config, "Data": example.data[:3], "Question": example.question}
            values |= {"Inquiry": example.inquiry, "Patch": example.patch}
            for name, value in values.items():
                if value is not None:
                    label = f"{kind.name} {number}"
                    examples[name][label] = {"summary": label, "description": kind.summary, "value": value}
    return examples
