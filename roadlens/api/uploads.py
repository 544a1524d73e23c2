"""Uploads: the files that jobs read."""

from datetime import datetime
from typing import Annotated, Literal

import sqlalchemy as sa
from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import FileResponse
from pydantic import BaseModel, Field, field_validator
from starlette.concurrency import run_in_threadpool

from roadlens.api.access import Analyst, analysts
from roadlens.api.downloads import (
    FILE_RESPONSES,
    StoredFile,
    download,
    refuse_if_in_use,
    stored_files,
)
from roadlens.api.limits import limited_stream
from roadlens.api.listing import Rows, SqlRows, listed
from roadlens.api.queries import ByTime, Filters, Paging
from roadlens.ingest.archives import TooLargeError, is_plain_name
from roadlens.ingest.store.folders import discard
from roadlens.ingest.store.surveys import survey_of_upload
from roadlens.ingest.store.uploads import (
    Record,
    as_record,
    find_upload,
    remove_upload,
    upload_folder,
    uploads,
)
from roadlens.workflows.service.job_uploads import SENT, receiving, upload_content

router = APIRouter(prefix="/v1", tags=["uploads"], dependencies=[Depends(analysts)])

UploadKind = Literal["video", "recording", "trajectories", "network", "other"]
_WRITE_BYTES = 2**20
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


class Upload(BaseModel):
    id: str = Field(description="What a job gives in place of a path.")
    name: str
    kind: UploadKind
    size_bytes: int
    sha256: str
    unpacked_files: int | None = Field(description="Null unless it was unpacked as a folder.")
    created_by: str
    created_at: datetime


class NewUpload(Filters):
    name: str = Field(description="The file's name, without a folder.", examples=["north.mp4"])
    kind: UploadKind = Field("other", description="A label. Formats are recognised by content.")
    unpack: bool | None = Field(
        None, description="It is a zipped folder. By default, a NAME.zip that is no recording."
    )
    sha256: str | None = Field(
        None, pattern="^[0-9a-fA-F]{64}$", description="Refuse a body with another hash."
    )

    @field_validator("name")
    @classmethod
    def _is_plain(cls, name: str) -> str:
        if not is_plain_name(name) or name.startswith("."):
            raise ValueError("give a name of up to 200 bytes, without a folder or a leading dot")
        return name

    @property
    def is_folder(self) -> bool:
        zipped = self.name.lower().endswith(".zip") and self.kind != "recording"
        return zipped if self.unpack is None else self.unpack


class UploadQuery(ByTime):
    kind: UploadKind | None = None
    sha256: str | None = Field(None, pattern="^[0-9a-f]{64}$")


def _found(request: Request, upload_id: str) -> Record:
    if upload := find_upload(request.app.state.engine, upload_id):
        return upload
    raise HTTPException(404, "There is no such upload.")


Found = Annotated[Record, Depends(_found)]


@router.post(
    "/uploads",
    status_code=201,
    openapi_extra={"requestBody": {"required": True, "content": _BYTES}},
)
async def create_upload(
    request: Request, new: Annotated[NewUpload, Query()], holder: Analyst
) -> Upload:
    """Store the body, which is the file's bytes as they are."""
    state, limit = request.app.state, request.app.state.settings.max_upload_bytes
    encoded = request.headers.get("content-encoding", "identity").lower() != "identity"
    if encoded or request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "Send the file itself as the body, as 'curl -X POST -T' does.")
    with receiving(state.settings.data, new.name) as incoming:
        waiting = bytearray()
        async for piece in limited_stream(request, limit):
            waiting += piece
            if len(waiting) >= _WRITE_BYTES:
                await run_in_threadpool(incoming.write, bytes(waiting))
                waiting.clear()
        await run_in_threadpool(incoming.write, bytes(waiting))
        try:
            kept = await run_in_threadpool(
                incoming.keep,
                state.engine,
                kind=new.kind,
                by=holder.name,
                unpack_up_to=limit if new.is_folder else None,
                sha256=new.sha256,
            )
        except TooLargeError as error:
            raise HTTPException(413, str(error)) from None
    return Upload(**kept)


@listed(router, "/uploads", Upload)
def list_uploads(request: Request, query: Annotated[UploadQuery, Query()]) -> Rows:
    """Uploads, newest first."""
    equal = query.model_dump(include={"kind", "sha256"}, exclude_none=True)
    chosen = sa.select(uploads).filter_by(**equal).where(query.during(uploads.c.created_at))
    order = uploads.c.created_at.desc(), uploads.c.id
    return SqlRows(request.app.state.engine, chosen.order_by(*order), as_record)


@router.get("/uploads/{upload_id}")
def get_upload(upload: Found) -> Upload:
    """One upload."""
    return Upload(**upload)


@listed(router, "/uploads/{upload_id}/files", StoredFile, csv=False)
def upload_files(request: Request, upload: Found, query: Annotated[Paging, Query()]) -> Rows:
    """The files of a folder, which a job names as ID/NAME."""
    content = upload_content(request.app.state.settings.data, upload["id"])
    return stored_files(content) if content and content.is_dir() else []


@router.get("/uploads/{upload_id}/content", response_class=FileResponse, responses=FILE_RESPONSES)
def download_upload(request: Request, upload: Found) -> FileResponse:
    """The bytes that were sent, or the part that the header Range asks for."""
    folder = upload_folder(request.app.state.settings.data, upload["id"])
    return download(folder / SENT / upload["name"])


@router.delete("/uploads/{upload_id}", status_code=204)
def delete_upload(request: Request, upload: Found) -> None:
    """Delete an upload that no survey or unfinished job reads. Results made from it stay."""
    refuse_if_in_use(request, upload["id"])
    if survey := survey_of_upload(request.app.state.engine, upload["id"]):
        raise HTTPException(409, f"It is the video of the survey '{survey}'. Delete that first.")
    discard(upload_folder(request.app.state.settings.data, upload["id"]))
    remove_upload(request.app.state.engine, upload["id"])
