"""An estimator's report, and a book's positions for a spreadsheet."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

import numpy as np
import orjson
from fastapi import APIRouter, Query, Response
from pydantic import Field

from tickstep.api.context import TheService
from tickstep.api.history_formats import history_csv, history_json
from tickstep.api.openapi import described
from tickstep.api.posts import Options
from tickstep.api.routes import Name
from tickstep.problems import Invalid, quoted
from tickstep.reports.estimator import CHARTED_ROWS, by_risk, report_page

router = APIRouter(prefix="/v1", tags=["estimators"])


class ReportOptions(Options):
    format: Literal["html", "csv"] = Field("html", description="`csv` gives a book's positions.")


def _description() -> dict[str, Any]:
    description = described(None, {200: None}, also="text/html")
    description["responses"][200]["content"]["text/csv"] = {"schema": {"type": "string"}}
    return description


@router.get("/estimators/{name}/report", **_description())
async def read_report(
    service: TheService, name: Name, options: Annotated[ReportOptions, Query()]
) -> Response:
    """One page that needs no network: figures, limit, alerts, backtest, positions and contributions."""
    engine = service.engine
    document = orjson.loads((await engine.view(name)).whole())
    is_book = document["kind"] == "var" and document["config"].get("positions")
    explanation = await engine.explain(name, {}) if is_book else None
    if options.format == "csv":
        if explanation is None:
            raise Invalid(f"format: csv gives a book's positions, and {quoted(name)} is not a book")
        return _attachment(history_csv(_position_columns(explanation)), "text/csv", f"{name}-positions.csv")
    history = orjson.loads(await engine.history(name, 0, CHARTED_ROWS, history_json))["columns"]
    page = await engine.in_thread(lambda: report_page(document, explanation, history, datetime.now(UTC)))
    return _attachment(page.encode(), "text/html", f"{name}-report.html")


def _position_columns(explanation: dict[str, Any]) -> dict[str, Any]:
    held = by_risk(explanation)
    numbers = {
        field: np.array([position[field] for _, position in held], float)
        for field in ("quantity", "price", "value", "var", "cvar")
    }
    return {"symbol": [symbol for symbol, _ in held]} | numbers


def _attachment(body: bytes, media_type: str, file_name: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{file_name}"', "Cache-Control": "no-store"}
    return Response(body, headers=headers, media_type=media_type)
