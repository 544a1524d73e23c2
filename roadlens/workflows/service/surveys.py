"""A stored survey as a site file and as a job."""

import json
from pathlib import Path
from typing import Any

import sqlalchemy as sa
import yaml

from roadlens.core.errors import InputError
from roadlens.ingest.store.jobs import add_job, cancel_job
from roadlens.ingest.store.surveys import note_job, survey_jobs
from roadlens.ingest.store.uploads import Record
from roadlens.workflows.service.job_inputs import checked_inputs
from roadlens.workflows.service.job_kinds.recordings import VideoJob
from roadlens.workflows.service.job_uploads import upload_content
from roadlens.workflows.service.survey_review import with_corrections


def clip_paths(data: Path, clips: list[str]) -> tuple[Path, ...]:
    paths = []
    for upload_id in clips:
        if (path := upload_content(data, upload_id)) is None:
            raise InputError(f"there is no upload {upload_id}", remedy="check the id")
        # People zip a folder as often as its contents.
        while path.is_dir() and len(inside := list(path.iterdir())) == 1 and inside[0].is_dir():
            path = inside[0]
        paths.append(path)
    return tuple(paths)


def site_keys(survey: Record) -> dict[str, Any]:
    """The keys of its site file, with the control points inline."""
    return {"name": survey["name"], **survey["site"]}


def site_file(survey: Record) -> str:
    keys = site_keys(survey)
    text = yaml.safe_dump(
        keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=200
    )
    return f"# roadlens video CLIP --site THIS_FILE --out results\n{text}"


def is_measured_by(survey: Record, job: Record) -> bool:
    """Whether the job was given the set-up as it is now. The name changes no figure."""
    given = json.loads(job["request"])["site"]
    return {key: given[key] for key in given.keys() - {"name", "corrections"}} == survey["site"]


def survey_request(engine: sa.Engine, survey: Record) -> VideoJob:
    earlier = [job["id"] for job in survey_jobs(engine, survey)]
    keys = {"clips": survey["clips"], "site": site_keys(survey)}
    keys = with_corrections(engine, survey["id"], keys)
    return VideoJob.model_validate(
        {"kind": "video", **keys, "tracks_from": earlier, "replaces": earlier}
    )


def run_survey(engine: sa.Engine, data: Path, survey: Record, by: str) -> Record:
    """Queue a job for the survey as it stands. It takes the place of any that is unfinished."""
    request = survey_request(engine, survey)
    inputs = checked_inputs(engine, data, request)
    for earlier in request.replaces or []:
        cancel_job(engine, earlier)
    job = add_job(engine, request.model_dump(exclude_none=True), inputs, by)
    note_job(engine, survey["id"], job["id"])
    return job
