"""Devices' uploads by HTTP, and the messages that were refused."""

from datetime import UTC, datetime
from typing import Annotated, Any
from urllib.parse import quote

import sqlalchemy as sa
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from roadlens.api.access import Admin, Guard
from roadlens.api.limits import read_body
from roadlens.api.listing import ByTime, Rows, SqlRows, json_response, listed
from roadlens.ingest.store.messages import dead_letters
from roadlens.ingest.store.tokens import Holder
from roadlens.workflows.service.intake import take_in

router = APIRouter(prefix="/v1", tags=["fleet"])

_FIX = {"name": "location", "time": 1790000000 * 10**9, "values": {"latitude": 47, "longitude": 8}}
_BODY = {
    "description": "Sensor Logger's push body, or an OwnTracks message.",
    "required": True,
    "content": {
        "application/json": {
            "schema": {"type": "object"},
            "example": {"messageId": 0, "sessionId": "morning", "payload": [_FIX]},
        }
    },
}


class Receipt(BaseModel):
    """The ids as they were sent. There are none for an OwnTracks message that is no location."""

    sessionId: str | int | None
    messageIds: list[str | int]


class DeadLetter(BaseModel):
    id: int
    device: str
    received_at: datetime
    reason: str
    size_bytes: int
    body: str = Field(description="Its first 16 KiB; none of a device without a token.")


class DeadLetterQuery(ByTime):
    device: str | None = Field(None, max_length=64, pattern=r"^[^\x00]*$")


@router.post(
    "/devices/{name:path}/uploads", response_model=Receipt, openapi_extra={"requestBody": _BODY}
)
async def upload_message(
    name: str, request: Request, holder: Annotated[Holder, Depends(Guard(("device",)))]
) -> Response:
    """Store one message. The receipt comes once it is on disk, and again for a repeat."""
    if holder.name != name:
        own = quote(holder.name, safe="@")
        raise HTTPException(403, f"This token uploads only to /v1/devices/{own}/uploads.")
    state = request.app.state
    limit = state.settings.max_message_bytes
    body = await read_body(request, limit)
    taken = await run_in_threadpool(take_in, state.engine, [(name, body)], limit)
    if taken.refused:
        raise HTTPException(409 if taken.clashes else 422, taken.refused[0].reason)
    (_, session_id), ids = next(iter(taken.receipts.items()), ((name, None), []))
    return json_response({"sessionId": session_id, "messageIds": ids})


@listed(router, "/dead-letters", DeadLetter)
def list_dead_letters(
    request: Request, query: Annotated[DeadLetterQuery, Query()], _: Admin
) -> Rows:
    """Messages that were refused, the newest first, each with its reason."""
    letters = dead_letters.c
    chosen = sa.select(dead_letters).order_by(letters.id.desc())
    if query.device is not None:
        chosen = chosen.where(letters.device == query.device)
    if query.since:
        chosen = chosen.where(letters.received_s >= query.since.timestamp())
    if query.until:
        chosen = chosen.where(letters.received_s < query.until.timestamp())
    return SqlRows(request.app.state.engine, chosen, _letter)


def _letter(row: Any) -> dict[str, Any]:
    received_at = datetime.fromtimestamp(row.received_s, UTC)
    return row._asdict() | {"received_at": received_at, "body": row.body.decode(errors="replace")}
