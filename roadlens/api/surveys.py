"""Surveys: a recording and the set-up of its site, kept so that it can be run and reviewed."""

import json
from pathlib import Path
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi import Path as InPath
from pydantic import Field, ValidationError

from roadlens.api import jobs, uploads
from roadlens.api.access import Analyst, analysts
from roadlens.api.downloads import refuse_if_in_use
from roadlens.api.listing import Rows, SqlRows, listed
from roadlens.api.queries import ByTime, Filters
from roadlens.api.survey_schemas import (
    NewSurvey,
    PointsFile,
    Preview,
    Survey,
    SurveyChange,
    SurveySite,
)
from roadlens.core.errors import InputError
from roadlens.ingest.store import surveys as store
from roadlens.ingest.store.uploads import Record
from roadlens.workflows.service.surveys import clip_paths, is_measured_by, run_survey, site_file

router = APIRouter(prefix="/v1", tags=["surveys"], dependencies=[Depends(analysts)])


class PreviewQuery(Filters):
    frame: int = Field(1, ge=1, lt=2**31, description="The frame to show from above, from 1.")


class PointsQuery(Filters):
    crs: str | None = Field(None, max_length=100, description="Of eastings and northings.")


def _found(request: Request, survey_id: str) -> Record:
    if survey := store.find_survey(request.app.state.engine, survey_id):
        return survey
    raise HTTPException(404, "There is no such survey.")


Found = Annotated[Record, Depends(_found)]


def _body(media_type: str) -> dict[str, Any]:
    content = {media_type: {"schema": {"type": "string", "format": "binary"}}}
    return {"response_class": Response, "responses": {200: {"content": content}}}


@router.post("/surveys", status_code=201)
def create_survey(request: Request, response: Response, new: NewSurvey, holder: Analyst) -> Survey:
    """Make a survey of uploaded clips, which are checked now and cannot be changed later."""
    from roadlens.workflows.video_preview import describe_video

    engine, video = (
        request.app.state.engine,
        describe_video(_clips(request, new.clips), new.site.fps),
    )
    survey = store.add_survey(
        engine, holder.name, name=new.name, clips=new.clips, video=video, site=_keys(new.site)
    )
    response.headers["Location"] = f"/v1/surveys/{survey['id']}"
    return _survey(engine, survey)


@listed(router, "/surveys", Survey, csv=False)
def list_surveys(request: Request, query: Annotated[ByTime, Query()]) -> Rows:
    """Surveys, newest first."""
    engine, table = request.app.state.engine, store.surveys
    chosen = table.select().where(query.during(table.c.created_at))
    chosen = chosen.order_by(table.c.created_at.desc(), table.c.id)
    return SqlRows(
        engine, chosen, lambda row: _survey(engine, store.as_survey(row)).model_dump(mode="json")
    )


@router.get("/surveys/{survey_id}")
def get_survey(request: Request, survey: Found) -> Survey:
    """A survey's set-up and latest job."""
    return _survey(request.app.state.engine, survey)


@router.put("/surveys/{survey_id}")
def change_survey(request: Request, survey: Found, change: SurveyChange) -> Survey:
    """Replace its name and site. Unfinished work is accepted; the preview says what it lacks."""
    from roadlens.workflows.video_preview import describe_video

    engine, video = request.app.state.engine, survey["video"]
    if change.site.fps != survey["site"].get("fps"):
        video = describe_video(_clips(request, survey["clips"]), change.site.fps)
    values = {"name": change.name, "site": _keys(change.site), "video": video}
    revision = change.revision or survey["revision"]
    if changed := store.change_survey(engine, survey["id"], revision, **values):
        return _survey(engine, changed)
    raise HTTPException(409, "The survey has been changed elsewhere meanwhile. Load it again.")


@router.delete("/surveys/{survey_id}", status_code=204)
def delete_survey(request: Request, survey: Found) -> None:
    """Delete it with its corrections and jobs. Its uploads, and rankings made from it, stay."""
    own = store.survey_jobs(request.app.state.engine, survey)
    for job in own:
        refuse_if_in_use(request, job["id"])
    for job in own:
        jobs.delete_job(request, job)
    store.remove_survey(request.app.state.engine, survey["id"])


@router.post("/surveys/{survey_id}/runs", status_code=202)
def create_run(request: Request, response: Response, survey: Found, holder: Analyst) -> jobs.Job:
    """Queue its video job, which reuses the tracks of the last one and then takes its place."""
    _refuse_problems(survey)
    job = run_survey(request.app.state.engine, request.app.state.settings.data, survey, holder.name)
    response.headers["Location"] = f"/v1/jobs/{job['id']}"
    return _job(job)


@router.get("/surveys/{survey_id}/frames/{number}", **_body("image/jpeg"))
def survey_frame(
    request: Request, survey: Found, number: Annotated[int, InPath(ge=1, lt=2**31)]
) -> Response:
    """One frame, upright and at full size. Frames count from 1."""
    from roadlens.workflows.video_preview import frame_jpeg

    picture = frame_jpeg(_clips(request, survey["clips"]), survey["site"].get("fps"), number)
    return Response(picture, media_type="image/jpeg")


@router.get("/surveys/{survey_id}/preview")
def survey_preview(
    request: Request, survey: Found, query: Annotated[PreviewQuery, Query()]
) -> Preview:
    """The control points' residuals, the road from above, and what is still wrong."""
    from roadlens.workflows.video_preview import preview_site

    return Preview(**preview_site(_clips(request, survey["clips"]), survey["site"], query.frame))


@router.get("/surveys/{survey_id}/site.yaml", **_body("application/yaml"))
def survey_site_file(survey: Found) -> Response:
    """The file for `roadlens video CLIP --site FILE`, with the control points in it."""
    _refuse_problems(survey)
    headers = {"Content-Disposition": 'attachment; filename="site.yaml"'}
    return Response(site_file(survey), media_type="application/yaml", headers=headers)


@router.get("/uploads/{upload_id}/control-points")
def upload_control_points(
    request: Request, upload: uploads.Found, query: Annotated[PointsQuery, Query()]
) -> PointsFile:
    """A file of control points, read for a survey's site. Grid coordinates become degrees."""
    from roadlens.workflows.video_preview import listed_points

    rows, warnings = listed_points(_clips(request, [upload["id"]])[0], query.crs)
    try:
        return PointsFile.model_validate({"points": rows, "warnings": warnings})
    except ValidationError:
        cause = "it has over 200 points, or numbers that are no pixels or places"
        raise InputError(cause, file=upload["name"], remedy="check its columns") from None


def _clips(request: Request, ids: list[str]) -> tuple[Path, ...]:
    return clip_paths(request.app.state.settings.data, ids)


def _keys(site: SurveySite) -> Record:
    return site.model_dump(mode="json", exclude_defaults=True)


def _refuse_problems(survey: Record) -> None:
    from roadlens.workflows.video_preview import site_problems

    if problems := site_problems(survey["site"], tuple(survey["video"]["size_px"])):
        raise HTTPException(409, " ".join(problems))


def _job(record: Record) -> jobs.Job:
    return jobs.Job(**record | {"request": json.loads(record["request"])})


def _survey(engine: sa.Engine, survey: Record) -> Survey:
    own = store.survey_jobs(engine, survey)
    result = next((job for job in reversed(own) if job["state"] == "succeeded"), None)
    return Survey(
        **survey,
        job=_job(own[-1]) if own else None,
        result_job=result["id"] if result else None,
        outdated=result is not None and not is_measured_by(survey, result),
    )
