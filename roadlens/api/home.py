"""What needs no token, and so shows no data: the workspace's files and the list of routes."""

import html
import re
from pathlib import Path
from string import Template
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from roadlens import __version__

router = APIRouter(include_in_schema=False)

_WORKSPACE = Path(__file__).with_name("workspace")
_OWN_FILES = StaticFiles(directory=_WORKSPACE)
_REPORT_FILES = StaticFiles(directory=Path(__file__).parents[1] / "reports" / "templates")
_FILE_NAME = re.compile(r"(pages/)?[\w-]{1,60}\.\w+", re.ASCII)
_SHARED_WITH_REPORTS = {"report.css", "view.js", "replay.js"}
# Not left to the system's table of types: a browser runs no module that has a wrong one.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# "no-cache" makes a browser ask each time, so it never mixes files of two releases.
_HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}


@router.get("/")
def workspace(request: Request) -> HTMLResponse:
    settings = request.app.state.settings
    origin = settings.tiles_origin or ""
    page = Template((_WORKSPACE / "index.html").read_text(encoding="utf-8")).substitute(
        version=__version__,
        tiles=html.escape(settings.tiles or ""),
        attribution=html.escape(settings.tiles_attribution or f"Map: {origin.partition('//')[2]}"),
    )
    policy = (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        f"img-src 'self' blob: data: {origin}; media-src blob:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    return HTMLResponse(page, headers=_HEADERS | {"Content-Security-Policy": policy})


@router.get("/assets/{name:path}")
async def asset(request: Request, name: str) -> Response:
    media_type = _MEDIA_TYPES.get(Path(name).suffix)
    if media_type is None or not _FILE_NAME.fullmatch(name):
        raise HTTPException(404, "The workspace has no such file.")
    files = _REPORT_FILES if name in _SHARED_WITH_REPORTS else _OWN_FILES
    response = await files.get_response(name, request.scope)
    response.headers.update(_HEADERS | {"Content-Type": f"{media_type}; charset=utf-8"})
    return response


@router.get("/routes")
def routes(request: Request) -> HTMLResponse:
    return HTMLResponse(_routes_page(request.app.openapi()))


def _routes_page(schema: dict[str, Any]) -> str:
    import pandas as pd

    from roadlens.reports.page import Page, Paragraph, Section, Table, render

    routes = pd.DataFrame(
        {
            "Route": f"{method.upper()} {path}",
            "Gives": operation["description"],
            "Parameters": ", ".join(
                p["name"] for p in operation.get("parameters", ()) if p["in"] == "query"
            ),
        }
        for path, operations in schema["paths"].items()
        for method, operation in operations.items()
    )
    access = [
        Paragraph("All data is under /v1 and needs a token. On the server, make one with:"),
        Paragraph("roadlens token create NAME --role analyst --data DIR"),
        Paragraph("Send it with each request, in the header “Authorization: Bearer TOKEN”."),
    ]
    schema_note = Paragraph("The OpenAPI schema is at /openapi.json.", quiet=True)
    sections = [Section("Access", access), Section("Routes", [Table(routes), schema_note])]
    return render(Page("Roadlens service", sections, subtitle=schema["info"]["summary"]))
