"""Files that users sent or jobs wrote, served so that none can act as the API's origin."""

import mimetypes
from pathlib import Path
from typing import Any

from fastapi import HTTPException, Request
from fastapi.responses import FileResponse
from pydantic import BaseModel, Field

from roadlens.ingest.store.folders import files_below
from roadlens.ingest.store.jobs import unfinished_jobs

FILE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {"*/*": {"schema": {"type": "string", "format": "binary"}}}},
    206: {"description": "The part that the header Range asked for."},
    416: {"description": "The range lies beyond the file."},
}
_SHOWN = ("video/", "audio/", "image/png", "image/jpeg")
_TYPES = {".geojson": "application/geo+json", ".mkv": "video/x-matroska"}
# Without allow-same-origin a page has an origin of its own, so it cannot reach a stored token.
_REPORT = (
    "sandbox allow-scripts allow-downloads allow-modals; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)


class StoredFile(BaseModel):
    name: str = Field(description="Its path inside the folder.")
    size_bytes: int


def stored_files(folder: Path) -> list[dict[str, Any]]:
    return [
        {"name": path.relative_to(folder).as_posix(), "size_bytes": path.stat().st_size}
        for path in files_below(folder)
    ]


def download(path: Path, *, report: bool = False) -> FileResponse:
    if not path.is_file():
        raise HTTPException(404, "There is no such file.")
    guessed, packed = mimetypes.guess_type(path.name)
    media_type = _TYPES.get(path.suffix.lower()) or (None if packed else guessed)
    shown = report or (media_type or "").startswith(_SHOWN)
    if not shown and media_type not in ("text/csv", "application/json", "application/geo+json"):
        media_type = None
    return FileResponse(
        path,
        media_type=media_type or "application/octet-stream",
        filename=path.name,
        content_disposition_type="inline" if shown else "attachment",
        headers={
            "Content-Security-Policy": _REPORT if report else "sandbox",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "private, no-cache",
        },
    )


def refuse_if_in_use(request: Request, key: str) -> None:
    if users := unfinished_jobs(request.app.state.engine, using=key):
        raise HTTPException(409, f"The job {users[0]} reads it. Wait for that job, or cancel it.")
