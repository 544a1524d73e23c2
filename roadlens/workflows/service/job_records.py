"""Reading a stored job's request, and deleting a job with all that it left."""

import json
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from roadlens.ingest.store import jobs as queue
from roadlens.ingest.store.database import writing
from roadlens.ingest.store.folders import discard
from roadlens.workflows.service.feeds import withdraw_source


def job_request(engine: sa.Engine, job_id: str) -> dict[str, Any] | None:
    job = queue.find_job(engine, job_id)
    return json.loads(job["request"]) if job else None


def delete_job(engine: sa.Engine, data: Path, job_id: str) -> None:
    """Delete a job, its result and what it gave the feeds. An unfinished one is cancelled."""
    queue.cancel_job(engine, job_id)
    discard(queue.job_folder(data, job_id))
    with writing(engine) as connection:
        queue.remove_job(connection, job_id)
        withdraw_source(connection, job_id)
