"""Serves the dashboard's files."""

import functools
import importlib.util
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from tickstep.api.replies import conditional_reply

_FOLDER = Path(__file__).parents[1] / "dashboard"
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# plotly writes its styles into the page. Scripts get no such leave.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

router = APIRouter()


@functools.cache
def _files() -> dict[str, Path]:
    """A request picks from this table, so that no path is ever built from what it sent."""
    found = (path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES)
    files = {path.relative_to(_FOLDER).as_posix(): path for path in found}
    # Importing plotly would cost every worker time and memory.
    if (plotly := importlib.util.find_spec("plotly")) and plotly.origin:
        files["plotly.min.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return files


# Not async: reading and hashing plotly's 5 MB belongs on a thread.
@router.get("/dashboard/{file:path}", include_in_schema=False)
def dashboard_file(request: Request, file: str) -> Response:
    """A browser keeps the file but asks each time, so that an upgrade never mixes old and new modules."""
    if not (path := _files().get(file)):
        raise HTTPException(404)
    reply = conditional_reply(request, path.read_bytes(), _MEDIA_TYPES[path.suffix])
    reply.headers["Content-Security-Policy"] = _POLICY
    reply.headers["Referrer-Policy"] = "no-referrer"
    return reply


@router.get("/", include_in_schema=False)
def dashboard_page(request: Request) -> Response:
    return dashboard_file(request, "index.html")
