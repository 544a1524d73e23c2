"""A ranking of surveys: a study with a site for each, and whether it still reflects them."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from roadlens.core.errors import InputError
from roadlens.ingest.store.jobs import jobs
from roadlens.ingest.store.surveys import find_survey, survey_jobs
from roadlens.ingest.store.uploads import Record
from roadlens.workflows.service.job_kinds.recordings import StudyJob
from roadlens.workflows.service.job_records import job_request
from roadlens.workflows.service.survey_review import corrections_file, live_jobs, result_job

_NO_BEARING = ("name", "corrections", "lines", "loops", "interval_s")  # on conflicts and travel


def ranking_request(
    engine: sa.Engine, name: str, survey_ids: Sequence[str], replaces: str | None
) -> StudyJob:
    surveys = [_rankable(engine, survey_id) for survey_id in survey_ids]
    _check_distinct(surveys)
    sites, earlier = [], []
    attachments: dict[str, Any] = {}
    for number, (survey, site) in enumerate(zip(surveys, _site_names(surveys), strict=True), 1):
        files = _files(engine, survey, number)
        first, *further = survey["clips"]
        source = {"video": first, "further_clips": further}
        source |= {file.partition("-")[0]: file for file in files}
        sites.append({"name": site, "sources": [source]})
        attachments |= files
        earlier += [job["id"] for job in live_jobs(survey_jobs(engine, survey))]
    replaced = _replaced(engine, replaces)
    return StudyJob(
        kind="study",
        study={"name": name, "sites": sites},
        attachments=attachments,
        surveys=list(survey_ids),
        tracks_from=[*earlier, *replaced],
        replaces=replaced,
    )


def changes_since(engine: sa.Engine, request: Record) -> tuple[list[str], list[str]]:
    """The names of a ranking's surveys that would now give other figures, and deleted ones' ids."""
    changed, missing = [], []
    for number, survey_id in enumerate(request.get("surveys", ()), 1):
        if (survey := find_survey(engine, survey_id)) is None:
            missing.append(survey_id)
        elif _has_changed(engine, survey, number, request):
            changed.append(survey["name"])
    return changed, missing


def rankings_with(engine: sa.Engine, survey: Record) -> list[Record]:
    """The finished rankings that hold a survey, newest first, each with its latest renewal."""
    query = (
        sa.select(jobs.c.id, jobs.c.state, jobs.c.error, jobs.c.request)
        .where(jobs.c.kind == "study", jobs.c.request.contains(survey["id"], autoescape=True))
        .order_by(jobs.c.created_at.desc())
    )
    with engine.connect() as connection:
        found = [(job, json.loads(job.request)) for job in connection.execute(query)]
    renewals = {
        earlier: {"id": job.id, "state": job.state, "error": job.error}
        for job, request in reversed(found)
        for earlier in request.get("replaces", ())
    }
    return [
        {
            "id": job.id,
            "name": ranking_name(request) or job.id,
            "behind": _has_changed(engine, survey, ids.index(survey["id"]) + 1, request),
            "renewal": renewals.get(job.id),
        }
        for job, request in found
        if job.state == "succeeded" and survey["id"] in (ids := request.get("surveys", ()))
    ]


def ranking_name(request: Record) -> str | None:
    keys = request.get("study")
    name = keys.get("name") if isinstance(keys, dict) else None
    return name if isinstance(name, str) else None


def _has_changed(engine: sa.Engine, survey: Record, number: int, request: Record) -> bool:
    attached = request.get("attachments", {})
    return any(attached.get(name) != now for name, now in _files(engine, survey, number).items())


def _files(engine: sa.Engine, survey: Record, number: int) -> dict[str, Any]:
    """The set-up of its last run, which is what was reviewed, and its corrections."""
    live = live_jobs(survey_jobs(engine, survey))
    site = json.loads(live[-1]["request"])["site"] if live else survey["site"]
    return {
        f"site-{number}.yaml": {key: site[key] for key in site if key not in _NO_BEARING},
        f"corrections-{number}.csv": corrections_file(engine, survey["id"]),
    }


def _rankable(engine: sa.Engine, survey_id: str) -> Record:
    if (survey := find_survey(engine, survey_id)) is None:
        raise InputError(f"there is no survey {survey_id}", remedy="check the id")
    if result_job(survey_jobs(engine, survey)) is None:
        raise InputError(f"the survey '{survey['name']}' has no result yet", remedy="run it first")
    if not _files(engine, survey, 1)["site-1.yaml"].get("points"):
        raise InputError(
            f"the survey '{survey['name']}' was run without control points, so it has no conflicts",
            remedy="give it control points and run it again, or leave it out",
        )
    return survey


def _check_distinct(surveys: list[Record]) -> None:
    if len({survey["id"] for survey in surveys}) < len(surveys):
        raise InputError("a survey is named twice", place="surveys", remedy="name each once")


def _site_names(surveys: list[Record]) -> list[str]:
    """Sites need names of their own, which surveys do not."""
    names: list[str] = []
    tried: Counter[str] = Counter()
    for survey in surveys:
        name = base = survey["name"]
        while name.casefold() in map(str.casefold, names):
            tried[base] += 1
            name = f"{base} ({tried[base] + 1})"
        names.append(name)
    return names


def _replaced(engine: sa.Engine, job_id: str | None) -> list[str]:
    """With what that one was to replace, in case it never succeeded."""
    if job_id is None:
        return []
    if not (request := job_request(engine, job_id) or {}).get("surveys"):
        cause = f"{job_id} is no ranking of surveys"
        raise InputError(cause, place="replaces", remedy="check the id, or leave it out")
    return [job_id, *(key for key in request.get("replaces", ()) if job_request(engine, key))]
