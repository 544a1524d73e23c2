"""Jobs: analyses that the service runs on uploads."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import APIRouter, Body, Depends, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel, Field

from roadlens.api.access import Analyst, analysts
from roadlens.api.downloads import (
    FILE_RESPONSES,
    StoredFile,
    download,
    refuse_if_in_use,
    stored_files,
)
from roadlens.api.listing import Rows, SqlRows, listed
from roadlens.api.queries import ByTime, Paging
from roadlens.ingest.archives import is_plain_name
from roadlens.ingest.store import jobs as queue
from roadlens.ingest.store.uploads import Record, as_record
from roadlens.workflows.service import job_records
from roadlens.workflows.service.job_inputs import checked_inputs
from roadlens.workflows.service.job_kinds import JobRequest

router = APIRouter(prefix="/v1", tags=["jobs"], dependencies=[Depends(analysts)])

JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]
MOST_UNFINISHED = 10_000


class Job(BaseModel):
    id: str
    kind: str
    state: JobState
    stage: str | None = Field(description="What a running job is doing.")
    progress: float | None = Field(description="The share of that stage that is done, 0 to 1.")
    error: str | None = Field(description="Why it failed, and what to do.")
    attempts: int = Field(description="Times that it was started.")
    published: bool = Field(description="Whether the calibration feeds have taken its result.")
    request: dict[str, Any]
    created_by: str
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobQuery(ByTime):
    kind: str | None = Field(None, max_length=32)
    state: JobState | None = None


def _job(record: Record) -> Job:
    return Job(**record | {"request": json.loads(record["request"])})


def _found(request: Request, job_id: str) -> Record:
    if job := queue.find_job(request.app.state.engine, job_id):
        return job
    raise HTTPException(404, "There is no such job.")


Found = Annotated[Record, Depends(_found)]


def _result(request: Request, job: Found) -> Path:
    if job["state"] != "succeeded":
        raise HTTPException(409, f"The job has no result: its state is '{job['state']}'.")
    return queue.job_folder(request.app.state.settings.data, job["id"])


ResultFolder = Annotated[Path, Depends(_result)]


@router.post("/jobs", status_code=202)
def create_job(
    request: Request, response: Response, job: Annotated[JobRequest, Body()], holder: Analyst
) -> Job:
    """Queue an analysis. Its fields are the options of the command of the same name."""
    engine = request.app.state.engine
    inputs = checked_inputs(engine, request.app.state.settings.data, job)
    if len(queue.unfinished_jobs(engine)) >= MOST_UNFINISHED:
        message = f"{MOST_UNFINISHED:,} jobs are waiting already. Cancel some, or try later."
        raise HTTPException(429, message, {"Retry-After": "60"})
    added = queue.add_job(engine, job.model_dump(exclude_none=True), inputs, holder.name)
    response.headers["Location"] = f"/v1/jobs/{added['id']}"
    return _job(added)


@listed(router, "/jobs", Job)
def list_jobs(request: Request, query: Annotated[JobQuery, Query()]) -> Rows:
    """Jobs, newest first."""
    jobs, equal = queue.jobs, query.model_dump(include={"kind", "state"}, exclude_none=True)
    chosen = sa.select(jobs).filter_by(**equal).where(query.during(jobs.c.created_at))
    chosen = chosen.order_by(jobs.c.created_at.desc(), jobs.c.id)
    return SqlRows(request.app.state.engine, chosen, lambda row: _job(as_record(row)))


@router.get("/jobs/{job_id}")
def get_job(job: Found) -> Job:
    """A job's state and progress."""
    return _job(job)


@router.post("/jobs/{job_id}/cancel")
def cancel_job(request: Request, job: Found) -> Job:
    """Stop a queued or running job, and drop what it has done."""
    queue.cancel_job(request.app.state.engine, job["id"])
    job = _found(request, job["id"])
    if job["state"] != "cancelled":
        raise HTTPException(409, f"The job has {job['state']} already.")
    return _job(job)


@router.delete("/jobs/{job_id}", status_code=204)
def delete_job(request: Request, job: Found) -> None:
    """Delete a job, its result and what it gave the feeds. An unfinished one is cancelled."""
    refuse_if_in_use(request, job["id"])
    job_records.delete_job(request.app.state.engine, request.app.state.settings.data, job["id"])


@listed(router, "/jobs/{job_id}/files", StoredFile, csv=False)
def job_files(folder: ResultFolder, query: Annotated[Paging, Query()]) -> Rows:
    """The files of a job that has succeeded."""
    return stored_files(folder)


@router.get(
    "/jobs/{job_id}/files/{name:path}", response_class=FileResponse, responses=FILE_RESPONSES
)
def download_job_file(folder: ResultFolder, name: str) -> FileResponse:
    """One file of the result, or the part of it that the header Range asks for."""
    if len(name.encode(errors="replace")) > 1000 or not all(map(is_plain_name, name.split("/"))):
        raise HTTPException(404, "There is no such file.")
    return download(folder / name, report=name == "report.html")
